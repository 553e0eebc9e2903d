"""A Gaussian process with a quadratic trend, for ranking the samples of CMA-ES.

    z    a point, whitened by the search distribution, and scaled so that |z|² is 1 on average
    y    its value after a Box-Cox transform: (gap + shift)^power / power, gap to the best value

The covariance of y is a constant, plus a weighted sum of six *components*:

    z·z'    |z|²|z'|²    D Σ z_i² z'_i²    D (z·z')²    Matérn 5/2    noise
    slope   round bowl   squares           products     the rest

So it is a quadratic fit where that is exact, an interpolation on other smooth functions, and a
smoother on rugged ones. Each fit takes one step towards the greatest likelihood: the weights by
MacKay's fixed-point rule, the length scale by its gradient, and the transform by trying a grid.
The formulas are those of Rasmussen and Williams (2006), chapters 2 and 5.
"""

import math

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array

SLOPE, BOWL, SQUARES, PRODUCTS, MATERN, NOISE = range(6)
#: With few points, a round bowl is the best guess.
FIRST_WEIGHTS = (1.0, 1.0, 0.3, 0.1, 0.1, 0.001)
#: The most that a weight changes in one fit, as a factor.
MAX_WEIGHT_CHANGE = 10.0
#: Floors, from which a weight can recover in a few fits. The Matérn term's is a share of the
#: largest weight and of the noise. The trend's are shares of those two and of its largest weight.
LEAST_MATERN, LEAST_MATERN_PER_NOISE = 1e-11, 0.01
LEAST_TREND_PER_RESIDUAL, LEAST_TREND = 0.05, 5e-4
#: The least noise, as a share of the Matérn term's weight.
LEAST_NOISE = 1e-4
#: The noise variance is its weight times (`NOISE_CORE` + |z|²)^`NOISE_POWER`. A function that is
#: rugged at every scale is rougher far away, and there the model need not be accurate.
NOISE_CORE, NOISE_POWER = 0.1, 3.3
#: The length scale's limits, its largest step in the logarithm, and the slope of the log likelihood
#: at which it takes most of that step.
LENGTH_RANGE, LENGTH_STEP, STEEP_SLOPE = (0.3, 4.0), 0.15, 4.0
#: The transforms that are tried, from nearly the logarithm to the square. Gaps and shifts are in
#: units of the median gap.
POWERS, SHIFTS = (0.01, 0.25, 0.5, 0.75, 1.0, 1.4, 2.0), (0.02, 0.1, 0.4, 1.5)
MAX_GAP = 1e30  #: Larger ones are cut, so that their powers can be squared.
JITTER = 1e-13  #: The share by which the diagonal is raised, against rounding errors.

_POWERS, _SHIFTS = (grid.ravel() for grid in np.meshgrid(POWERS, SHIFTS))


class Hyperparameters:
    """The weights of the components and the Matérn length scale, which pass from fit to fit."""

    def __init__(self) -> None:
        self.weights = np.array(FIRST_WEIGHTS)
        self.length = 1.0

    def improve(self, explained: Array, expected: Array) -> None:
        """The arguments are αᵀ·M·α / σ² and tr(K⁻¹·M), for each component M and for ∂Matérn/∂ln l.

        Their difference is twice the slope of the log likelihood.
        """
        slope = (explained[-1] - expected[-1]) * self.weights[MATERN]
        self.length *= math.exp(LENGTH_STEP * math.tanh(slope / STEEP_SLOPE))
        self.length = min(max(self.length, LENGTH_RANGE[0]), LENGTH_RANGE[1])

        factors = np.fmax(np.abs(explained[:-1] / expected[:-1]), 1 / MAX_WEIGHT_CHANGE)
        weights = self.weights * np.minimum(factors, MAX_WEIGHT_CHANGE)
        weights /= weights.max()
        *trend, matern, noise = weights.tolist()
        matern = max(matern, LEAST_MATERN, LEAST_MATERN_PER_NOISE * noise)
        floor = max(LEAST_TREND_PER_RESIDUAL * max(matern, noise), LEAST_TREND * max(trend))
        trend = [max(weight, floor) for weight in trend]
        self.weights = np.array([*trend, matern, max(noise, LEAST_NOISE * matern)])


class KernelModel:
    """It predicts y, which has the order of the values. Use it only if `fit` has succeeded."""

    def __init__(self, points: Array, values: Array, centre: Array, whitening: Array) -> None:
        ordered = np.sort(values).tolist()
        self.best_point, self.best_value = points[values.argmin()], ordered[0]
        #: The median gap, or on a plateau the largest.
        self.unit = (ordered[len(ordered) // 2] - ordered[0]) or (ordered[-1] - ordered[0])
        z = (points - centre).dot(whitening)
        self.radius = math.sqrt(np.vdot(z, z) / len(z))  #: Of the points, in standard deviations.
        self.centre, self.whitening = centre, whitening / self.radius
        self._z, self._values = z / self.radius, values
        self._squares = self._z * self._z
        self._norms = self._squares.sum(axis=1)

    def fit(self, hyper: Hyperparameters) -> bool:
        """Also improves `hyper`. False if the values are all equal, or rounding prevents a fit."""
        if not (0 < self.unit < math.inf and 0 < self.radius < math.inf):
            return False
        n, dim = self._z.shape
        self._weights = weights = hyper.weights
        self._decay = 5 / hyper.length**2
        components = self._components().reshape(-1, n * n)
        covariance = weights.dot(components[:-1])
        covariance += 1
        covariance[:: n + 1] *= 1 + JITTER
        factor, failed = lapack.dpotrf(covariance.reshape(n, n).T, lower=1, overwrite_a=1)
        if failed:
            return False
        self._inverse_factor = inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        residuals = self._choose_transform()
        self._variance = residuals.dot(residuals) / n  # σ², the factor on the whole covariance
        if not 0 < self._variance < math.inf:
            return False
        alpha = residuals.dot(inverse)

        z = self._z
        self._constant, self._alpha = alpha.sum(), weights[MATERN] * alpha
        self._slope = weights[SLOPE] * alpha.dot(z)
        self._form = (weights[PRODUCTS] * dim) * (z.T * alpha).dot(z)
        self._form.flat[:: dim + 1] += weights[BOWL] * alpha.dot(self._norms)
        self._form.flat[:: dim + 1] += weights[SQUARES] * dim * alpha.dot(self._squares)

        explained = components.reshape(-1, n).dot(alpha).reshape(-1, n).dot(alpha) / self._variance
        hyper.improve(explained, components.dot(inverse.T.dot(inverse).ravel()))
        return True

    def transform(self, values: Array) -> Array:
        """The y of these values. Below the best value it goes on in a straight line."""
        gaps = (values - self.best_value) / self.unit
        above = (np.maximum(gaps, 0) + self._shift) ** self.power / self.power
        return above + np.minimum(gaps, 0) * self._shift ** (self.power - 1) - self._offset

    def __call__(self, points: Array) -> Array:
        """The predicted y."""
        z = (points - self.centre).dot(self.whitening)
        return self._mean(z, self._matern((z * z).sum(axis=1), z.dot(self._z.T)))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of y, without the noise."""
        z, dim = (points - self.centre).dot(self.whitening), len(self.centre)
        slope, bowl, square, product, matern, _ = self._weights.tolist()
        squares, inner = z * z, z.dot(self._z.T)
        norms = squares.sum(axis=1)
        correlations = self._matern(norms, inner)
        diagonal = bowl * norms[:, None] + (square * dim) * squares
        cross = diagonal.dot(self._squares.T) + (slope + (product * dim) * inner) * inner
        cross += matern * correlations + 1
        prior = (diagonal * squares).sum(axis=1) + (slope + (product * dim) * norms) * norms
        whitened = cross.dot(self._inverse_factor.T)
        variances = prior + (matern + 1) - np.einsum("ij,ij->i", whitened, whitened)
        return self._mean(z, correlations), np.sqrt(np.maximum(variances, 0) * self._variance)

    def derivatives(self, point: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian of the predicted y, with respect to z."""
        z = (point - self.centre).dot(self.whitening)
        offsets = z - self._z
        r = np.sqrt(self._decay * (offsets * offsets).sum(axis=1))
        common = np.exp(-r) * self._alpha * (self._decay / 3)
        pulls = common * (1 + r)
        hessian = (offsets.T * (common * self._decay)).dot(offsets) + 2 * self._form
        hessian.flat[:: len(z) + 1] -= pulls.sum()
        return self._slope + 2 * self._form.dot(z) - pulls.dot(offsets), hessian

    def _mean(self, z: Array, correlations: Array) -> Array:
        trend = ((z.dot(self._form) + self._slope) * z).sum(axis=1) + self._constant
        return trend + correlations.dot(self._alpha)

    def _matern(self, norms: Array, inner: Array, by_length: Array | None = None) -> Array:
        """(1 + r + r²/3)·exp(−r) between some points and the data, from their |z|² and z·z'.

        Its derivative by the logarithm of the length scale is written to `by_length`.
        """
        squared = inner * (-2 * self._decay)
        squared += self._decay * self._norms
        squared += self._decay * norms[:, None]
        r = np.sqrt(np.abs(squared, out=squared))
        falling = np.exp(-r)
        squared *= falling
        squared *= 1 / 3
        r += 1
        if by_length is not None:
            np.multiply(squared, r, out=by_length)
        r *= falling
        r += squared
        return r

    def _components(self) -> Array:
        """Their matrices over the data, and last the derivative of the Matérn term."""
        (n, dim), norms = self._z.shape, self._norms
        stack = np.empty((len(FIRST_WEIGHTS) + 1, n, n))
        inner = np.dot(self._z, self._z.T.copy(), out=stack[SLOPE])
        np.dot(norms[:, None], norms[None], out=stack[BOWL])
        np.dot(self._squares, self._squares.T * dim, out=stack[SQUARES])
        np.multiply(inner, inner * dim, out=stack[PRODUCTS])
        stack[MATERN] = self._matern(norms, inner, by_length=stack[-1])
        stack[NOISE] = 0
        stack[NOISE].flat[:: n + 1] = (NOISE_CORE + norms) ** NOISE_POWER
        return stack

    def _choose_transform(self) -> Array:
        """Take the one under which the values are likeliest. Returns L⁻¹·y, where K = L·Lᵀ."""
        gaps = np.minimum((self._values - self.best_value) / self.unit, MAX_GAP)
        logs = np.log(gaps + _SHIFTS[:, None])
        y = np.exp(_POWERS[:, None] * logs) / _POWERS[:, None]
        means = y.sum(axis=1) / len(gaps)
        residuals = (y - means[:, None]).dot(self._inverse_factor.T)
        misfits = (len(gaps) - 1) / 2 * np.log((residuals * residuals).sum(axis=1))
        best = ((_POWERS - 1) * logs.sum(axis=1) - misfits).argmax()  # With the Jacobian.
        self.power, self._shift, self._offset = _POWERS[best], _SHIFTS[best], means[best]
        return residuals[best]
