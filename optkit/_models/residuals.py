"""A model of many outputs around one evaluated point, its *centre*.

Each output is a Taylor series whose coefficients are unknown: a Gaussian process with the kernel

    k(s, t) = s·t + b (s·t)² + b² (s·t)³ / 2

for steps s and t from the centre. The terms beyond the third count as noise, so that far points
inform the model only where near ones do not. With D points it is the plane through them, and each
further point adds curvature. All outputs share the kernel, so the work is linear in their number.
The *bend* b and the noise are chosen by their likelihood.

    steps    (n, D)
    changes  (n, m)   the outputs minus those at the centre
    slopes   (D, m)
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array

#: Added to the diagonal of the correlation matrix, which rounding would leave indefinite.
NUGGET = 1e-13
#: The weights of the cubic term and of the remainder. Less caution than 1 gives longer steps.
CUBIC, REMAINDER = 0.5, 0.25
#: One round of tuning may change the bend or the noise by this factor.
TUNING_FACTOR = 4.0
#: The prior deviation of the bend's logarithm from 0, and the log-likelihood that noise must gain.
BEND_DEVIATION, NOISE_EVIDENCE = 3.0, 6.0
#: Noise is first tried at these shares of the change to the nearest point.
NOISE_GUESSES = (0.3, 0.01)
#: A point is *wild* if its slope is this many times the upper quartile. Its weight then falls.
WILD_SLOPE = 5.0
#: A greater excess would overflow when it is squared.
MAX_WILDNESS = 1e140


class Smoothness(NamedTuple):
    bend: float = 1.0
    noise: float = 0.0  #: At the centre, as the length of a step that changes the outputs as much.

    @property
    def spacing(self) -> float:
        """The length of a difference that the noise and the bend disturb alike."""
        return math.sqrt(self.noise / math.sqrt(self.bend))


class Series(NamedTuple):
    """The mean of the process."""

    steps: Array
    bend: float
    weights: Array
    slopes: Array  #: At the centre.

    def change(self, step: Array) -> Array:
        products = self.steps.dot(step)
        bent = self.bend * products
        return step.dot(self.slopes) + (products * bent * (1 + CUBIC * bent)).dot(self.weights)

    def slopes_at(self, step: Array) -> Array:
        bent = self.bend * self.steps.dot(step)
        return self.slopes + (self.steps.T * (bent * (2 + 3 * CUBIC * bent))).dot(self.weights)


class _Fit(NamedTuple):
    smoothness: Smoothness
    whitener: Array  #: W, with WᵀW the inverse of the kernel matrix.
    amplitude: float
    misfit: float  #: The negative logarithm of the posterior density.


class ResidualModel:
    def __init__(
        self, steps: Array, changes: Array, noise_factors: Array, guess: Smoothness, rounds: int
    ) -> None:
        """The noise at each point is that at the centre, times its factor."""
        self._steps, self._noise_factors = steps, noise_factors
        self._products, self._gram = steps.dot(steps.T), changes.dot(changes.T)
        squares = self._products.diagonal()
        rates = self._gram.diagonal() / squares
        typical = np.sort(rates)[len(rates) * 3 // 4] * WILD_SLOPE**2
        self._wildness = squares * np.clip(rates / (typical or math.inf) - 1, 0, MAX_WILDNESS) ** 2
        fit = self._fit(guess)
        for _ in range(rounds if len(steps) > steps.shape[1] else 0):
            best = min(fit, *map(self._fit, self._rivals(fit.smoothness)), key=lambda f: f.misfit)
            if best is fit:
                break
            fit = best
        self.smoothness, self._whitener = fit.smoothness, fit.whitener
        #: The typical length of the change in the outputs over a unit step.
        self.amplitude = fit.amplitude
        known = fit.whitener.dot(steps)
        #: The covariance of an output's slopes, as a share of that with no points.
        self.uncertainty = np.eye(steps.shape[1]) - known.T.dot(known)
        self.series = self.series_of(changes)

    def series_of(self, changes: Array) -> Series:
        """The series of any outputs at the same points."""
        weights = self._whitener.T.dot(self._whitener.dot(changes))
        return Series(self._steps, self.smoothness.bend, weights, self._steps.T.dot(weights))

    def _rivals(self, now: Smoothness) -> list[Smoothness]:
        factors = TUNING_FACTOR, 1 / TUNING_FACTOR
        nearest = math.sqrt(self._products.diagonal().min())
        noises = [now.noise * f for f in (*factors, 0)] if now.noise else []
        noises += [share * nearest for share in NOISE_GUESSES[: 1 if now.noise else None]]
        return [Smoothness(now.bend * factor, now.noise) for factor in factors] + [
            Smoothness(now.bend, noise) for noise in noises
        ]

    def _fit(self, smoothness: Smoothness) -> _Fit:
        (bend, noise), products = smoothness, self._products
        bent, count = bend * products, len(products)
        kernel = products * (1 + bent * (1 + CUBIC * bent)) + noise**2
        remainders = REMAINDER * products.diagonal() * bent.diagonal() ** 3
        kernel.flat[:: count + 1] += (
            remainders + self._wildness + (noise * self._noise_factors) ** 2
        )
        sizes = np.sqrt(kernel.diagonal())
        kernel /= np.outer(sizes, sizes)
        kernel.flat[:: count + 1] += NUGGET
        root, has_failed = lapack.dpotrf(kernel, lower=True)
        if has_failed:
            return _Fit(smoothness, np.zeros_like(kernel), 0.0, math.inf)
        whitener = lapack.dtrtri(root, lower=True)[0] / sizes
        variance = max(np.vdot(whitener.dot(self._gram), whitener) / count, np.finfo(float).tiny)
        misfit = count * math.log(variance) / 2 + np.log(root.diagonal() * sizes).sum()
        misfit += (math.log(bend) / BEND_DEVIATION) ** 2 / 2 + NOISE_EVIDENCE * (noise > 0)
        return _Fit(smoothness, whitener, math.sqrt(variance), misfit)
