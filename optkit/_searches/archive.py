"""The evaluations that the parts of `Auto` share."""

import math

import numpy as np

from optkit._data.incumbent import Incumbent
from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: The most points to keep, which is all that a model could use, and the most coordinates, so that
#: memory stays small in many variables.
MAX_POINTS, MAX_COORDINATES = 600, 20_000


class Archive:
    """The incumbent, and the best points of the opening, which later parts start from."""

    def __init__(self, domain: Domain, x0: Array | None) -> None:
        self.domain = domain
        self.incumbent = Incumbent(domain.dim)
        self.points, self.values = np.empty((0, domain.dim)), np.empty(0)  #: The best first.
        self.n_evals = 0
        self.n_stalled = 0  #: Evaluations since the last gain.
        self.is_started = False  #: Whether a part has taken a start.
        self.has_x0 = x0 is not None
        self._start = domain.snap(domain.centre) if x0 is None else x0

    @property
    def value(self) -> float:
        return self.incumbent.value

    @property
    def point(self) -> Array:
        """The best point, or the start while no value is finite."""
        return self.incumbent.best.x if self.value < math.inf else self._start

    @property
    def x0_is_due(self) -> bool:
        return self.has_x0 and not self.is_started

    @property
    def start_is_known(self) -> bool:
        """Whether `take_start` will give a point that has its value already."""
        return not self.x0_is_due and self.value < math.inf

    def take_start(self) -> Array:
        """Where a new part begins: the first at the user's start, all others at the best point."""
        start = self._start if self.x0_is_due else self.point
        self.is_started = True
        return start

    @property
    def scale(self) -> float:
        """How much the values typically differ: from the best to the upper quartile."""
        finite = self.values[self.values < math.inf].tolist()
        return finite[len(finite) * 3 // 4] - finite[0] if finite else 0.0

    def note(self, points: Array, values: Array) -> float:
        """Count evaluations, and look for a new incumbent. Returns the best of the values."""
        self.n_evals += len(values)
        self.n_stalled += len(values)
        row = values.argmin()
        best = float(values[row])
        if best < self.value:
            self.n_stalled = 0
            self.incumbent.offer(self.domain.snap(points[row])[None], [best])
        return best

    def keep(self, points: Array, values: Array) -> None:
        values = np.concatenate([self.values, values])
        capacity = min(MAX_POINTS, 1 + MAX_COORDINATES // self.domain.dim)
        best = values.argsort(kind="stable")[:capacity]
        self.points = np.concatenate([self.points, self.domain.snap(points)])[best]
        self.values = values[best]

    def clear(self) -> None:
        """Drop the points that are kept. The incumbent stays."""
        self.points, self.values = self.points[:0], self.values[:0]

    def step(self, widest: Array) -> Array:
        """A step to go on with: twice the distance of the D + 2 best points from the incumbent."""
        count = self.domain.dim + 2
        if len(self.values) < 2 * count:
            return widest
        distance = math.sqrt(np.mean((self.points[:count] - self.point) ** 2))
        return np.minimum(widest, 2 * distance) if distance else widest
