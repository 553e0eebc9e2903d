"""One run of CMA-ES."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from optkit._numerics.arrays import Array
from optkit._numerics.bound_transform import BoundTransform
from optkit._space.domain import Domain
from optkit._strategies.base import Context, Gaussian, Population
from optkit._strategies.cma.constants import Constants, Rates, default_size, modern
from optkit._strategies.cma.correlation import MAX_CONDITION, Correlation
from optkit._strategies.cma.estimate import Estimate, estimate
from optkit._strategies.cma.integers import Rounding
from optkit._strategies.cma.stopping import Stopping
from optkit._strategies.stops import Stop

_NOT_ZERO = np.array(1e-100)


@dataclass(frozen=True)
class Variant:
    """Which CMA-ES to run."""

    integers: Rounding
    active: bool = True
    full: bool = True  #: Learn correlations. Without them, time and memory are linear in D.
    decoding: bool = True  #: Learn the variances at a faster rate of their own.
    paired: bool = False  #: Make half of a small population mirror images of one another.
    redraws: int = 0  #: Further tries for a sample that has left the box.
    constants: Callable[[int, int, bool, bool], Constants] = modern
    stopping: Callable[[Domain, int, Array], Stopping] = Stopping


class CMA(Population):
    """Samples x = fold(mean + stds·y) with y = C^½·z. A sample is the standard normal z.

    `stds` holds the step size σ, the diagonal decoding and C's own variances in one vector.
    """

    name = "cma-es"

    def __init__(
        self, context: Context, variant: Variant, start: Array, stds: Array, size: int
    ) -> None:
        super().__init__(context, size)
        domain, dim = self.domain, self.domain.dim
        self.variant = variant
        self.fold = self._bound_transform() if domain.bounded else None
        self.mean = self._preimage(start)
        self.max_stds = (domain.upper - domain.lower) / 3
        self.stds = stds.copy()
        self.correlation = Correlation(dim) if variant.full else None
        self.step_path = np.zeros(dim)  # p_σ
        self.matrix_path = np.zeros(dim)  # p_c
        self.diagonal_path = np.zeros(dim)
        self.stopping = variant.stopping(domain, size, stds)
        self._normal_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self._is_paired = variant.paired and size < 2 * default_size(domain, False) - 1
        self._averaging = np.full(dim, 1 / dim)
        self.constants = self._constants(size)
        self._limit(self.constants)

    def restore(self, points: Array, values: Array) -> None:
        """If the points show a search that has converged, this one ends at once."""
        if found := self.estimate(points, values):
            self.start_from(found)

    def estimate(self, points: Array, values: Array) -> Estimate | None:
        full, noisy = self.variant.full, self.context.noisy
        return estimate(self.domain, points, values, full=full, noisy=noisy)

    def start_from(self, found: Estimate) -> None:
        """Begin with this distribution, in place of the start that the search was made with."""
        self.cancel_injections()
        self.mean = self._preimage(found.mean)
        if found.stds is not None:
            self.stds = found.stds.copy()
        if self.correlation and found.correlation is not None:
            self.correlation.matrix[:] = found.correlation
            self.stds *= self.correlation.decompose()
        self._limit(self.constants)
        if found.has_converged:
            self.stop = Stop.NO_GAIN

    def draw(self, n: int) -> Array:
        samples = self.rng.standard_normal((n, self.domain.dim))
        if self._is_paired and n >= 4:  # Where one sample goes uphill, its image goes down.
            np.negative(samples[: n // 4], out=samples[-(n // 4) :])
        return samples

    def to_points(self, samples: Array) -> Array:
        points = self._colour(samples) * self.stds  # eqs. 39 and 40
        points += self.mean
        return self.fold(points) if self.fold else points

    def to_samples(self, points: Array) -> Array:
        if self.fold:
            points = self.fold.invert(points, self.mean)
        return self._shorten(self._whiten((points - self.mean) / self.stds))

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        constants = self.constants if len(values) == self.size else self._constants(len(values))
        order = values.argsort(kind="stable")
        samples = samples.take(order, 0)
        if self.domain.n_integer:
            self._centre_integers(samples[: constants.parents])
        steps = self._colour(samples)
        self.mean += self.stds * constants.positive.dot(steps)  # eq. 42
        log_growth, h_sigma = self._adapt_step(constants, samples)
        push = constants.root_mass * h_sigma

        negative, total = constants.negative, constants.weight_sum
        if n_injected:  # A bad point that was not sampled says nothing against the distribution.
            negative = negative * (order < len(order) - n_injected)
            total = 1 + float(negative.sum())
        # Bad steps count by their direction alone, which keeps C positive definite (eq. 46).
        squares = samples * samples
        weights = constants.positive + negative / (squares.dot(self._averaging) + _NOT_ZERO)

        if self.variant.decoding:
            rates = constants.diagonal
            _cumulate(self.diagonal_path, rates.path, push, constants.positive, samples)
            change = self._diagonal_change(rates, h_sigma, squares, weights, total, log_growth)
            self.stds *= np.exp(change)
        else:
            self.stds *= math.exp(log_growth)
        if correlation := self.correlation:
            rates = constants.matrix
            _cumulate(self.matrix_path, rates.path, push, constants.positive, steps)  # eq. 45
            correlation.learn(rates, self.matrix_path, h_sigma, steps, weights, total)
            if correlation.is_stale:
                stds = correlation.decompose()
                self.stds *= stds
                self.matrix_path /= stds
        self._limit(constants)

        self.stop = self.stopping(self.generation, sorted(values.tolist()), self.mean, self.stds)
        if correlation and correlation.condition > MAX_CONDITION:
            self.stop = Stop.ILL_CONDITIONED

    def _adapt_step(self, constants: Constants, samples: Array) -> tuple[float, bool]:
        """The change of ln σ, and whether σ is near enough to right for the other paths (h_σ)."""
        rate, dim = constants.step_rate, self.domain.dim
        _cumulate(self.step_path, rate, constants.root_mass, constants.positive, samples)  # eq. 43
        squared = blas.ddot(self.step_path, self.step_path)
        change = rate / constants.step_damping * (math.sqrt(squared) / self._normal_length - 1)
        built_up = 1 - (1 - rate) ** (2 * self.generation)
        return min(change, 1.0), squared / built_up < dim * (2 + 4 / (dim + 1))  # eq. 44

    def _diagonal_change(
        self,
        rates: Rates,
        h_sigma: bool,
        squares: Array,
        weights: Array,
        total: float,
        log_growth: float,
    ) -> Array:
        """The change of ln `stds` with diagonal decoding, damped by strong correlations."""
        damping = max(1, math.sqrt(self.correlation.condition) - 1) if self.correlation else 1
        rank_one, rank_mu = rates.rank_one / (2 * damping), rates.rank_mu / (2 * damping)
        path = self.diagonal_path
        observed = blas.dgemv(rank_mu, squares.T, weights, rank_one, path * path)
        expected = rates.rank_one_decay(h_sigma) / (2 * damping) + rank_mu * total
        return observed + (log_growth - expected)

    def _centre_integers(self, samples: Array) -> None:
        moves = self.variant.integers.moves(
            self.mean + self.stds * self._colour(samples), self.mean
        )
        if moves is not None:
            samples[:] = self._shorten(samples + self._whiten(moves / self.stds))

    def _limit(self, constants: Constants) -> None:
        if self.domain.bounded:
            np.minimum(self.stds, self.max_stds, out=self.stds)
        if self.domain.n_integer:
            self.variant.integers.repair(self.mean, self.stds, constants.mass, self.size)

    def _bound_transform(self) -> BoundTransform | None:
        return self.domain.bound_transform(integers=self.variant.integers.mirrored)

    def _preimage(self, point: Array) -> Array:
        return self.fold.invert(point[None], point)[0] if self.fold else point.copy()

    def _constants(self, size: int) -> Constants:
        return self.variant.constants(self.domain.dim, size, self.variant.active, self.variant.full)

    def _colour(self, samples: Array) -> Array:
        return samples.dot(self.correlation.root) if self.correlation else samples

    def _whiten(self, steps: Array) -> Array:
        return self.correlation.whiten(steps) if self.correlation else steps

    def _shorten(self, samples: Array) -> Array:
        """Cut steps that were not sampled to a length that a sample could have (Hansen 2011)."""
        dim = self.domain.dim
        longest = math.sqrt(dim) + 2 * dim / (dim + 2)
        lengths = np.sqrt((samples * samples).sum(axis=1, keepdims=True))
        return samples * (longest / np.maximum(lengths, longest))

    def frame(self) -> tuple[Array, Array]:
        """The mean and the matrix W for which samples have a standard normal (x − mean)·W."""
        if self.fold is None:
            return self.mean.copy(), self._whiten(np.diag(1 / self.stds))
        signs = np.where(self.fold.is_mirrored(self.mean), -1, 1)
        return self.fold(self.mean).copy(), self._whiten(np.diag(signs / self.stds))

    @property
    def spread(self) -> float:
        return self.domain.spread(self.stds)

    @property
    def gaussian(self) -> Gaussian:
        mean = self.fold(self.mean) if self.fold else self.mean
        root = self.correlation.root if self.correlation else None
        if root is not None and self.fold:
            root = root * np.where(self.fold.is_mirrored(self.mean), -1, 1)
        return Gaussian(mean.copy(), self.stds.copy(), None if root is None else root.T @ root)


def _cumulate(path: Array, rate: float, push: float, weights: Array, rows: Array) -> None:
    """path ← (1 − c)·path + √(c(2 − c))·push·Σ w·row, in place.

    One BLAS call, since with few variables the time goes into calls, not into arithmetic.
    """
    gain = math.sqrt(rate * (2 - rate)) * push
    blas.dgemv(gain, rows.T, weights, 1 - rate, path, 0, 1, 0, 1, 0, True)
