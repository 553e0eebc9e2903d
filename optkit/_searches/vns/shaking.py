"""μCHC, which moves a solution out of its basin (section 2.3).

Two points mate only if the Hamming distance of their Gray codes, of length L, exceeds a
threshold d. When that has fallen to 1, a *cataclysm* draws the population anew.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Sequential
from optkit._searches.stops import Stop


@dataclass(frozen=True)
class ShakeSettings:
    """The paper's parameters. Their defaults are in the public class."""

    neighbourhoods: int  # k_max
    size: int
    alpha: float  #: Of BLX-α.
    bits: int  #: Per variable.


def hamming_distances(shares: Array, bits: int) -> NDArray[np.int64]:
    """Between the Gray codes of all rows. A share of the range outside [0, 1] wraps around."""
    cells = np.mod(np.rint(shares * (2**bits - 1)), 2**bits).astype(np.int64)
    codes = cells ^ (cells >> 1)
    return np.bitwise_count(codes[:, None] ^ codes).sum(axis=2, dtype=np.int64)


class MicroCHC(Sequential):
    """A tiny population in the k-th neighbourhood of a solution, where only unlike points mate."""

    name = "vns shaking"

    def __init__(
        self, context: Context, settings: ShakeSettings, centre: Array, k: int, budget: int
    ) -> None:
        super().__init__(context)
        self.settings, self.centre, self.k, self.budget = settings, centre, k, budget
        self.length = settings.bits * self.domain.dim  # L
        self.threshold = self.length / 4  # d
        self.points, self.values = np.empty((0, self.domain.dim)), np.empty(0)

    def propose(self) -> Array:
        offspring = self._breed() if len(self.points) else self._neighbours(self.settings.size)
        return self.domain.clip(offspring[: self.budget])

    def update(self, points: Array, values: Array) -> None:
        """Keep the best of parents, offspring and injected points."""
        self.context.iterations += 1
        self.budget -= len(values)
        injected, self.injected = self.injected, []
        points = np.vstack([self.points, points, *(point for point, _ in injected)])
        values = np.concatenate([self.values, values, [value for _, value in injected]])
        best = values.argsort(kind="stable")[: self.settings.size]
        self.points, self.values = points[best], values[best]
        if not self.budget:
            self.stop = Stop.FINISHED

    def _neighbours(self, n: int) -> Array:
        normals = self.rng.standard_normal((n, self.domain.dim))
        offsets = (normals + np.copysign(self.k, normals)) / self.settings.neighbourhoods  # eq. 3
        return self.centre + offsets

    def _breed(self) -> Array:
        """Pair members at random, and the centre with one of them, until a pair may mate."""
        size = len(self.points)
        parents = np.vstack([self.points, self.centre])
        distances = hamming_distances(parents - self.domain.centre + 0.5, self.settings.bits)
        # Generations in which no pair at all could mate would only count the threshold down.
        self.threshold -= max(0, math.floor(self.threshold - distances.max()) + 1)
        while self.threshold > 1:
            order = self.rng.permutation(size).tolist()
            pairs = [
                *zip(order[::2], order[1::2], strict=False),
                (size, int(self.rng.integers(size))),
            ]
            if unlike := [pair for pair in pairs if distances[pair] > self.threshold]:
                return self._blend(parents[np.array(unlike)])
            self.threshold -= 1
        return self._cataclysm()

    def _blend(self, couples: Array) -> Array:
        """BLX-α: uniform between the two parents, and α times their distance beyond either."""
        first, second, alpha = couples[:, 0], couples[:, 1], self.settings.alpha
        return first + (second - first) * self.rng.uniform(-alpha, 1 + alpha, first.shape)

    def _cataclysm(self) -> Array:
        """Keep the best member alone, and draw the others anew."""
        radius = (2 * self.k + 1) / (2 * self.settings.neighbourhoods)  # σ
        self.threshold = radius * (1 - radius) * self.length
        self.points, self.values = self.points[:1], self.values[:1]
        return self._neighbours(self.settings.size - 1)
