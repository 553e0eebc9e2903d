"""The points that a model has proposed, and whose outputs are still to come."""

import numpy as np

from optkit._numerics.arrays import Array

#: A point counts as abandoned once this many other evaluations have come, or this many for each
#: worker. By then a point that takes the usual time is long back.
MAX_AGE, MAX_AGE_PER_WORKER = 32, 2


class PendingPoints:
    def __init__(self, dim: int, workers: int) -> None:
        self.points = np.empty((0, dim))
        self._ages = np.empty(0)  #: For each point, the evaluations that have come since.
        self._max_age = max(MAX_AGE, MAX_AGE_PER_WORKER * workers)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Array) -> None:
        self.points = np.concatenate([self.points, points])
        self._ages = np.append(self._ages, np.zeros(len(points)))

    def settle(self, evaluated: Array) -> None:
        """Drop the points that are among these, and those that have been out for too long."""
        is_out = np.array([not (evaluated == point).all(axis=1).any() for point in self.points])
        ages = self._ages + len(evaluated)
        is_out &= ages < self._max_age
        self.points, self._ages = self.points[is_out], ages[is_out]
