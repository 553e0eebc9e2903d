"""The logarithmic scale on which a Gaussian process sees a function's values.

A value f becomes log(gap + c·m), where the gap is f less the lowest value and m the median gap. So
a few very high values do not hide the differences among the low ones. The larger the *offset* c,
the closer the scale is to a linear one.
"""

import math

import numpy as np

from optkit._numerics.arrays import Array


class Warping:
    """The map for some values, which gives them a mean of 0 and a variance of 1."""

    def __init__(self, values: Array, offset: float) -> None:
        self._values = values
        gaps = values / 4 - values.min() / 4  # So that no difference overflows.
        self.gaps = gaps / (gaps.max() or 1.0)  #: The largest is 1, unless all are 0.
        self._shift = offset * float(np.median(self.gaps)) or 1.0
        logs = np.log(self.gaps + self._shift)
        self._mean, self._std = logs.mean(), logs.std() or 1.0
        self.warped = (logs - self._mean) / self._std
        self.log_jacobian = float(-logs.sum() - len(logs) * math.log(self._std))

    def warp(self, values: Array) -> Array:
        """It is -inf for a value so low that the scale rules it out."""
        pole, width = self._pole_and_width()
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(values - pole, 0) / width) - self._mean) / self._std

    def unwarp(self, warped: Array) -> Array:
        pole, width = self._pole_and_width()
        return pole + width * np.exp(self._mean + self._std * warped)

    def unwarp_bounded(self, warped: Array) -> Array:
        """Linear above the highest value, where the exponential would swamp any mean."""
        top, (pole, _) = self.warped.max(), self._pole_and_width()
        inside = self.unwarp(np.minimum(warped, top))
        return inside + (inside - pole) * self._std * np.maximum(warped - top, 0)

    def _pole_and_width(self) -> tuple[float, float]:
        width = float(np.ptp(self._values)) or 1.0
        return self._values.min() - self._shift * width, width
