"""A ring buffer. Unlike a queue of arrays, it does not fragment the heap of a long run."""

import numpy as np


class Ring:
    """The latest `capacity` rows. Its array grows by doubling until it has room for so many."""

    def __init__(self, empty: np.ndarray, capacity: int) -> None:
        """`empty` has no rows, and gives their shape and type."""
        self.array, self._capacity = empty, capacity
        self._count = 0  #: Of the rows written so far.

    def extend(self, rows: np.ndarray) -> None:
        rows = rows[-self._capacity :]
        if len(self.array) < min(self._count + len(rows), self._capacity):
            size = min(2 * (self._count + len(rows)), self._capacity)
            old, self.array = self.array, np.zeros((size, *rows.shape[1:]), self.array.dtype)
            self.array[: self._count] = old[: self._count]
        first = self._count % self._capacity
        fitting = min(len(rows), self._capacity - first)
        self.array[first : first + fitting] = rows[:fitting]
        self.array[: len(rows) - fitting] = rows[fitting:]
        self._count += len(rows)

    def keep(self, rows: np.ndarray | slice, capacity: int) -> None:
        """Drop all but these rows, and hold at most `capacity` from now on."""
        kept = self.rows()[rows]
        self.array, self._capacity, self._count = kept[:0], capacity, 0
        self.extend(kept)

    def rows(self) -> np.ndarray:
        """A copy, from the oldest to the newest."""
        first = self._count % self._capacity
        return np.concatenate([self.array[first : self._count], self.array[:first]])
