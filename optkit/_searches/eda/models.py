"""AMaLGaM's three models of dependence, and the constants that go with each.

Each model is a factor L of the covariance L·Lᵀ. The constants are the paper's regressions for the
population size, a₀ + a₁·D^a₂, and for a learning rate with n selected points,
1 − exp(a₀·n^a₁/D^a₂).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from optkit._numerics.arrays import Array
from optkit._searches.eda.network import regressions

#: Added to each standard deviation, so that one of 0 can be divided by, and its square is not 0.
MIN_STD = 1e-150


class Diagonal:
    """The factor L of a covariance L·Lᵀ in which the variables are independent."""

    matrix: Array | None = None

    def __init__(self, covariance: Array, n_selected: int) -> None:
        variances = covariance.diagonal() if covariance.ndim == 2 else covariance
        self.stds = np.sqrt(variances) + MIN_STD

    def colour(self, normals: Array) -> Array:
        """L·z for each row z."""
        return normals * self.stds if self.matrix is None else normals.dot(self.matrix.T)

    def whiten(self, step: Array) -> Array:
        """L⁻¹·step."""
        return step / self.stds


class Cholesky(Diagonal):
    """Every variable depends on all before it, unless the covariance is singular."""

    def __init__(self, covariance: Array, n_selected: int) -> None:
        super().__init__(covariance, n_selected)
        matrix, failed = lapack.dpotrf(covariance, lower=True)
        self.matrix = None if failed else matrix

    def whiten(self, step: Array) -> Array:
        if self.matrix is None:
            return super().whiten(step)
        return blas.dtrsv(self.matrix, step, lower=True)


class BayesianNetwork(Diagonal):
    """Every variable is a regression on its parents in a network, plus noise of its own."""

    def __init__(self, covariance: Array, n_selected: int) -> None:
        super().__init__(covariance, n_selected)
        slopes, noise = regressions(covariance / self.stds / self.stds[:, None], n_selected)
        standard = (np.eye(len(noise)) - slopes) / noise[:, None]
        self.inverse = standard / self.stds
        self.matrix = self.stds[:, None] * np.linalg.inv(standard)
        self.stds = np.linalg.norm(self.matrix, axis=1)

    def whiten(self, step: Array) -> Array:
        return self.inverse.dot(step)


@dataclass(frozen=True)
class Law:
    """The constants a₀, a₁, a₂ of a population size or a learning rate."""

    a0: float
    a1: float
    a2: float

    def size(self, dim: int) -> int:
        return int(self.a0 + self.a1 * dim**self.a2)

    def rate(self, n_selected: int, dim: int) -> float:
        return 1 - math.exp(self.a0 * n_selected**self.a1 / dim**self.a2)


@dataclass(frozen=True)
class CovarianceModel:
    """A kind of covariance, with its population sizes and learning rates."""

    factorize: Callable[[Array, int], Diagonal]
    size: Law
    incremental_size: Law
    covariance_rate: Law  # η^Σ
    shift_rate: Law  # η^Shift

    @property
    def has_matrix(self) -> bool:
        return self.factorize is not Diagonal


MODELS = {
    "full": CovarianceModel(
        Cholesky,
        size=Law(17, 3, 1.5),
        incremental_size=Law(0, 10, 0.5),
        covariance_rate=Law(-1.1, 1.2, 1.6),
        shift_rate=Law(-1.2, 0.31, 0.5),
    ),
    "bayesian": CovarianceModel(
        BayesianNetwork,
        size=Law(12, 8, 0.7),
        incremental_size=Law(0, 7, 0.5),
        covariance_rate=Law(-0.33, 1.5, 1.1),
        shift_rate=Law(-0.52, 0.70, 0.65),
    ),
    "diagonal": CovarianceModel(
        Diagonal,
        size=Law(0, 10, 0.5),
        incremental_size=Law(0, 4, 0.5),
        covariance_rate=Law(-0.40, 0.15, -0.034),
        shift_rate=Law(-0.31, 0.27, 0.067),
    ),
}
