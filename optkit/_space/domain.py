"""The geometry that a strategy searches in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.bound_transform import BoundTransform

#: A search this wide, in ranges, is running off to infinity. Bounds of ±1e30 lie within it.
FAR = 1e35
#: A search this narrow, in ranges, has converged.
TINY = 1e-12
#: The bound transform bends within so many ranges of a bound, and leaves the rest of the box alone.
BOUND_MARGIN = 0.03


def same(a: float, b: float) -> bool:
    """Whether two values of the function count as equal. Pass Python floats: inf is welcome."""
    return a == b or abs(a - b) <= 1e-14 * min(abs(a), abs(b))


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

    def spread(self, widths: Array) -> float:
        """The largest of a search's widths. An integer that has settled on a value has none."""
        return float(np.where(widths > self.grid / 3, widths, 0.0).max())

    @cached_property
    def _divisor(self) -> Array:
        return np.where(self.integer, self.grid, 1.0)
