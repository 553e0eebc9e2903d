"""The weights and learning rates of CMA-ES. Equations are those of Hansen's tutorial (2016)."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain


@dataclass(frozen=True, eq=False)
class Rates:
    """How fast a covariance model learns."""

    path: float  # c_c
    rank_one: float  # c_1
    rank_mu: float  # c_μ

    def rank_one_decay(self, h_sigma: bool) -> float:
        """c_1·(1 − δ(h_σ)). δ makes up for the variance that a stalled path lacks (eq. 47)."""
        return self.rank_one if h_sigma else self.rank_one * (1 - self.path * (2 - self.path))


@dataclass(frozen=True, eq=False)
class Constants:
    """All that follows from the dimension and the size of a generation."""

    weights: Array  #: One for each rank. The positive ones sum to 1.
    parents: int  # μ
    mu_eff: float
    step_rate: float  # c_σ
    step_damping: float  # d_σ
    matrix: Rates
    diagonal: Rates

    @cached_property
    def positive(self) -> Array:
        return np.maximum(self.weights, 0)

    @cached_property
    def negative(self) -> Array:
        return np.minimum(self.weights, 0)

    @cached_property
    def step_gain(self) -> float:
        return self._gain(self.step_rate)

    @cached_property
    def matrix_gain(self) -> float:
        return self._gain(self.matrix.path)

    @cached_property
    def diagonal_gain(self) -> float:
        return self._gain(self.diagonal.path)

    @cached_property
    def weight_sum(self) -> float:
        return float(self.weights.sum())

    def _gain(self, rate: float) -> float:
        """√(c(2 − c)·μ_eff), which keeps a path standard normal under random selection."""
        return math.sqrt(rate * (2 - rate) * self.mu_eff)


def effective_parents(weights: Array) -> float:
    """The variance effective selection mass of these weights (eq. 8)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def step_control(dim: int, mu_eff: float) -> tuple[float, float]:
    """The rate c_σ and the damping d_σ of the step size."""
    step_rate = (mu_eff + 2) / (dim + mu_eff + 3)
    damping = 1 + step_rate + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    return step_rate, damping


def default_size(domain: Domain, centering: bool) -> float:
    """The population, not yet rounded down. Integer centering wants a larger one."""
    size = 4 + 3 * math.log(domain.dim)
    return size + 2 + 3 * math.log(domain.n_integer) if centering and domain.n_integer else size


@lru_cache(maxsize=64)
def modern(dim: int, size: int, active: bool, full: bool) -> Constants:
    """The current defaults, with the diagonal rates of Akimoto and Hansen (2020)."""
    parents = size // 2
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
    weights[:parents] /= weights[:parents].sum()
    mu_eff = effective_parents(weights[:parents])
    excess = mu_eff + 1 / mu_eff - 2

    rank_one = min(1, size / 6) * 2 / ((dim + 1.3) ** 2 + mu_eff)
    matrix = Rates(
        path=(4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim),
        rank_one=rank_one,
        rank_mu=min(1 - rank_one, 2 * (excess + 0.25) / ((dim + 2) ** 2 + mu_eff)),
    )
    rank_one = 1 / (5 + 2 * dim + mu_eff / 2)
    diagonal = Rates(
        path=math.sqrt(mu_eff * rank_one) / 2,
        rank_one=rank_one,
        rank_mu=min(1 - rank_one, (excess + 1 / 7) * rank_one),
    )

    worst = weights[parents:]
    rates = matrix if full else diagonal
    total = min(  # eqs. 50 to 52; only a matrix can lose its definiteness
        1 + rates.rank_one / rates.rank_mu,
        1 + 2 * effective_parents(worst) / (mu_eff + 2),
        (1 - rates.rank_one - rates.rank_mu) / (dim * rates.rank_mu) if full else math.inf,
    )
    worst *= total / -worst.sum() if active else 0

    step_rate, damping = step_control(dim, mu_eff)
    return Constants(weights, parents, mu_eff, step_rate, damping, matrix, diagonal)
