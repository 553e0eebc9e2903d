"""How told rows lie to the declared ranges. A *stray* is off a step or outside a range."""

import math
from collections.abc import Sequence

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.encodings import STEP_TOLERANCE, Encoding, Interval

#: A number this many ranges outside is taken for a slip. A misplaced decimal mark usually lands
#: further out, and a setting that has drifted lands closer.
SLIP = 0.25


class Ranges:
    """Of the variables that are intervals. The others take only their own values."""

    def __init__(self, encodings: Sequence[Encoding]) -> None:
        unbounded = Interval(-math.inf, math.inf)
        intervals = [each if isinstance(each, Interval) else unbounded for each in encodings]
        table = [(each.low, each.high, each.origin, each.step or 0, each.log) for each in intervals]
        self.low, self.high, self._origins, self._steps, self._is_log = np.array(table, float).T

    def is_outside(self, X: Array) -> Mask:
        """For each row."""
        return ((self.low > X) | (self.high < X)).any(axis=1)

    def is_stray(self, X: Array) -> Mask:
        """For each row."""
        steps = np.where(self._steps > 0, self._steps, 1.0)
        offsets = X - self._origins
        missed = np.abs(offsets - np.rint(offsets / steps) * steps)
        rounding = 4 * np.spacing(np.maximum(np.abs(X), np.abs(offsets)))
        is_off = (self._steps > 0) & (missed > STEP_TOLERANCE * steps + rounding) & (self.high != X)
        return is_off.any(axis=1) | self.is_outside(X)

    def is_slip(self, X: Array) -> Mask:
        """For each number. Beside an open side, the range is the size of the bound, or 1."""
        with np.errstate(all="ignore"):
            x, low, high = (np.where(self._is_log, np.log(a), a) for a in (X, self.low, self.high))
            nearest, widths = np.clip(x, low, high), high - low
            widths = np.where((widths > 0) & (widths < math.inf), widths, np.abs(nearest).clip(1))
            return np.abs(x - nearest) > SLIP * widths
