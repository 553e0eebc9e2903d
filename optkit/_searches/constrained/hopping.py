"""Random starts for local runs, by basin hopping with an adaptive reach (Wales and Doye 1997)."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context

#: The factors on the reach after a run that falls back to the best point, and after one that ends
#: elsewhere. They balance where about a quarter of the runs fall back.
GROWTH, SHRINKAGE = 3.0, 1 / 1.5
#: A run has fallen back if it ends within this share of its start's distance from the best point.
FALLEN_BACK = 0.3
LEAST_REACH = 0.1  #: In ranges. On a plateau no run falls back, however near it starts.


class Hopping:
    """Starts lie anywhere at first, and nearer to the best point the more local minima there are.

    Good minima tend to lie close together, and a random start then seldom finds a better one.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._domain = context, context.domain
        self._reach = 1.0  #: The width of the box around the best point. At 1 it is the domain.
        self._hop: tuple[Array, Array] | None = None  #: The best point, and the start that is out.

    def draw(self, best: Array | None) -> Array:
        domain, start = self._domain, self._context.draw_starts(1)[0]
        if best is not None:
            if self._reach < 1:
                near = best + self._reach * (start - domain.centre)
                start = np.where(domain.categorical, start, near)
            self._hop = best, start
        return domain.snap(start)

    def review(self, end: Array) -> None:
        """Take the end of any run. It counts if that run began at the latest draw."""
        if self._hop:
            (best, start), self._hop = self._hop, None
            first, last = np.linalg.norm(
                (np.array([start, end]) - best) * self._domain.continuous, axis=1
            )
            factor = GROWTH if last < FALLEN_BACK * first else SHRINKAGE
            self._reach = min(max(self._reach * factor, LEAST_REACH), 1.0)
