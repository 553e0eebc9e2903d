"""One run of CMA-ES.

Equations are those of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016). Diagonal decoding is
from Akimoto and Hansen, "Diagonal Acceleration for Covariance Matrix Adaptation Evolution
Strategies" (2020).

    z ~ N(0, I)          a sample
    y = C^½·z            its step, where C has unit variances
    x = mean + stds·y    its point, before any bounds apply

`stds` holds the step size σ, the diagonal decoding and the variances of the tutorial's C in one
vector. In the diagonal model C is the identity.

`CMAES` and `Auto` use the class `CMA` only where there are no bounds, and otherwise its subclass in
`clipped.py`. The bound transform serves the CMA-ES of VNS alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.blas import add_rows
from optkit._numerics.bound_transform import BoundTransform
from optkit._searches.base import Context, Gaussian, Population
from optkit._searches.cma.constants import Constants, default_size, modern
from optkit._searches.cma.correlation import MAX_CONDITION, Correlation
from optkit._searches.cma.integers import Rounding
from optkit._searches.cma.stopping import Stopping
from optkit._searches.estimate import Estimate, estimate, without_differences
from optkit._searches.stops import Stop
from optkit._space.domain import Domain

#: The largest standard deviation, as a share of the distance between a variable's bounds. Most
#: samples of a wider Gaussian would leave the box.
MAX_STD_SHARE = 1 / 3
#: The most that ln σ grows in a generation, which matters for injected points (Hansen 2011).
MAX_LOG_GROWTH = 1.0
#: Added to a squared length before dividing by it. NumPy adds an array faster than a float.
_NOT_ZERO = np.array(1e-100)


@dataclass(frozen=True)
class Variant:
    """Which CMA-ES to run."""

    integers: Rounding
    active: bool = True
    full: bool = True  #: Learn correlations. Without them, time and memory are linear in D.
    decoding: bool = True  #: Learn the variances at a faster rate of their own.
    paired: bool = False  #: Draw half of a small population as mirrored pairs, z and −z.
    redraws: int = 0  #: Further tries for a sample that has left the box.
    constants: Callable[[int, int, bool, bool], Constants] = modern
    stopping: Callable[[Domain, int, Array], Stopping] = Stopping


class CMA(Population):
    """CMA-ES. Bounds are kept by the smooth bound transform, unless a subclass sees to them."""

    name = "cma-es"

    def __init__(
        self, context: Context, variant: Variant, start: Array, stds: Array, size: int
    ) -> None:
        super().__init__(context, size)
        domain, dim = self.domain, self.domain.dim
        self.variant = variant
        self.transform = self._bound_transform() if domain.bounded else None
        self.mean = self._preimage(start)
        self.max_stds = (domain.upper - domain.lower) * MAX_STD_SHARE
        self.stds = stds.copy()
        self.correlation = Correlation(dim) if variant.full else None
        self.step_path = np.zeros(dim)  # p_σ
        self.matrix_path = np.zeros(dim)  # p_c
        self.diagonal_path = np.zeros(dim)  # p_c of the diagonal decoding, in z
        self.stopping = variant.stopping(domain, size, stds)
        self.constants = self._constants(size)
        self._expected_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))  # E‖z‖
        self._stalling_length = math.sqrt(dim * (2 + 4 / (dim + 1)))  # Of p_σ, for h_σ.
        self._is_paired = variant.paired and size < 2 * default_size(domain, False) - 1
        self._averaging = np.full(dim, 1 / dim)
        self._limit(self.constants)

    def draw(self, n: int) -> Array:
        z = self.rng.standard_normal((n, len(self.mean)))  # eq. 38
        if self._is_paired and (n_pairs := n // 4):  # If z leads uphill, −z is likely to lead down.
            np.negative(z[:n_pairs], z[-n_pairs:])
        return z

    def to_points(self, samples: Array) -> Array:
        points = self._steps(samples) * self.stds  # eqs. 39 and 40
        points += self.mean
        return self.transform(points) if self.transform else points

    def to_samples(self, points: Array) -> Array:
        if self.transform:
            points = self.transform.invert(points, self.mean)
        return self._shorten(self._whiten((points - self.mean) / self.stds))

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        constants = self.constants if len(values) == self.size else self._constants(len(values))
        correlation, stds, positive = self.correlation, self.stds, constants.positive

        # Selection and recombination (eqs. 41 and 42).
        order = values.argsort(kind="stable")
        z = samples.take(order, 0)
        if self.domain.n_integer:
            self._centre_integers(z[: constants.parents])
        y = self._steps(z)
        self.mean += stds * positive.dot(y)

        # Step-size control (eqs. 43 and 44).
        c_sigma, p_sigma = constants.step_rate, self.step_path
        add_rows(p_sigma, 1 - c_sigma, constants.step_gain, positive, z)
        length = math.sqrt(p_sigma.dot(p_sigma))
        log_growth = c_sigma / constants.step_damping * (length / self._expected_length - 1)
        log_growth = min(log_growth, MAX_LOG_GROWTH)
        # While σ is far too small, h_σ stalls the other paths, or C would grow in its place.
        built_up = math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation))
        h_sigma = length < built_up * self._stalling_length

        # Bad steps count by their direction alone (eq. 46), and not at all if they were injected.
        negative, total = constants.negative, constants.weight_sum
        if n_injected:
            negative = negative * (order < len(order) - n_injected)
            total = 1 + float(negative.sum())
        squares = z * z
        weights = positive + negative / (squares.dot(self._averaging) + _NOT_ZERO)

        # Covariance matrix adaptation (eqs. 45 and 47).
        if correlation:
            rates = constants.matrix
            gain = constants.matrix_gain * h_sigma
            add_rows(self.matrix_path, 1 - rates.path, gain, positive, y)
            correlation.learn(rates, self.matrix_path, h_sigma, y, weights, total)

        # Diagonal decoding: the same for ln stds, in z, and damped by strong correlations.
        if self.variant.decoding:
            rates, path = constants.diagonal, self.diagonal_path
            add_rows(path, 1 - rates.path, constants.diagonal_gain * h_sigma, positive, z)
            share = correlation.diagonal_share if correlation else 0.5
            change = path * path
            add_rows(change, share * rates.rank_one, share * rates.rank_mu, weights, squares)
            change += log_growth - share * (rates.rank_one_decay(h_sigma) + rates.rank_mu * total)
            stds *= np.exp(change)
        else:
            stds *= math.exp(log_growth)

        if correlation and correlation.is_stale:
            scales = correlation.decompose()
            stds *= scales
            self.matrix_path /= scales
        self._limit(constants)

        self.stop = self.stopping(self.generation, sorted(values.tolist()), self.mean, stds)
        if correlation and correlation.condition > MAX_CONDITION:
            self.stop = Stop.ILL_CONDITIONED

    def restore(self, points: Array, values: Array) -> None:
        """If the points show a search that has converged, this one ends at once."""
        if not (found := self.estimate(points, values)):
            return
        self.cancel_injections()
        self.mean = self._preimage(found.mean)
        if found.stds is not None:
            self.stds = found.stds
        if self.correlation and found.correlation is not None:
            self.correlation.matrix[:] = found.correlation
            self.stds *= self.correlation.decompose()
        self._limit(self.constants)
        if found.has_converged:
            self.stop = Stop.NO_GAIN

    def estimate(self, points: Array, values: Array) -> Estimate | None:
        points, values = without_differences(self.domain, points, values)
        full, noisy = self.variant.full, self.context.noisy
        return estimate(self.domain, points, values, full=full, noisy=noisy)

    def frame(self) -> tuple[Array, Array]:
        """The mean and the matrix W for which samples have a standard normal (x − mean)·W."""
        if self.transform is None:
            return self.mean.copy(), self._whiten(np.diag(1 / self.stds))
        signs = np.where(self.transform.is_mirrored(self.mean), -1, 1)
        return self.transform(self.mean).copy(), self._whiten(np.diag(signs / self.stds))

    def stretch(self, axes: Array, factors: Array) -> None:
        """Lengthen the distribution by these factors along orthonormal columns in z."""
        correlation = self.correlation
        assert correlation is not None
        change = (correlation.root.dot(axes) * factors).dot(correlation.whiten(axes.T))
        correlation.matrix[:] = change.dot(correlation.matrix).dot(change.T)
        scales = correlation.decompose()
        self.stds *= scales
        self.matrix_path /= scales
        self._limit(self.constants)

    @property
    def spread(self) -> float:
        return self.domain.spread(self.stds)

    @property
    def gaussian(self) -> Gaussian:
        mean = self.transform(self.mean) if self.transform else self.mean
        root = self.correlation.root if self.correlation else None
        if root is not None and self.transform:
            root = root * np.where(self.transform.is_mirrored(self.mean), -1, 1)
        return Gaussian(mean.copy(), self.stds.copy(), None if root is None else root.T @ root)

    def _centre_integers(self, z: Array) -> None:
        moves = self.variant.integers.moves(self.mean + self.stds * self._steps(z), self.mean)
        if moves is not None:
            z[:] = self._shorten(z + self._whiten(moves / self.stds))

    def _limit(self, constants: Constants) -> None:
        if self.domain.bounded:
            np.minimum(self.stds, self.max_stds, out=self.stds)
        if self.domain.n_integer:
            self.variant.integers.repair(self.mean, self.stds, constants.mu_eff, self.size)

    def _bound_transform(self) -> BoundTransform | None:
        return self.domain.bound_transform(integers=self.variant.integers.mirrored)

    def _preimage(self, point: Array) -> Array:
        return self.transform.invert(point[None], point)[0] if self.transform else point.copy()

    def _constants(self, size: int) -> Constants:
        return self.variant.constants(self.domain.dim, size, self.variant.active, self.variant.full)

    def _steps(self, z: Array) -> Array:
        return z.dot(self.correlation.root) if self.correlation else z

    def _whiten(self, y: Array) -> Array:
        return self.correlation.whiten(y) if self.correlation else y

    def _shorten(self, z: Array) -> Array:
        """Cut steps that were not sampled to a length that a sample could have (Hansen 2011)."""
        dim = self.domain.dim
        longest = math.sqrt(dim) + 2 * dim / (dim + 2)
        lengths = np.sqrt((z * z).sum(axis=1, keepdims=True))
        return z * (longest / np.maximum(lengths, longest))
