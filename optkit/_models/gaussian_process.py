"""Gaussian process regression that is cheap enough to refit for every evaluation.

The kernel is Matérn 3/2: k = σ² (1 + r) exp(-r), with r² = 3 Σ d_i² / l_i². For a numeric input d_i
is the difference, and for a categorical one it is 0 or `CATEGORY_DISTANCE`. To that it adds a
quadratic *trend* in the numeric inputs x: a constant, and multiples of x·x', x²·x'² and (x·x')².

The length scales l_i, the signal variance σ², the noise variance and the three multiples maximize
the posterior under log-normal priors. The formulas are those of Rasmussen and Williams (2006),
chapters 2 and 5.
"""

import math

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from scipy.spatial.distance import cdist

from optkit._numerics.arrays import Array, Mask

#: Two categories are as far apart as two numbers that differ by this share of their range.
CATEGORY_DISTANCE = 0.5
#: The median and the deviation of the logarithm of each prior, for inputs in a centred unit cube
#: and values of variance 1. The noise term also absorbs the roughness of an exact function.
LENGTH_PRIOR, SIGNAL_PRIOR, NOISE_PRIOR = (0.8, 1.0), (1.0, 1.0), (0.001, 2.0)
TREND_PRIORS = (0.2, 1.5), (0.2, 1.5), (0.1, 1.5)
#: The variance of the trend's constant. It keeps a cluster of points from setting the mean.
CONSTANT = 1.0
#: Those of x and x² for a uniform x. Dividing by them gives each term of the trend a variance of 1.
VARIANCE_OF_X, VARIANCE_OF_SQUARE = 1 / 12, 1 / 180
#: How far the logarithms may fall below and rise above their priors. It keeps the matrix definite.
LOG_RANGE = (-6.0, 6.0)
#: The steps are those of Rprop (Riedmiller and Braun 1993), with its factors, in the logarithms.
FIRST_STEP, STEP_RANGE, STEP_GROWTH, STEP_SHRINKAGE = 0.3, (0.05, 0.5), 1.2, 0.5


class GaussianProcess:
    """A process with a length scale for each input. Values should have a variance of about 1."""

    def __init__(self, categorical: Mask, noise_prior: tuple[float, float] | None = None) -> None:
        self._categorical = categorical
        priors = [LENGTH_PRIOR] * len(categorical)
        priors += [SIGNAL_PRIOR, noise_prior or NOISE_PRIOR, *TREND_PRIORS]
        medians, self._prior_stds = np.array(priors).T
        self._prior = np.log(medians)
        self.logs = self._prior.copy()  #: Of the length scales, and of the variances in that order.
        self._steps = np.full_like(self.logs, FIRST_STEP)
        self._signs = np.zeros_like(self.logs)

    def fit(self, X: Array, y: Array, n_steps: int) -> None:
        """Take these data, and go so many steps on from the last fit."""
        self._X, self._y = X, y
        for _ in range(n_steps):
            signs = np.sign(self.gradient())
            factors = np.where(signs == self._signs, STEP_GROWTH, STEP_SHRINKAGE)
            self._steps, self._signs = np.clip(self._steps * factors, *STEP_RANGE), signs
            moved = self.logs + signs * self._steps
            self.logs = self._prior + np.clip(moved - self._prior, *LOG_RANGE)
        self._factorize()

    def replace_values(self, y: Array) -> None:
        self._y, self._weights = y, self._inverse_factor.T @ (self._inverse_factor @ y)

    def log_likelihood(self, y: Array) -> float:
        """That of other values at the same points, at their best scale, and up to a constant."""
        return -len(y) * math.log(np.linalg.norm(self._inverse_factor @ y))

    def expect(self, X: Array) -> None:
        """Count these points as observed, with their predicted values. They may still be out."""
        self._y = np.concatenate([self._y, self.predict(X)[0]])
        self._X = np.concatenate([self._X, X])
        self._factorize()

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row, without the noise."""
        cross = self.kernel(X)
        whitened = cross @ self._inverse_factor.T
        linear, squares = ((features**2).sum(axis=1) for features in self._features(X))
        prior = self._variances[0] + self._trend(linear, squares)
        variances = prior - np.einsum("ij,ij->i", whitened, whitened)
        return cross @ self._weights, np.sqrt(np.maximum(variances, 0))

    def smoothed(self) -> Array:
        """The mean at each point of the data."""
        return self._y - self._variances[1] * self._weights

    def left_out(self) -> Array:
        """What the other points predict for each point of the data."""
        return self._y - self._weights / (self._inverse_factor**2).sum(axis=0)

    def kernel(self, X: Array) -> Array:
        """The covariances of these rows with the data."""
        r = self._distances(X)
        return self._variances[0] * (1 + r) * np.exp(-r) + self._trend(*self._products(X))

    def gradient(self) -> Array:
        """That of the logarithm of the posterior, by `logs`."""
        r, decay, linear, squares = self._factorize()
        inverse = self._inverse_factor.T @ self._inverse_factor
        residual = np.outer(self._weights, self._weights) - inverse
        # The derivative of k by log l_i is σ² exp(-r) · 3 d_i² / l_i².
        weights, X = residual * decay, self._X
        sums = 2 * (weights.sum(axis=1) @ X**2 - (X * (weights @ X)).sum(axis=0))
        for axis in np.flatnonzero(self._categorical):
            sums[axis] = CATEGORY_DISTANCE**2 * np.vdot(weights, X[:, axis, None] != X[:, axis])
        by_length = 3 * self._variances[0] * sums * np.exp(-2 * self.logs[: len(sums)])
        by_trend = [np.vdot(residual, term) for term in (linear, squares, linear**2)]
        by_variance = self._variances * [np.vdot(weights, 1 + r), np.trace(residual), *by_trend]
        by_prior = (self._prior - self.logs) / self._prior_stds**2
        return np.append(by_length, by_variance) / 2 + by_prior

    @property
    def _variances(self) -> Array:
        return np.exp(self.logs[len(self._categorical) :])

    def _features(self, X: Array) -> tuple[Array, Array]:
        x = X[:, ~self._categorical]
        dim = max(1, x.shape[1])
        return x / math.sqrt(dim * VARIANCE_OF_X), x**2 / math.sqrt(dim * VARIANCE_OF_SQUARE)

    def _products(self, X: Array) -> tuple[Array, Array]:
        """x·x' and x²·x'² between these rows and the data."""
        ours, theirs = self._features(X), self._features(self._X)
        return ours[0] @ theirs[0].T, ours[1] @ theirs[1].T

    def _trend(self, linear: Array, squares: Array) -> Array:
        for_linear, for_squares, for_products = self._variances[2:]
        return CONSTANT + (for_linear + for_products * linear) * linear + for_squares * squares

    def _distances(self, X: Array) -> Array:
        """The r between these rows and the data."""
        scales = math.sqrt(3) * np.exp(-self.logs[: X.shape[1]])
        numeric = np.where(self._categorical, 0, scales)
        squares = cdist(X * numeric, self._X * numeric, "sqeuclidean")
        for axis in np.flatnonzero(self._categorical):
            differs = X[:, axis, None] != self._X[:, axis]
            squares += differs * (CATEGORY_DISTANCE * scales[axis]) ** 2
        return np.sqrt(squares)

    def _factorize(self) -> tuple[Array, Array, Array, Array]:
        """Returns r, exp(-r), x·x' and x²·x'² among the data."""
        r, (linear, squares) = self._distances(self._X), self._products(self._X)
        decay, (signal, noise) = np.exp(-r), self._variances[:2]
        covariance = signal * (1 + r) * decay + self._trend(linear, squares)
        covariance.flat[:: len(r) + 1] += noise
        factor = cholesky(covariance, lower=True, check_finite=False)
        self._inverse_factor, _ = dtrtri(factor, lower=True)
        self.replace_values(self._y)
        return r, decay, linear, squares
