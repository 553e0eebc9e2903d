"""Gaussian process regression that is cheap enough to refit for every evaluation.

    X    (n, D) inputs: numbers in a centred unit cube, and the indices of categories
    y    (n,) values with a variance of about 1, or (n, k) for outputs that share one kernel

The kernel is Matérn 3/2: k = σ² (1 + r) exp(-r), with r² = 3 Σ d_i² / l_i². For a numeric input d_i
is the difference, and for a categorical one it is 0 or that input's fixed distance. To that it adds
a quadratic *trend* in the numeric inputs x: a constant, and multiples of x·x', x²·x'² and (x·x')².

The length scales l_i, the signal variance σ², the noise variance and the three multiples maximize
the posterior. The formulas are those of Rasmussen and Williams (2006), chapters 2 and 5.

In many variables the prior of the lengths grows as √D, as the distances do (Hvarfner et al. 2024).
In a *sparse* process they then also share a factor that is fitted, and their own priors get heavy
tails. So all can be long but for a few, if only those matter.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from optkit._numerics.arrays import Array

#: Two categories are as far apart as two numbers that differ by this share of their range.
CATEGORY_DISTANCE = 0.5
#: The median and the deviation of the logarithm of each log-normal prior. The noise term also
#: absorbs the roughness of an exact function.
LENGTH_PRIOR, SIGNAL_PRIOR, NOISE_PRIOR = (0.8, 1.0), (1.0, 1.0), (0.001, 2.0)
TREND_PRIORS = (0.2, 1.5), (0.2, 1.5), (0.1, 1.5)
#: Those priors were tuned for up to this many inputs. The *excess* is the ratio of D to it, or 1.
USUAL_DIM = 8
#: The prior of a sparse process's common factor: its median as a power of the excess, and its
#: deviation for each unit of the logarithm of that. In a dense one it is the root of the excess.
COMMON_POWER, COMMON_DEVIATION = 0.75, 0.5
#: The sparse prior of a length tends to Student's t, with this many degrees of freedom.
DEGREES_OF_FREEDOM = 2
#: The variance of the trend's constant. It keeps a cluster of points from setting the mean.
CONSTANT = 1.0
#: Those of x and x² for a uniform x. Dividing by them gives each term of the trend a variance of 1.
VARIANCE_OF_X, VARIANCE_OF_SQUARE = 1 / 12, 1 / 180
#: How far the logarithms may fall below and rise above their priors. It keeps the matrix definite.
LOG_RANGE = (-6.0, 6.0)
#: The steps are those of Rprop (Riedmiller and Braun 1993), with its factors, in the logarithms.
FIRST_STEP, STEP_RANGE, STEP_GROWTH, STEP_SHRINKAGE = 0.3, (0.05, 0.5), 1.2, 0.5


class _Features(NamedTuple):
    """What the kernel needs of m points."""

    numbers: Array  #: (m, numeric inputs)
    squares: Array  #: Their squares.
    indicators: Array  #: (m, categories in the data): 1 where the point has that category.


class GaussianProcess:
    """A process with a length scale for each input. Values should have a variance of about 1."""

    def __init__(
        self,
        distances: Array,
        noise_prior: tuple[float, float] | None = None,
        *,
        sparse: bool = True,
    ) -> None:
        """`distances` has that between two categories of each input, and 0 for a numeric one."""
        self._distances, self._categorical = distances, distances > 0
        self._n_numeric = max(1, int(np.sum(distances == 0)))
        excess = max(1.0, len(distances) / USUAL_DIM)
        priors = [LENGTH_PRIOR] * len(distances) + [SIGNAL_PRIOR, noise_prior or NOISE_PRIOR]
        # The trend treats all inputs alike, which is ever less likely to be right.
        priors += [(median / math.sqrt(excess), deviation) for median, deviation in TREND_PRIORS]
        common = excess**COMMON_POWER, COMMON_DEVIATION * math.log(excess)
        priors += [common if sparse else (math.sqrt(excess), 0.0)]
        medians, self._prior_stds = np.array(priors).T
        self._prior, self._tail = np.log(medians), sparse * (1 - 1 / excess) / DEGREES_OF_FREEDOM
        #: Of the length scales, of the variances in the order above, and of the common factor.
        self.logs = self._prior.copy()
        self._steps = np.full_like(self.logs, FIRST_STEP)
        self._signs = np.zeros_like(self.logs)

    @property
    def lengths(self) -> Array:
        return np.exp(self.logs[: len(self._distances)] + self.logs[-1])

    @property
    def noise(self) -> float:
        """Its variance."""
        return float(self._variances[1])

    def with_noise(self, factor: float) -> Self:
        """A copy of the fitted process, with the variance of the noise multiplied by this."""
        other = copy.copy(self)
        other.logs = self.logs.copy()
        other.logs[len(self._distances) + 1] += math.log(factor)
        other._factorize()
        return other

    def fit(self, X: Array, y: Array, n_steps: int) -> None:
        """Take these data, and go `n_steps` on from the last fit."""
        self._take(X, y)
        for _ in range(n_steps):
            signs = np.sign(self.gradient())
            factors = np.where(signs == self._signs, STEP_GROWTH, STEP_SHRINKAGE)
            self._steps, self._signs = np.clip(self._steps * factors, *STEP_RANGE), signs
            moved = self.logs + signs * self._steps
            self.logs = self._prior + np.clip(moved - self._prior, *LOG_RANGE)
        self._factorize()
        #: Outputs that share the kernel differ in how well it predicts them.
        sizes = np.linalg.norm(self._inverse_factor @ y, axis=0)
        self._scales = sizes / np.sqrt(np.mean(sizes**2)) if sizes.any() else np.ones_like(sizes)

    def replace_values(self, y: Array) -> None:
        self._y, self._weights = y, self._inverse_factor.T @ (self._inverse_factor @ y)

    def log_likelihood(self, y: Array) -> float:
        """That of other values at the same points, at their best scale, and up to a constant."""
        return -len(y) * math.log(np.linalg.norm(self._inverse_factor @ y))

    def log_posterior(self) -> float:
        """That of `logs`, up to a constant, and with the priors taken to be normal."""
        is_free = self._prior_stds > 0
        z = (self.logs - self._prior)[is_free] / self._prior_stds[is_free]
        misfit = self._y @ self._weights + z @ z
        return float(np.log(self._inverse_factor.diagonal()).sum() - misfit / 2)

    def expect(self, X: Array) -> None:
        """Count these points as observed, with their predicted values. They may still be out."""
        self._take(np.concatenate([self._X, X]), np.concatenate([self._y, self.predict(X)[0]]))
        self._factorize()

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row, without the noise."""
        features = self._features(X)
        cross = self._kernel(features)
        whitened = cross @ self._inverse_factor.T
        linear = features.squares.sum(axis=1) / VARIANCE_OF_X
        squares = np.einsum("ij,ij->i", features.squares, features.squares) / VARIANCE_OF_SQUARE
        prior = self._variances[0] + self._trend(
            linear / self._n_numeric, squares / self._n_numeric
        )
        variances = prior - np.einsum("ij,ij->i", whitened, whitened)
        stds = np.sqrt(np.maximum(variances, 0))
        return cross @ self._weights, np.multiply.outer(stds, self._scales)

    def smoothed(self) -> Array:
        """The mean at each point of the data."""
        return self._y - self._variances[1] * self._weights

    def left_out(self) -> Array:
        """What the other points predict for each point of the data."""
        return self._y - self._weights / self.precisions()

    def precisions(self) -> Array:
        """One over the variance of each prediction of `left_out`, with the noise."""
        return (self._inverse_factor**2).sum(axis=0)

    def kernel(self, X: Array) -> Array:
        """The covariances of these rows with the data."""
        return self._kernel(self._features(X))

    def gradient(self) -> Array:
        """That of the logarithm of the posterior, by `logs`."""
        r, decay = self._factorize()
        inverse = self._inverse_factor.T @ self._inverse_factor
        weights = self._weights.reshape(len(r), -1)
        residual = weights @ weights.T / weights.shape[1] - inverse
        # The derivative of k by log l_i is σ² exp(-r) · 3 d_i² / l_i².
        decayed, (numbers, squares, indicators) = residual * decay, self._data
        matches = np.einsum("ij,ij->j", indicators, decayed @ indicators)
        matches = np.bincount(self._axes, matches, len(self._distances))
        sums = self._distances**2 * (decayed.sum() - matches)
        products = np.einsum("ij,ij->j", numbers, decayed @ numbers)
        sums[~self._categorical] = 2 * (decayed.sum(axis=1) @ squares - products)
        by_length = 3 * self._variances[0] * sums / self.lengths**2
        linear, squares = self._data_products
        by_trend = [np.vdot(residual, term) for term in (linear, squares, linear**2)]
        by_variance = self._variances * [np.vdot(decayed, 1 + r), np.trace(residual), *by_trend]
        by_likelihood = np.concatenate([by_length, by_variance, [by_length.sum()]]) / 2
        is_free = self._prior_stds > 0
        stds = np.where(is_free, self._prior_stds, 1)
        z = (self.logs - self._prior) / stds
        z[: len(sums)] /= 1 + self._tail * z[: len(sums)] ** 2
        return (by_likelihood - z / stds) * is_free

    @property
    def _variances(self) -> Array:
        return np.exp(self.logs[len(self._categorical) : -1])

    def _take(self, X: Array, y: Array) -> None:
        self._X, self._y = X, y
        ordered = np.sort(X[:, self._categorical].T)
        columns, rows = np.nonzero(np.diff(ordered, prepend=-np.inf))
        #: Each category that the data have: its input, and its index.
        self._axes = np.flatnonzero(self._categorical)[columns]
        self._indices = ordered[columns, rows]
        self._data = self._features(X)
        self._data_products = self._products(self._data)

    def _features(self, X: Array) -> _Features:
        numbers = X[:, ~self._categorical] if len(self._axes) else X
        return _Features(numbers, numbers**2, 1.0 * (X[:, self._axes] == self._indices))

    def _products(self, features: _Features) -> tuple[Array, Array]:
        """x·x' and x²·x'² between these points and the data."""
        data, dim = self._data, self._n_numeric
        linear = features.numbers @ (data.numbers / (dim * VARIANCE_OF_X)).T
        return linear, features.squares @ (data.squares / (dim * VARIANCE_OF_SQUARE)).T

    def _trend(self, linear: Array, squares: Array) -> Array:
        for_linear, for_squares, for_products = self._variances[2:]
        return CONSTANT + (for_linear + for_products * linear) * linear + for_squares * squares

    def _radii(self, features: _Features) -> Array:
        """The r between these points and the data."""
        weights, data = 3 / self.lengths**2, self._data
        numeric = weights[~self._categorical]
        squares = features.numbers @ (data.numbers * (-2 * numeric)).T
        squares += (features.squares @ numeric)[:, None]
        squares += data.squares @ numeric
        if len(self._axes):
            weights *= self._distances**2
            squares += weights[self._categorical].sum()
            squares -= features.indicators @ (data.indicators * weights[self._axes]).T
        return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)

    def _kernel(self, features: _Features) -> Array:
        r = self._radii(features)
        return self._variances[0] * (1 + r) * np.exp(-r) + self._trend(*self._products(features))

    def _factorize(self) -> tuple[Array, Array]:
        """Returns r and exp(-r) among the data."""
        r = self._radii(self._data)
        decay, (signal, noise) = np.exp(-r), self._variances[:2]
        covariance = signal * (1 + r) * decay + self._trend(*self._data_products)
        covariance.flat[:: len(r) + 1] += noise
        factor = cholesky(covariance, lower=True, check_finite=False)
        self._inverse_factor, _ = dtrtri(factor, lower=True)
        self.replace_values(self._y)
        return r, decay
