"""The covariance matrix of CMA-ES, decomposed only now and then."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from optkit._strategies.cma.constants import Rates
from optkit._strategies.domain import Array

MAX_CONDITION = 1e14


class Correlation:
    """The matrix C. Each decomposition moves its diagonal out, so `root` has unit variances."""

    def __init__(self, dim: int) -> None:
        self.matrix = np.eye(dim, order="F")
        self.root = np.eye(dim)  # C^½
        self.condition = 1.0
        self._learned = 0.0  #: The share of the matrix learned since `root` was computed.
        self._axes = np.eye(dim)
        self._lengths = np.ones(dim)

    def learn(self, rates: Rates, path: Array, steps: Array, weights: Array, total: float) -> None:
        """C ← (1 − c_1 − c_μ·total)·C + c_1·p·pᵀ + c_μ·Σ w·y·yᵀ, in place (eq. 47)."""
        kept, columns = 1 - rates.rank_one - rates.rank_mu * total, steps.T
        matrix = blas.dgemm(rates.rank_mu, columns * weights, columns, kept, self.matrix, 0, 1, 1)
        self.matrix = blas.dger(rates.rank_one, path, path, 1, 1, matrix, 0, 0, 1)
        self._learned += rates.rank_one + rates.rank_mu

    @property
    def is_stale(self) -> bool:
        return self._learned * len(self.matrix) > 1

    def decompose(self) -> Array:
        """Bring `root` up to date. Returns the standard deviations taken out of the matrix."""
        stds = np.sqrt(np.abs(self.matrix.diagonal()))
        self.matrix /= stds[:, None].dot(stds[None]).T
        variances, axes, failed = lapack.dsyevd(self.matrix)
        smallest, largest = float(variances[0]), float(variances[-1])
        self._learned = 0.0
        if failed or not smallest > 0:
            self.condition = math.inf
        else:
            self.condition = largest / smallest
            self._axes, self._lengths = axes, np.sqrt(variances)
            self.root = (axes * self._lengths).dot(axes.T)
        return stds

    def whiten(self, steps: Array) -> Array:
        """C^-½·y."""
        return (steps.dot(self._axes) / self._lengths).dot(self._axes.T)
