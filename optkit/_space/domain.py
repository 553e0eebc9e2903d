"""The geometry that a strategy searches in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.bound_transform import BoundTransform

#: A search this wide, in ranges, is running off to infinity. Bounds of ±1e30 lie within it.
FAR = 1e35
#: A search this narrow, in ranges, has converged.
TINY = 1e-12
#: The bound transform bends within so many ranges of a bound, and leaves the rest of the box alone.
BOUND_MARGIN = 0.03
#: Values that differ by this share count as equal. It allows for some dozens of rounding errors.
SAME_VALUE = 1e-14
#: An integer has settled once its step spans so many standard deviations. Most samples then round
#: to one value.
SETTLED_STDS = 3
#: With this many values in its range, a local search moves an integer as if it were real. With 8 to
#: 32, that was measured as better on quadratics but worse in a curved valley.
FINE_VALUES = 100


def same(a: float, b: float) -> bool:
    """Whether two values of the function count as equal. Pass Python floats: inf is welcome."""
    return a == b or abs(a - b) <= SAME_VALUE * min(abs(a), abs(b))


class Condition(NamedTuple):
    """Variable `child` exists only where `parent` does, and lies in one of the intervals."""

    child: int
    parent: int
    intervals: Array  #: Rows of (low, high).


@dataclass(frozen=True, eq=False)
class Domain:
    """The free variables, each divided by its range, so that starts come from a unit cube.

    An integer variable owns the interval that rounds to its values: its bounds lie half a
    `grid` beyond its first and last value. The core clips and rounds whatever a strategy asks.
    """

    lower: Array  #: Hard bounds, infinite on an open side.
    upper: Array
    centre: Array  #: Of the unit cube that starts are drawn from.
    grid: Array  #: Integer variables take the multiples of this; 0 for real ones.
    #: The corners of a box for restarts, if the unit cube is only the part of it around `x0`.
    wide_box: tuple[Array, Array] | None = None
    #: Which variables of a named space are categories; None for a box. See `categorical`.
    choices: Mask | None = None
    #: For each categorical variable whose choices are numbers, the rank of each choice.
    ranks: Mapping[int, Array] = field(default_factory=dict)
    #: How many values each variable has, if the grid does not tell: an integer that is searched by
    #: its logarithm has no grid.
    sizes: Array | None = None
    conditions: tuple[Condition, ...] = ()  #: Those on a parent come before those on its children.
    #: Moves random points into the region that known constraints allow, if that is not all.
    gather: Callable[[Array, np.random.Generator], Array] | None = None

    @cached_property
    def dim(self) -> int:
        return len(self.centre)

    @cached_property
    def integer(self) -> Mask:
        return self.grid > 0

    @cached_property
    def n_integer(self) -> int:
        return int(self.integer.sum())

    @cached_property
    def categorical(self) -> Mask:
        """Which of the integers are indices of categories, and so have no order."""
        return np.zeros(self.dim, dtype=bool) if self.choices is None else self.choices

    @cached_property
    def has_categories(self) -> bool:
        return bool(self.categorical.any())

    @cached_property
    def n_values(self) -> Array:
        """How many values each variable has; inf for a continuous one."""
        if self.sizes is not None:
            return self.sizes
        return np.where(self.integer, np.rint((self.upper - self.lower) / self._divisor), np.inf)

    @cached_property
    def continuous(self) -> Mask:
        """Which variables a small change has an effect on, wherever they are active."""
        return ~self.integer & np.isinf(self.n_values)

    @cached_property
    def fine(self) -> Mask:
        """Which variables are continuous, or nearly so, by the number of their ordered values."""
        return (self.n_values >= FINE_VALUES) & (self.grid <= 1 / FINE_VALUES) & ~self.categorical

    @cached_property
    def resolution(self) -> Array:
        """The least change that has an effect. A logarithmic integer's is that at its upper end."""
        return np.where(self.integer, self.grid, 1 / (self.n_values * np.log1p(self.n_values)))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether no variable is continuous."""
        return not self.continuous.any()

    @cached_property
    def has_finite_parts(self) -> bool:
        """Whether the function may see finitely many points, in all of it or under a condition."""
        return self.is_discrete or bool(self.conditions)

    def active(self, points: Array, fixed: Mask | None = None) -> Mask:
        """Which variables exist at each of these points, which must lie inside the bounds.

        If only some variables are `fixed`, it is those that exist for some values of the others.
        """
        active = np.ones(points.shape, dtype=bool)
        for child, parent, intervals in self.conditions:
            active[:, child] &= active[:, parent]
            if fixed is None or fixed[parent]:
                values = points[:, parent, None]
                holds = (intervals[:, 0] <= values) & (values <= intervals[:, 1])
                active[:, child] &= holds.any(axis=1)
        return active

    def continuous_variables(self, point: Array | None = None) -> NDArray[np.intp]:
        """The indices of all the continuous variables, or of those active at this point."""
        is_active = True if point is None else self.active(point[None])[0]
        return np.flatnonzero(self.continuous & is_active)

    @cached_property
    def bounded(self) -> bool:
        """Whether any variable has a bound."""
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @cached_property
    def lowest(self) -> Array:
        """The smallest value that each variable really takes."""
        return self.lower + self.grid / 2

    @cached_property
    def highest(self) -> Array:
        """The largest value that each variable really takes."""
        return self.upper - self.grid / 2

    def bound_transform(self, *, integers: bool = True) -> BoundTransform:
        """Integers get a plain mirror, which leaves each value its equal share, or nothing."""
        skipped = self.integer & (not integers)
        return BoundTransform(
            lower=np.where(skipped, -np.inf, self.lower),
            upper=np.where(skipped, np.inf, self.upper),
            margin=np.where(self.integer, 0.0, BOUND_MARGIN),
        )

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper) if self.bounded else points

    def round(self, points: Array) -> Array:
        """Move the integer variables to their nearest values, whatever the bounds."""
        if not self.n_integer:
            return points
        return np.where(self.integer, np.rint(points / self._divisor) * self.grid, points)

    def snap(self, points: Array) -> Array:
        """The points that the function will really see."""
        if not self.n_integer:
            return self.clip(points)
        return self.round(np.minimum(np.maximum(points, self.lowest), self.highest))

    @cached_property
    def settled_stds(self) -> Array:
        """The width at which each integer has settled on a value; 0 for a real variable."""
        return self.grid / SETTLED_STDS

    def spread(self, widths: Array) -> float:
        """The largest of a search's widths. An integer that has settled on a value has none."""
        return float(np.where(widths > self.settled_stds, widths, 0.0).max())

    @cached_property
    def _divisor(self) -> Array:
        return np.where(self.integer, self.grid, 1.0)
