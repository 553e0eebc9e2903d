"""The points that a Gaussian process has proposed, and whose values are still to come."""

import numpy as np

from optkit._numerics.arrays import Array, Mask

#: With so many points out the model knows too little of what is going on, and it waits.
MAX_PENDING = 32
#: A point counts as abandoned once so many other values have come, and so many for each worker.
#: By then a point that takes the usual time is long back.
MAX_AGE, MAX_AGE_PER_WORKER = 32, 2


class PendingPoints:
    def __init__(self, dim: int, workers: int) -> None:
        self.points = np.empty((0, dim))
        self._ages = np.empty(0)  #: For each point, the values that have come since.
        self._max_age = max(MAX_AGE, MAX_AGE_PER_WORKER * workers)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Array) -> None:
        self.points = np.concatenate([self.points, points])
        self._ages = np.append(self._ages, np.zeros(len(points)))

    def remove(self, points: Array) -> None:
        self._keep(~(self.points[:, None] == points).all(axis=2).any(axis=1))

    def age(self, n_values: int) -> None:
        self._ages += n_values
        self._keep(self._ages < self._max_age)

    def _keep(self, is_kept: Mask) -> None:
        self.points, self._ages = self.points[is_kept], self._ages[is_kept]
