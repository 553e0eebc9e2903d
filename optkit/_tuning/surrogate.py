"""A Gaussian process that is cheap enough to refit for every trial."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import ndtr

# Medians and spreads of the log-normal priors, for inputs in [0, 1] and values of variance 1.
_LENGTH, _SIGNAL, _NOISE = (0.6, 1.0), (1.0, 1.0), (0.02, 2.0)
_STEPS_PER_FIT = 3


class Surrogate:
    """A Matérn-5/2 process with noise, and a length scale for each input.

    The data change by a point at a time. So each `fit` takes only a few steps of resilient
    gradient ascent on the posterior, from where the last one ended.
    """

    def __init__(self, n_columns: int) -> None:
        medians, self._spreads = np.array([_LENGTH] * n_columns + [_SIGNAL, _NOISE]).T
        self._prior = np.log(medians)
        self._logs = self._prior.copy()  # of the length scales and of the two variances
        self._steps = np.full_like(self._logs, 0.3)
        self._signs = np.zeros_like(self._logs)

    def fit(self, X: np.ndarray, y: np.ndarray) -> None:
        self._X, self._y = X, (y - y.mean()) / (y.std() or 1.0)
        for _ in range(_STEPS_PER_FIT):
            signs = np.sign(self._gradient())
            self._steps = np.clip(self._steps * np.where(signs == self._signs, 1.2, 0.5), 0.05, 0.5)
            self._logs = np.clip(self._logs + signs * self._steps, self._prior - 6, self._prior + 4)
            self._signs = signs
        self._factorize()

    def expected_improvement(self, X: np.ndarray) -> np.ndarray:
        """Return by how much a value at each row is expected to undercut the lowest so far."""
        signal, noise = np.exp(self._logs[-2:])
        cross, _ = self._kernel(X)
        whitened = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        std = np.sqrt(np.maximum(signal - (whitened**2).sum(axis=0), 0) + noise)
        z = (self._y.min() - cross @ self._weights) / std
        return std * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))

    def _kernel(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances with the data, and their slopes by half the squared distance."""
        lengths, signal = np.exp(self._logs[:-2]), np.exp(self._logs[-2])
        r = np.sqrt(5) * cdist(X / lengths, self._X / lengths)
        decay = signal * np.exp(-r)
        return (1 + r + r * r / 3) * decay, -5 / 3 * (1 + r) * decay

    def _factorize(self) -> tuple[np.ndarray, np.ndarray]:
        covariance, slopes = self._kernel(self._X)
        noisy = covariance + np.exp(self._logs[-1]) * np.eye(len(covariance))
        self._factor, _ = cho_factor(noisy, lower=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), self._y, check_finite=False)
        return covariance, slopes

    def _gradient(self) -> np.ndarray:
        covariance, slopes = self._factorize()
        inverse = cho_solve((self._factor, True), np.eye(len(covariance)), check_finite=False)
        residual = np.outer(self._weights, self._weights) - inverse
        scaled, pull = self._X / np.exp(self._logs[:-2]), -residual * slopes
        by_length = pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0)
        by_signal = (residual * covariance).sum() / 2
        by_noise = np.trace(residual) * np.exp(self._logs[-1]) / 2
        by_prior = (self._prior - self._logs) / self._spreads**2
        return np.append(by_length, [by_signal, by_noise]) + by_prior
