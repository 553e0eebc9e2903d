"""The types of arrays, and two shortcuts for small ones."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def any_true(mask: Mask) -> bool:
    """``mask.any()``, in a tenth of the time for a small mask."""
    return True in mask.tobytes()


class Tiles(dict[int, tuple[Array, ...]]):
    """Some vectors, each repeated in so many rows: ``lower, upper = tiles[len(points)]``.

    NumPy combines small arrays in less than half the time if it need not broadcast them.
    """

    MAX_NUMBERS = 4096  #: A larger array gets one row, since reading more would be slower.
    MAX_KEPT = 8

    def __init__(self, *vectors: Array) -> None:
        self._vectors = vectors

    def __missing__(self, n_rows: int) -> tuple[Array, ...]:
        if len(self) >= self.MAX_KEPT:
            self.clear()
        repeats = n_rows if n_rows * len(self._vectors[0]) <= self.MAX_NUMBERS else 1
        self[n_rows] = tiles = tuple(vector[None].repeat(repeats, 0) for vector in self._vectors)
        return tiles
