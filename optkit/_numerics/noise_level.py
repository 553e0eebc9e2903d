"""The noise in a function's values, as it shows along a very short line.

Rounded output and the jitter of a simulator count as noise here, though the same point always gives
the same value. Finite differences must be long enough to rise above it (Berahas, Byrd and Nocedal
2019). The estimate is the scatter around a parabola, which is what a table of differences measures
(Moré and Wild 2011).
"""

import numpy as np

from optkit._numerics.arrays import Array

#: The places along the line, beside 0. With equal gaps, rounded values often lie on a parabola.
PLACES = np.array([0.23, 0.52, 0.71, 1.0])
#: An orthonormal basis of what no parabola through all five places explains.
_RESIDUAL_BASIS = np.linalg.svd(np.vander(np.append(0.0, PLACES), 3))[0][1:, 3:]


def noise_level(changes: Array) -> Array:
    """The standard deviation of the noise, from the changes since 0. Each column is a function."""
    residuals = _RESIDUAL_BASIS.T.dot(changes)
    return np.hypot(*residuals) / np.sqrt(len(residuals))
