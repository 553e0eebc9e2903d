"""One run of CMA-ES."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optkit._strategies.base import Context, Gaussian, Population
from optkit._strategies.cma.constants import Constants, modern
from optkit._strategies.cma.correlation import MAX_CONDITION, Correlation
from optkit._strategies.cma.integers import Rounding
from optkit._strategies.cma.stopping import Stopping
from optkit._strategies.domain import Array, Domain
from optkit._strategies.fold import Fold


@dataclass(frozen=True)
class Variant:
    """Which CMA-ES to run."""

    integers: Rounding
    active: bool = True
    full: bool = True  #: Learn correlations. Without them, time and memory are linear in D.
    decoding: bool = True  #: Learn the variances at a faster rate of their own.
    constants: Callable[[int, int, bool, bool], Constants] = modern
    stopping: Callable[[Domain, int, Array], Stopping] = Stopping


class CMA(Population):
    """Samples x = fold(mean + stds·y) with y = C^½·z. The genes are the standard normal z.

    `stds` holds the step size σ, the diagonal decoding and C's own variances in one vector.
    """

    name = "cma-es"

    def __init__(
        self, context: Context, variant: Variant, start: Array, stds: Array, size: int
    ) -> None:
        super().__init__(context, size)
        domain, dim = self.domain, self.domain.dim
        self.variant = variant
        self.fold = _fold(domain, variant.integers.mirrored) if domain.bounded else None
        self.mean = self.fold.invert(start[None], start)[0] if self.fold else start.copy()
        self.max_stds = (domain.upper - domain.lower) / 3
        self.stds = stds.copy()
        self.correlation = Correlation(dim) if variant.full else None
        self.step_path = np.zeros(dim)  # p_σ
        self.matrix_path = np.zeros(dim)  # p_c
        self.diagonal_path = np.zeros(dim)
        self.stopping = variant.stopping(domain, size, stds)
        self._normal_length = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self._limit(self._constants(size))

    def draw(self, n: int) -> Array:
        return self.rng.standard_normal((n, self.domain.dim))

    def express(self, genes: Array) -> Array:
        points = self._colour(genes) * self.stds  # eqs. 39 and 40
        points += self.mean
        return self.fold(points) if self.fold else points

    def infer(self, points: Array) -> Array:
        if self.fold:
            points = self.fold.invert(points, self.mean)
        return self._shorten(self._whiten((points - self.mean) / self.stds))

    def update(self, genes: Array, values: Array, n_guests: int) -> None:
        constants = self._constants(len(values))
        parents, weights = constants.parents, constants.weights
        order = values.argsort(kind="stable")
        genes = genes.take(order, axis=0)
        if self.domain.n_integer:
            self._centre_integers(genes[:parents])
        if n_guests:  # A bad point that was not sampled says nothing against the distribution.
            weights = weights * ((order < len(order) - n_guests) | (weights > 0))

        mean_gene = weights[:parents].dot(genes[:parents])
        mean_step = self._colour(mean_gene)
        self.mean += self.stds * mean_step  # eq. 42
        log_growth, steady = self._adapt_step(constants, mean_gene)
        push = math.sqrt(constants.mass) * steady

        # Bad steps count by their direction alone, which keeps C positive definite (eq. 46).
        squares = genes * genes
        tempered = weights.copy()
        tempered[parents:] *= self.domain.dim / (squares[parents:].sum(axis=1) + 1e-100)
        total = float(weights.sum()) if n_guests else constants.weight_sum
        growth: Array | float = math.exp(log_growth)
        if self.variant.decoding:
            growth *= self._adapt_diagonal(constants, squares, tempered, total, push * mean_step)
        if self.correlation:
            growth *= self._adapt_matrix(constants, genes, tempered, total, push * mean_step)
        self.stds *= growth
        self._limit(constants)

        ranked = values.take(order).tolist()
        self.stop = self.stopping(self.generation, ranked, self.mean, self.stds)
        if self.correlation and self.correlation.condition > MAX_CONDITION:
            self.stop = "the covariance matrix is ill-conditioned"

    def _adapt_step(self, constants: Constants, mean_gene: Array) -> tuple[float, bool]:
        """The change of ln σ, and whether σ is near enough to right for the other paths (h_σ)."""
        rate, dim = constants.step_rate, self.domain.dim
        _cumulate(self.step_path, rate, math.sqrt(constants.mass) * mean_gene)  # eq. 43
        squared = float(self.step_path.dot(self.step_path))
        change = rate / constants.step_damping * (math.sqrt(squared) / self._normal_length - 1)
        built_up = 1 - (1 - rate) ** (2 * self.generation)
        return min(change, 1.0), squared / built_up < dim * (2 + 4 / (dim + 1))  # eq. 44

    def _adapt_diagonal(
        self, constants: Constants, squares: Array, weights: Array, total: float, shift: Array
    ) -> Array:
        """The factors for `stds` by diagonal decoding, damped where correlations are strong."""
        rates = constants.diagonal
        _cumulate(self.diagonal_path, rates.path, shift)
        path = self._whiten(self.diagonal_path)
        change = rates.rank_one * (path * path - 1) + rates.rank_mu * (weights.dot(squares) - total)
        damping = max(1, math.sqrt(self.correlation.condition) - 1) if self.correlation else 1
        return np.exp(np.minimum(change / (2 * damping), 1.0))

    def _adapt_matrix(
        self, constants: Constants, genes: Array, weights: Array, total: float, shift: Array
    ) -> Array | float:
        """Update C. Returns the factors for `stds` that a decomposition took out of it."""
        rates, correlation = constants.matrix, self.correlation
        assert correlation is not None
        _cumulate(self.matrix_path, rates.path, shift)  # eq. 45
        correlation.learn(
            steps=np.concatenate([self._colour(genes), self.matrix_path[None]]),
            weights=np.append(rates.rank_mu * weights, rates.rank_one),
            kept=1 - rates.rank_one - rates.rank_mu * total,
            rate=rates.rank_one + rates.rank_mu,
        )
        if correlation.staleness * self.domain.dim < 0.5:
            return 1.0
        stds = correlation.decompose()
        self.matrix_path /= stds
        self.diagonal_path /= stds
        return stds

    def _centre_integers(self, genes: Array) -> None:
        moves = self.variant.integers.moves(self.mean + self.stds * self._colour(genes), self.mean)
        if moves is not None:
            genes[:] = self._shorten(genes + self._whiten(moves / self.stds))

    def _limit(self, constants: Constants) -> None:
        if self.fold:
            np.minimum(self.stds, self.max_stds, out=self.stds)
        if self.domain.n_integer:
            self.variant.integers.repair(self.mean, self.stds, constants.mass, self.size)

    def _constants(self, size: int) -> Constants:
        return self.variant.constants(self.domain.dim, size, self.variant.active, self.variant.full)

    def _colour(self, genes: Array) -> Array:
        return genes.dot(self.correlation.root) if self.correlation else genes

    def _whiten(self, steps: Array) -> Array:
        return self.correlation.whiten(steps) if self.correlation else steps

    def _shorten(self, genes: Array) -> Array:
        """Cut steps that were not sampled to a length that a sample could have (Hansen 2011)."""
        dim = self.domain.dim
        longest = math.sqrt(dim) + 2 * dim / (dim + 2)
        lengths = np.sqrt((genes * genes).sum(axis=1, keepdims=True))
        return genes * (longest / np.maximum(lengths, longest))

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


def _cumulate(path: Array, rate: float, step: Array) -> None:
    path *= 1 - rate
    path += math.sqrt(rate * (2 - rate)) * step


def _fold(domain: Domain, mirror_integers: bool) -> Fold:
    """Integers get a plain mirror, which leaves each of their values its equal share."""
    free = domain.integer & (not mirror_integers)
    return Fold(
        lower=np.where(free, -np.inf, domain.lower),
        upper=np.where(free, np.inf, domain.upper),
        margin=np.where(domain.integer, 0.0, 0.03),
    )
