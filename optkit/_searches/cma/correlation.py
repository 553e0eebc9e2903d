"""The covariance matrix C of CMA-ES, and its square root, which is recomputed only now and then."""

import math

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array
from optkit._numerics.blas import add_outer_product, add_outer_products
from optkit._searches.cma.constants import Rates

#: Beyond this condition number, rounding errors decide the smallest eigenvalue.
MAX_CONDITION = 1e14


class Correlation:
    """The matrix C. Each decomposition moves its diagonal out, so `root` has unit variances.

    Equations 46 and 52 keep C positive definite for one update after a decomposition. Later
    updates subtract steps that were sampled from an older matrix. So a bound is kept with
    C ⪰ bound·root², and the root is recomputed before the bound can fall to 0.
    """

    def __init__(self, dim: int) -> None:
        self.matrix = np.eye(dim, order="F")
        self.root = np.eye(dim)  # C^½
        self.condition = 1.0
        #: What ln stds takes of an update of the variances: half, divided by the damping β of
        #: Akimoto and Hansen (2020), since strong correlations do not survive a quick rescaling.
        self.diagonal_share = 0.5
        self.is_stale = False  #: Whether to decompose before the next update.
        self._bound = 1.0
        self._learned = 0.0  #: The share of the matrix learned since `root` was computed.
        self._axes = np.eye(dim)
        self._lengths = np.ones(dim)

    def learn(
        self, rates: Rates, path: Array, h_sigma: bool, steps: Array, weights: Array, total: float
    ) -> None:
        """C ← (1 + c_1·δ(h_σ) − c_1 − c_μ·total)·C + c_1·p·pᵀ + c_μ·Σ w·y·yᵀ (eq. 47).

        `total` is the sum of the weights before eq. 46 rescaled the negative ones.
        """
        dim = len(path)
        kept = 1 - rates.rank_one_decay(h_sigma) - rates.rank_mu * total
        worst_loss = rates.rank_mu * dim * (1 - total)
        if worst_loss >= kept * self._bound > 0:  # A generation larger than the last one.
            weights = np.where(weights < 0, weights * self._bound, weights)
            worst_loss *= self._bound
        self._bound = kept * self._bound - worst_loss
        self._learned += rates.rank_one + rates.rank_mu
        self.is_stale = worst_loss >= kept * self._bound or self._learned * dim > 1

        add_outer_products(self.matrix, kept, rates.rank_mu, weights, steps)
        add_outer_product(self.matrix, rates.rank_one, path)

    def decompose(self) -> Array:
        """Bring `root` up to date. Returns the standard deviations taken out of the matrix."""
        stds = np.sqrt(self.matrix.diagonal())
        self.matrix /= stds[:, None].dot(stds[None]).T
        variances, axes, failed = lapack.dsyevd(self.matrix)
        smallest, largest = float(variances[0]), float(variances[-1])
        self._bound, self._learned, self.is_stale = 1.0, 0.0, False
        if failed or not smallest > 0:
            self.condition = math.inf
        else:
            self.condition = largest / smallest
            self.diagonal_share = 0.5 / max(1, math.sqrt(self.condition) - 1)
            self._axes, self._lengths = axes, np.sqrt(variances)
            self.root = (axes * self._lengths).dot(axes.T)
        return stds

    def whiten(self, steps: Array) -> Array:
        """C^-½·y."""
        return (steps.dot(self._axes) / self._lengths).dot(self._axes.T)
