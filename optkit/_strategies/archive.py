"""The evaluations that the parts of a portfolio share."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: Coordinates to keep, at most: all the points that a model could use, and few in many variables.
CAPACITY = 20_000


class Archive:
    """The best point so far, and the opening's points, which a model starts from."""

    def __init__(self, domain: Domain, start: Array | None) -> None:
        self.domain = domain
        self.point, self.value = domain.snap(domain.centre), math.inf
        self.points, self.values = np.empty((0, domain.dim)), np.empty(0)  #: The best first.
        self.is_started = False
        self.has_x0 = start is not None
        self._x0 = start  #: Until a part has taken it.

    @property
    def start_is_known(self) -> bool:
        """Whether `take_start` will give a point that has its value already."""
        return self._x0 is None and self.value < math.inf

    def take_start(self) -> Array:
        """Where a new part begins: the first at the user's start, all others at the best point."""
        start, self._x0 = self.point if self._x0 is None else self._x0, None
        self.is_started = True
        if self.value == math.inf:
            self.point = start
        return start

    @property
    def scale(self) -> float:
        """How much the values typically differ."""
        finite = self.values[self.values < math.inf].tolist()
        return finite[len(finite) * 3 // 4] - finite[0] if finite else 0.0

    def note(self, points: Array, values: Array) -> float:
        """Look for a new best point. Returns the best of the values."""
        row = values.argmin()
        best = float(values[row])
        if best < self.value:
            self.point, self.value = self.domain.snap(points[row]).copy(), best
        return best

    def keep(self, points: Array, values: Array) -> None:
        values = np.concatenate([self.values, values])
        best = values.argsort(kind="stable")[: min(600, 1 + CAPACITY // self.domain.dim)]
        self.points = np.concatenate([self.points, self.domain.snap(points)])[best]
        self.values = values[best]

    def reach(self, widest: Array) -> Array:
        """A step to go on with after a warm start: how far apart its best points lie."""
        count = self.domain.dim + 2
        if len(self.values) < 2 * count:
            return widest
        distance = math.sqrt(np.mean((self.points[:count] - self.point) ** 2))
        return np.minimum(widest, 2 * distance) if distance else widest
