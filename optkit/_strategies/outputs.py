"""The values and constraints behind the merits, for a search that models them apart."""

from collections import deque

import numpy as np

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

    def since(self, n_batches: int) -> tuple[Array, Array]:
        """The points and the table of all but the first so many batches, which must leave one."""
        points, tables = zip(*list(self._batches)[n_batches - self.n_batches :], strict=True)
        return np.concatenate(points), np.concatenate(tables)
