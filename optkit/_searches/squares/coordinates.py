"""The coordinates of a descent, in which a step of 1 is a large change of any variable."""

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Context
from optkit._searches.wrappers.logarithms import Decades
from optkit._space.domain import Domain

#: In ranges: the unit of a variable between bounds, and of an open one that starts at 0.
BOXED_UNIT, OPEN_UNIT = 0.15, 0.5
#: That of a natural logarithm, which is nearly a decade.
LOGARITHMIC_UNIT = 2.0
#: A start closer to 0 than this, in ranges, says nothing about the variable's size.
NEARLY_ZERO = 1e-14
#: A point is good within this factor of the best cost, which is some standard errors away.
GOOD_COST = 30.0
#: A variable that may change its sign keeps this share of the size that it started with.
LEAST_SIZE = 1e-4


class Coordinates:
    """They cover the continuous variables that are active at a start, where they are all 0.

    A variable with positive bounds that span decades is taken by its logarithm. One with an open
    side, or one that starts near a bound of 0, is measured by the size of its start.
    """

    def __init__(
        self, domain: Domain, start: Array, step: Array | None = None, sizes: Array | None = None
    ) -> None:
        """A user's first `step` is the unit of every variable. `sizes` replace the start's."""
        self._domain, self._start = domain, start
        self.variables = variables = domain.continuous_variables(start)
        decades, sizes = Decades(domain), np.abs(start) if sizes is None else sizes
        self.is_log = decades.is_positive[variables]
        is_boxed = np.isclose(domain.upper - domain.lower, 1)
        is_relative = (~is_boxed | decades.is_small(start)) & (sizes > NEARLY_ZERO)
        units = np.where(is_relative, sizes, np.where(is_boxed, BOXED_UNIT, OPEN_UNIT))
        self._units = np.where(self.is_log, LOGARITHMIC_UNIT, units[variables])
        self.is_relative = is_relative[variables]
        stretch = np.where(self.is_log, start[variables], 1.0)
        if step is not None:
            self._units = step[variables] / stretch
        self.widest_unit = float((self._units * stretch).max(initial=0))  #: In ranges.
        self._origin = self._warp(start)
        self.lower, self.upper = self.of(domain.lower), self.of(domain.upper)

    @classmethod
    def around(cls, context: Context, point: Array) -> "Coordinates":
        """For a point that the search has found."""
        rows = context.history.rows()
        sizes = sizes_at(context, point, rows.points, rows.outputs[:, 0])
        return cls(context.domain, point, context.step, sizes)

    def of(self, points: Array) -> Array:
        return (self._warp(points) - self._origin) / self._units

    def points(self, coordinates: Array) -> Array:
        values = coordinates * self._units + self._origin
        with np.errstate(over="ignore"):
            values[:, self.is_log] = np.exp(values[:, self.is_log])
        domain, variables = self._domain, self.variables
        values = np.where(coordinates <= self.lower, domain.lower[variables], values)
        values = np.where(coordinates >= self.upper, domain.upper[variables], values)
        points = np.tile(self._start, (len(values), 1))
        points[:, variables] = np.where(coordinates == 0, self._start[variables], values)
        return domain.clip(points)

    def beside(self, x: Array, axis: int, length: float) -> float:
        """One coordinate after a move, which goes the other way if a bound leaves it no room."""
        ends = np.clip(x[axis] + np.array([length, -length]), self.lower[axis], self.upper[axis])
        first, second = np.abs(ends - x[axis])
        return float(ends[int(first < second / 2)])

    def nudged(self, length: float) -> Array:
        """The start, moved by this length along each axis."""
        zero = np.zeros(len(self.variables))
        return self.points(np.array([[self.beside(zero, i, length) for i in range(len(zero))]]))[0]

    def cover(self, points: Array) -> Mask:
        """Which of these points differ from the start in no other variable that is active."""
        is_other = self._domain.active(self._start[None])[0]
        is_other[self.variables] = False
        return (points[:, is_other] == self._start[is_other]).all(axis=1)

    def _warp(self, points: Array) -> Array:
        values = points[..., self.variables]
        values[..., self.is_log] = np.log(values[..., self.is_log])
        return values


def sizes_at(context: Context, point: Array, points: Array, costs: Array) -> Array:
    """The size of each variable at a point that the search has found.

    One that happens to lie near 0 gets the size that it has in other good points.
    """
    first = np.ones(len(point)) if context.x0 is None else np.abs(context.x0)
    first = np.where(first > NEARLY_ZERO, first, OPEN_UNIT)
    is_good = costs <= GOOD_COST * np.fmin.reduce(costs, initial=np.inf)
    seen = np.abs(points[is_good]).max(axis=0, initial=0)
    least = np.where(context.domain.lower < 0, LEAST_SIZE * first, 0)
    return np.maximum(np.abs(point), np.clip(seen, least, first))
