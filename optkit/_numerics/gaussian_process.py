"""Gaussian process regression that is cheap enough to refit for every evaluation.

The kernel is Matérn 3/2: k = σ² (1 + r) exp(-r), with r² = 3 Σ d_i² / l_i². For a numeric input d_i
is the difference, and for a categorical one it is 0 or `CATEGORY_DISTANCE`. The length scales l_i,
the signal variance σ² and the noise variance maximize the posterior under log-normal priors. The
formulas are those of Rasmussen and Williams (2006), chapters 2 and 5.
"""

import math

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from optkit._numerics.arrays import Array, Mask

#: Two categories are as far apart as two numbers that differ by this share of their range.
CATEGORY_DISTANCE = 0.5
#: The median and the deviation of the logarithm of each prior, for inputs in a unit cube and values
#: of variance 1. The noise term also absorbs the roughness of a function that has no noise.
LENGTH_PRIOR, SIGNAL_PRIOR, NOISE_PRIOR = (0.8, 1.0), (1.0, 1.0), (0.01, 2.0)
#: How far the logarithms may fall below and rise above their priors. It keeps the matrix definite.
LOG_RANGE = (-6.0, 4.0)
#: The steps are those of Rprop (Riedmiller and Braun 1993), with its factors, in the logarithms.
FIRST_STEP, STEP_RANGE, STEP_GROWTH, STEP_SHRINKAGE = 0.3, (0.05, 0.5), 1.2, 0.5


class GaussianProcess:
    """A process with a length scale for each input. It predicts standardized values."""

    def __init__(self, categorical: Mask) -> None:
        self._categorical = categorical
        priors = [LENGTH_PRIOR] * len(categorical) + [SIGNAL_PRIOR, NOISE_PRIOR]
        medians, self._prior_stds = np.array(priors).T
        self._prior = np.log(medians)
        self.logs = self._prior.copy()  #: Of the length scales and of the two variances.
        self._steps = np.full_like(self.logs, FIRST_STEP)
        self._signs = np.zeros_like(self.logs)

    def fit(self, X: Array, y: Array, n_steps: int) -> None:
        """Take these data, and go so many steps on from the last fit."""
        self._X, self._y = X, (y - y.mean()) / (y.std() or 1.0)
        for _ in range(n_steps):
            signs = np.sign(self.gradient())
            factors = np.where(signs == self._signs, STEP_GROWTH, STEP_SHRINKAGE)
            self._steps, self._signs = np.clip(self._steps * factors, *STEP_RANGE), signs
            moved = self.logs + signs * self._steps
            self.logs = self._prior + np.clip(moved - self._prior, *LOG_RANGE)
        self._factorize()

    def expect(self, X: Array) -> None:
        """Take the predicted values at these points for observed, as for points that are out."""
        self._y = np.concatenate([self._y, self.predict(X)[0]])
        self._X = np.concatenate([self._X, X])
        self._factorize()

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row, without the noise."""
        cross = self.kernel(X)
        whitened = cross @ self._inverse_factor.T
        variances = math.exp(self.logs[-2]) - np.einsum("ij,ij->i", whitened, whitened)
        return cross @ self._weights, np.sqrt(np.maximum(variances, 0))

    def kernel(self, X: Array) -> Array:
        """The covariances of these rows with the data."""
        r = self._distances(X)
        return (1 + r) * np.exp(self.logs[-2] - r)

    def gradient(self) -> Array:
        """That of the logarithm of the posterior, by `logs`."""
        covariance, r = self._factorize()
        inverse = self._inverse_factor.T @ self._inverse_factor
        residual = np.outer(self._weights, self._weights) - inverse
        # The derivative of k by log l_i is σ² exp(-r) · 3 d_i² / l_i².
        weights, X = residual * covariance / (1 + r), self._X
        sums = 2 * (weights.sum(axis=1) @ X**2 - (X * (weights @ X)).sum(axis=0))
        for axis in np.flatnonzero(self._categorical):
            sums[axis] = CATEGORY_DISTANCE**2 * weights[X[:, axis, None] != X[:, axis]].sum()
        by_length = 3 / 2 * sums * np.exp(-2 * self.logs[:-2])
        by_signal = (residual * covariance).sum() / 2
        by_noise = np.trace(residual) * math.exp(self.logs[-1]) / 2
        by_prior = (self._prior - self.logs) / self._prior_stds**2
        return np.append(by_length, [by_signal, by_noise]) + by_prior

    def _distances(self, X: Array) -> Array:
        """The r between these rows and the data."""
        scales = math.sqrt(3) * np.exp(-self.logs[:-2])
        numeric = np.where(self._categorical, 0, scales)
        squares = cdist(X * numeric, self._X * numeric, "sqeuclidean")
        for axis in np.flatnonzero(self._categorical):
            differs = X[:, axis, None] != self._X[:, axis]
            squares += differs * (CATEGORY_DISTANCE * scales[axis]) ** 2
        return np.sqrt(squares)

    def _factorize(self) -> tuple[Array, Array]:
        """Returns the covariances of the data, and their r."""
        r, identity = self._distances(self._X), np.eye(len(self._X))
        covariance = (1 + r) * np.exp(self.logs[-2] - r)
        noisy = covariance + math.exp(self.logs[-1]) * identity
        factor = cholesky(noisy, lower=True, check_finite=False)
        self._inverse_factor = solve_triangular(factor, identity, lower=True, check_finite=False)
        self._weights = cho_solve((factor, True), self._y, check_finite=False)
        return covariance, r
