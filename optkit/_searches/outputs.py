"""The values and constraints behind the merits, for a search that models them apart."""

from collections import deque

import numpy as np

from optkit._data.results import violation
from optkit._numerics.arrays import Array

#: The most numbers to keep beside the newest batch. It is some hundreds of rows where models apply.
MAX_NUMBERS = 20_000
#: The most batches, since each has an overhead of its own.
MAX_BATCHES = 300


class OutputLog:
    """The latest evaluations of a run with constraints, whichever search asked for them.

    A row of a *table* is a value, NaN for a failure, and then the constraints, feasible at ≤ 0.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance  #: The largest violation that counts as feasible.
        self.n_batches = 0
        self._batches: deque[tuple[Array, Array]] = deque()
        self._n_numbers = 0

    def add(self, points: Array, table: Array) -> None:
        while self._n_numbers > MAX_NUMBERS or len(self._batches) >= MAX_BATCHES:
            self._n_numbers -= sum(array.size for array in self._batches.popleft())
        self._batches.append((points.copy(), table.copy()))
        self._n_numbers += points.size + table.size
        self.n_batches += 1

    def best(self) -> tuple[Array, Array]:
        """The point and the outputs of the best feasible row, or else of the least violation."""
        points, table = self.since(0)
        excess = np.where(np.isnan(table[:, 0]), np.inf, violation(table[:, 1:]))
        row = np.lexsort((table[:, 0], np.maximum(excess, self.tolerance)))[0]
        return points[row], table[row]

    def since(self, n_batches: int) -> tuple[Array, Array]:
        """The points and the table of all but the first so many batches, which must leave one."""
        points, tables = zip(*list(self._batches)[n_batches - self.n_batches :], strict=True)
        return np.concatenate(points), np.concatenate(tables)
