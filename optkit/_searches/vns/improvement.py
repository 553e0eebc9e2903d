"""The continuous local EA, which improves a solution (section 2.2).

Each step is a PBX-α crossover of the current solution s^c with a *mate* from the archive: uniform
within α·I of the solution, where I is their distance along each variable.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Population, Sequential
from optkit._searches.stops import Stop


class MatingPool:
    """The local EA's population: good solutions that are spread out, kept from call to call."""

    def __init__(self, points: Array, values: Array) -> None:
        self.points, self.values = points.copy(), values.copy()
        self.distances = cdist(points, points, "cityblock")
        np.fill_diagonal(self.distances, math.inf)

    def mate(self, point: Array, value: float, threshold: float) -> Array | None:
        """The nearest member that is better than a solution, and beyond `threshold` from it."""
        distances = self._distances_from(point)
        distances[(self.values >= value) | (distances <= threshold)] = math.inf
        nearest = distances.argmin()
        return self.points[nearest] if distances[nearest] < math.inf else None

    def insert(self, point: Array, value: float) -> None:
        """Add a solution, and remove the worse of the two that are then closest to each other."""
        distances = self._distances_from(point)
        nearest = int(distances.argmin())
        pair = divmod(int(self.distances.argmin()), len(distances))
        if distances[nearest] > self.distances[pair]:
            loser = max(pair, key=self.values.__getitem__)
        elif value < self.values[nearest]:
            loser = nearest
        else:
            return
        distances[loser] = math.inf
        self.points[loser], self.values[loser] = point, value
        self.distances[loser] = self.distances[:, loser] = distances

    def _distances_from(self, point: Array) -> Array:
        return np.abs(self.points - point).sum(axis=1)


class Seeding(Population):
    """Makes the archive, from uniform points."""

    name = "vns seeding"
    archive: MatingPool

    def draw(self, n: int) -> Array:
        return self.context.draw_starts(n)

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        best = values.argsort(kind="stable")[: self.size]
        self.archive = MatingPool(samples[best], values[best])
        self.stop = Stop.FINISHED


class LocalEA(Sequential):
    """Varies one solution, by as much as it differs from a better one nearby."""

    name = "vns improvement"

    def __init__(
        self,
        context: Context,
        archive: MatingPool,
        start: tuple[Array, float],
        *,
        alpha: float,
        threshold: float,
        patience: int,
    ) -> None:
        super().__init__(context)
        self.archive, self.alpha, self.threshold = archive, alpha, threshold
        self.patience = patience
        self.point, self.value = start  # s^c
        self.best_value = self.bound = self.value
        self.n_unimproved = 0
        self._reach = self._reach_of_crossover()

    def propose(self) -> Array:
        injected, self.injected = self.injected, []
        for point, value in injected:
            self._consider(point, value)
        shape = 1, self.domain.dim
        if self._reach is None:
            step = self.rng.normal(0, self.alpha * self.threshold, shape)
        else:
            step = self._reach * self.rng.uniform(-1, 1, shape)  # PBX-α
        return self.domain.clip(self.point + step)

    def update(self, points: Array, values: Array) -> None:
        self.context.iterations += 1
        self.n_unimproved += 1
        self._consider(points[0], values.item())
        if self.n_unimproved >= self.patience:
            self.stop = Stop.STAGNATED

    def _consider(self, point: Array, value: float) -> None:
        """Accept what is below the bound, which follows the best value halfway (section 2.2.3)."""
        if not value < self.bound:
            return
        if value < self.best_value:
            self.bound = value / 2 + self.bound / 2 if self.bound < math.inf else value
            self.best_value, self.n_unimproved = value, 0
        self.point, self.value = point, value
        self.archive.insert(point, value)
        self._reach = self._reach_of_crossover()

    def _reach_of_crossover(self) -> Array | None:
        """α·I along each variable, or None if there is no mate."""
        mate = self.archive.mate(self.point, self.value, self.threshold)
        return None if mate is None else self.alpha * np.abs(mate - self.point)
