"""Gaussian process regression in the values' own units.

    inputs   (n, D) as a `GaussianProcess` takes them
    values   (n,) finite

A few dozen values do not show for certain on which scale they are smooth, nor how much of them is
noise. So the prediction is a mixture of *members*: processes on several scales, from linear to
logarithmic at either end, and under noise each with three levels of it. Where the members disagree,
the deviation grows.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import softmax

from optkit._models.gaussian_process import GaussianProcess
from optkit._models.warping import Warping
from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly

#: The offsets of the warpings: one that is all but linear, and ever more logarithmic ones.
LINEAR, OFFSETS = 1000.0, (1.0, 0.2, 0.03)
#: The steps of the first fit, and of each later one, which goes on from the one before.
FIRST_STEPS, FURTHER_STEPS = 20, 6
#: The prior of the noise's share of the variance, if the user has said that there is noise. It is
#: narrower than that of the search, since too little noise would make a lucky draw look certain.
NOISY_PRIOR = 0.07, 1.5
#: Factors on the fitted variance of the noise. Two dozen values leave it about this uncertain.
NOISE_FACTORS = 1 / 4.5, 1.0, 4.5
#: A member with less weight is not worth its time.
LEAST_WEIGHT = 0.01
#: The points that are predicted at once, which bounds the memory.
BLOCK = 2000

_NODES, _WEIGHTS = hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()


class Prediction(NamedTuple):
    mean: Array
    std: Array  #: How far off the mean typically is.
    noise: Array  #: The deviation of single values about the true mean; 0 unless noisy.


class Regression:
    """Without noise, what the processes take for noise is roughness, and counts as their error."""

    def __init__(self, inputs: Array, values: Array, distances: Array, *, noisy: bool) -> None:
        self._noisy, self._unit = noisy, float(np.abs(values).max()) or 1.0
        self._values = values / self._unit  # So that no square overflows.
        self._members: list[_Member] = []
        if np.ptp(self._values) > 0:
            run_quietly(self._fit, inputs, distances)

    def predict(self, inputs: Array) -> Prediction:
        """Equal values give a constant with no error, and one value an unknown error."""
        if not self._members:
            error = np.full(len(inputs), 0.0 if len(self._values) > 1 else math.nan)
            return Prediction(np.full(len(inputs), self._values[0] * self._unit), error, error)
        blocks = np.array_split(inputs, 1 + len(inputs) // BLOCK)
        return Prediction(*np.hstack([run_quietly(self._predict, block) for block in blocks]))

    @property
    def skill(self) -> float:
        """The R² of each value's prediction from the others. It flatters, as the fit saw all."""
        if not self._members:
            return math.nan
        return r_squared(self._values, self._weights @ [each.left_out for each in self._members])

    def _fit(self, inputs: Array, distances: Array) -> None:
        values = self._values
        first = GaussianProcess(distances, NOISY_PRIOR if self._noisy else None)
        linear = Warping(values, LINEAR)
        first.fit(inputs, linear.warped, FIRST_STEPS)
        members = self._variants(first, linear, 1.0)
        for sign in 1.0, -1.0:
            process = first
            for offset in OFFSETS:
                process, warping = copy.copy(process), Warping(sign * values, offset)
                process.fit(inputs, warping.warped, FURTHER_STEPS)
                members += (latest := self._variants(process, warping, sign))
                weights = softmax([each.score for each in members])
                if weights[-len(latest) :].max() < LEAST_WEIGHT:  # Going further would be worse.
                    break
        kept = np.flatnonzero(weights >= LEAST_WEIGHT)
        self._members = [members[index] for index in kept]
        self._weights = weights[kept] / weights[kept].sum()

    def _variants(self, process: GaussianProcess, warping: Warping, sign: float) -> list["_Member"]:
        factors = NOISE_FACTORS if self._noisy else [1.0]
        return [_Member(process.with_noise(each), warping, sign, self._values) for each in factors]

    def _predict(self, inputs: Array) -> Array:
        means, errors, noises = np.stack([each.predict(inputs) for each in self._members], axis=1)
        mean, noise = self._weights @ means, self._weights @ noises
        error = self._weights @ (errors + (means - mean) ** 2)
        variances = [error, noise] if self._noisy else [error + noise, 0 * noise]
        return self._unit * np.array([mean, *np.sqrt(variances)])


class _Member:
    """A process of the warped values, or with a negative `sign` of their warped negatives."""

    def __init__(
        self, process: GaussianProcess, warping: Warping, sign: float, values: Array
    ) -> None:
        self._process, self._warping, self._sign = process, warping, sign
        self.left_out = self._moments(process.left_out(), 1 / process.precisions())[0]
        self.score = self._score(values)

    def _score(self, values: Array) -> float:
        """The logarithm of its weight, which is the mean of two judgements.

        The posterior favours the scale on which the values are smooth. It is tempered, as no member
        is quite true. The squared error favours good predictions in the values' own units.
        """
        count, posterior = len(values), self._process.log_posterior() + self._warping.log_jacobian
        squared_error = float(np.sum((self.left_out - values) ** 2)) + math.ulp(0)
        return (posterior / math.sqrt(count) - count / 2 * math.log(squared_error)) / 2

    def predict(self, inputs: Array) -> Array:
        """Rows of the mean, the variance of its error, and the variance of the noise."""
        mean, std = self._process.predict(inputs)
        total = std**2 + self._process.noise
        mean, variance = self._moments(mean, total)
        return np.array([mean, variance * std**2 / total, variance * self._process.noise / total])

    def _moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Those of a normal variable once it is unwarped, by Gauss-Hermite quadrature."""
        nodes = self._warping.unwarp_bounded(mean[:, None] + np.sqrt(variance)[:, None] * _NODES)
        mean = nodes @ _WEIGHTS
        return self._sign * mean, (nodes - mean[:, None]) ** 2 @ _WEIGHTS


def r_squared(values: Array, predictions: Array) -> float:
    """The share of the values' variance that is predicted; NaN if they have none."""
    if not len(values) or values.min() == values.max():
        return math.nan
    unit = np.abs(values).max()
    with np.errstate(over="ignore"):
        return float(1 - np.mean((predictions / unit - values / unit) ** 2) / np.var(values / unit))
