"""CMA-ES as its C program of 2009 set it up, which generates the first solution (section 2.1)."""

import math
from functools import lru_cache
from itertools import islice

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.cma.constants import Constants, Rates, effective_parents, step_control
from optkit._searches.cma.integers import Rounding
from optkit._searches.cma.search import CMA, Variant
from optkit._searches.cma.stopping import Stopping
from optkit._searches.stops import Stop
from optkit._space.domain import Domain, same

#: The C program stops when a step has grown by this factor.
MAX_GROWTH = 1000
#: In ranges. A first step that was far shorter than this must be free to grow further.
MIN_REFERENCE_STEP = 0.1
#: The distribution is checked once in so many generations, since it changes slowly.
CHECK_INTERVAL = 5
#: The C program's limit on evaluations is this times (D + 3)².
MAX_EVALS_FACTOR = 900
#: Its increase of ln σ on a plateau, beyond c_σ/d_σ.
PLATEAU_GROWTH = 0.2


@lru_cache(maxsize=16)
def constants_of_2009(dim: int, size: int, active: bool, full: bool) -> Constants:
    """Positive weights alone, and one rate c_cov that is split between the two updates."""
    parents = size // 2
    weights = np.maximum(math.log(parents + 1) - np.log(np.arange(1, size + 1)), 0)
    weights[parents:] = 0
    weights /= weights.sum()
    mu_eff = effective_parents(weights)
    rank_one = 2 / (dim + math.sqrt(2)) ** 2 / mu_eff
    rate = rank_one + (1 - 1 / mu_eff) * min(
        1, (2 * mu_eff - 1) / ((dim + 2) ** 2 + mu_eff)
    )  # c_cov
    rates = Rates(path=4 / (dim + 4), rank_one=rate / mu_eff, rank_mu=rate * (1 - 1 / mu_eff))
    step_rate, damping = step_control(dim, mu_eff)
    return Constants(weights, parents, mu_eff, step_rate, damping, rates, rates)


class StoppingOf2009(Stopping):
    """No test of stagnation: under noise a run goes on until its evaluations are spent."""

    def __init__(self, domain: Domain, size: int, stds: Array) -> None:
        super().__init__(domain, size, stds)
        self.max_generations = MAX_EVALS_FACTOR * (domain.dim + 3) ** 2 // size
        # Between two bounds CMA-ES caps the step, so only a variable with an open side is tested.
        is_open = np.isinf(domain.upper - domain.lower)
        self.max_stds = np.where(is_open, MAX_GROWTH * np.maximum(stds, MIN_REFERENCE_STEP), np.inf)

    def __call__(
        self, generation: int, ranked: list[float], mean: Array, stds: Array
    ) -> Stop | None:
        self.bests.appendleft(best := ranked[0])
        is_flat = same(best, ranked[-1]) or generation >= self.memory
        if is_flat and all(same(best, past) for past in islice(self.bests, self.memory)):
            return Stop.FLAT
        if generation >= self.max_generations:
            return Stop.OUT_OF_STEPS
        if generation % CHECK_INTERVAL:
            return None
        if np.count_nonzero(stds > self.max_stds):
            return Stop.DIVERGED
        return self._shape(mean, stds)


class CMAOf2009(CMA):
    """Takes longer steps when the better half of a generation lies on one plateau."""

    def __init__(
        self, context: Context, integers: Rounding, start: Array, stds: Array, size: int
    ) -> None:
        variant = Variant(
            integers,
            active=False,
            decoding=False,
            constants=constants_of_2009,
            stopping=StoppingOf2009,
        )
        super().__init__(context, variant, start, stds, size)

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        super().update(samples, values, n_injected)
        ranked, constants = sorted(values.tolist()), self.constants
        if ranked[0] == ranked[len(ranked) // 2]:
            self.stds *= math.exp(PLATEAU_GROWTH + constants.step_rate / constants.step_damping)
            self._limit(constants)
