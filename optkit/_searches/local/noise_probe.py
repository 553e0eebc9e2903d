"""Measures the noise in a function's values, along a very short line.

Rounded output and the jitter of a simulator count as noise here, though the same point always gives
the same value. Finite differences must be long enough to rise above it (Berahas, Byrd and Nocedal
2019). The estimate is the scatter around a parabola, which is what a table of differences measures
(Moré and Wild 2011).
"""

import numpy as np

from optkit._numerics.arrays import Array

#: The second-order term of a forward difference should be so many times the noise.
NOISE_MULTIPLE = 8**0.5
#: The places along the line, beside 0. With equal gaps, rounded values often lie on a parabola.
PLACES = np.array([0.23, 0.52, 0.71, 1.0])
#: Equal values show only that the line is shorter than the steps of a rounded function. It then
#: grows by this factor, so many times: from about 1e-8 ranges to 1e-3.
GROWTH, MAX_GROWTHS = 200.0, 2
#: An orthonormal basis of what no parabola through all five places explains.
_RESIDUAL_BASIS = np.linalg.svd(np.vander(np.append(0.0, PLACES), 3))[0][1:, 3:]


class NoiseProbe:
    """Evaluate its `moves` from one point, and give the changes of the outputs to `levels`."""

    def __init__(self, differences: Array, rng: np.random.Generator) -> None:
        """The line is a random sum of the moves in `differences`, which must be as short as any."""
        self._line = rng.uniform(0.5, 1, len(differences)).dot(differences)
        self._n_growths = 0

    @property
    def moves(self) -> Array:
        return np.outer(PLACES, self._line * GROWTH**self._n_growths)

    def levels(self, changes: Array) -> Array | None:
        """The noise's standard deviation in each column of changes; None to try new `moves`."""
        n_distinct = len({0.0, *changes[:, 0].tolist()})
        if n_distinct < len(PLACES) and self._n_growths < MAX_GROWTHS:
            self._n_growths += 1
            return None
        with np.errstate(all="ignore"):
            return np.hypot(*_RESIDUAL_BASIS.T.dot(changes)) / np.sqrt(2)
