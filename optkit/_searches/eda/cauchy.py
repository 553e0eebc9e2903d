"""The EDA with an isotropic Cauchy distribution (Pošík 2009).

μ is the mean of the best share τ of a generation of N points. R are their principal axes, σ their
standard deviations along those, and k the enlargement. Equation numbers refer to the paper.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.eda.base import EDA, share_of
from optkit._searches.stops import Stop


def default_size(dim: int) -> int:
    return round(10**1.05 * dim**1.36)  # eq. 2


def default_enlargement(dim: int) -> float:
    return (0.3 + 0.25 * dim if dim < 5 else 1.45 + 0.013 * dim) * math.sqrt(dim)  # eq. 3


@dataclass(frozen=True)
class CauchySettings:
    """The paper's parameters. Their defaults are in the public class."""

    size: int  # N
    enlargement: float  # k
    selection: float  # τ
    min_std: float
    restart_std: float


class Cauchy(EDA):
    """Samples x = μ + k·R·diag(σ)·z (eq. 1), where z has any direction and a Cauchy length."""

    name = "cauchy-eda"

    def __init__(self, context: Context, settings: CauchySettings) -> None:
        super().__init__(context, settings.size)
        self.settings = settings
        self.axes = np.eye(self.domain.dim)  # k·R·diag(σ)
        # The (1 + τ)/2 quantile: divided by it, a share τ of the radii is below 1.
        self._quantile = math.tan(math.pi * settings.selection / 2)

    def sample(self, n: int) -> Array:
        directions = self.rng.standard_normal((n, self.domain.dim))
        lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))
        directions *= (self.rng.standard_cauchy(n) / (self._quantile * lengths))[:, None]
        samples = directions.dot(self.axes.T)
        samples += self.mean
        return samples

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        settings = self.settings
        best = values.argsort(kind="stable")[: share_of(settings.size, settings.selection)]
        selected = samples.take(best, 0)
        self.mean = selected.sum(axis=0) / len(best)
        selected -= self.mean
        variances, rotation, _ = lapack.dsyevd(selected.T.dot(selected) / len(best))
        stds = np.sqrt(np.maximum(variances, 0))
        self.axes = rotation * (settings.enlargement * np.maximum(stds, settings.min_std))
        self.stds = np.sqrt(np.einsum("ij,ij->i", self.axes, self.axes))
        self.check_width(float(stds[-1]), settings.restart_std)
        if values[best[0]] == values[best[-1]]:
            self.stop = Stop.FLAT

    def root(self) -> Array:
        return self.axes
