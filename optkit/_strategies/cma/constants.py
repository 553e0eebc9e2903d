"""The weights and learning rates of CMA-ES."""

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
    mass: float  # μ_eff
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
    def root_mass(self) -> float:
        return math.sqrt(self.mass)

    @cached_property
    def weight_sum(self) -> float:
        return float(self.weights.sum())


def selection_mass(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def default_size(domain: Domain, centering: bool) -> float:
    """The population, not yet rounded down. Integer centering wants a larger one."""
    size = 4 + 3 * math.log(domain.dim)
    return size + 2 + 3 * math.log(domain.n_integer) if centering and domain.n_integer else size


@lru_cache(maxsize=64)
def modern(dim: int, size: int, active: bool, full: bool) -> Constants:
    """Today's defaults, with the diagonal rates of Akimoto and Hansen (2020)."""
    parents = size // 2
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
    weights[:parents] /= weights[:parents].sum()
    mass = selection_mass(weights[:parents])
    excess = mass + 1 / mass - 2

    rank_one = min(1, size / 6) * 2 / ((dim + 1.3) ** 2 + mass)
    matrix = Rates(
        path=(4 + mass / dim) / (dim + 4 + 2 * mass / dim),
        rank_one=rank_one,
        rank_mu=min(1 - rank_one, 2 * (excess + 0.25) / ((dim + 2) ** 2 + mass)),
    )
    rank_one = 1 / (5 + 2 * dim + mass / 2)
    diagonal = Rates(
        path=math.sqrt(mass * rank_one) / 2,
        rank_one=rank_one,
        rank_mu=min(1 - rank_one, (excess + 1 / 7) * rank_one),
    )

    worst = weights[parents:]
    rates = matrix if full else diagonal
    total = min(  # eqs. 50 to 52; only a matrix can lose its definiteness
        1 + rates.rank_one / rates.rank_mu,
        1 + 2 * selection_mass(worst) / (mass + 2),
        (1 - rates.rank_one - rates.rank_mu) / (dim * rates.rank_mu) if full else math.inf,
    )
    worst *= total / -worst.sum() if active else 0

    step_rate = (mass + 2) / (dim + mass + 3)
    damping = 1 + step_rate + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1)
    return Constants(weights, parents, mass, step_rate, damping, matrix, diagonal)
