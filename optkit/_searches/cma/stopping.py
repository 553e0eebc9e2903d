"""The tests that end a run of CMA-ES.

They follow appendix B.3 of Hansen's tutorial (2016) and the BIPOP paper (2009), with tolerances
that are relative to the values and the ranges.
"""

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice
from statistics import median

import numpy as np

from optkit._numerics.arrays import Array, any_true
from optkit._searches.stops import Stop
from optkit._space.domain import FAR, TINY, Domain, same

MAX_HISTORY = 5000  #: Generations whose values are kept.
TEST_EVERY = 5  #: Generations. The tests are slow, and only that of equal values is urgent.
#: Stagnation compares the medians of so many generations, and is tested that often.
STAGNATION_SAMPLE = 20
#: A variable cannot move if so many standard deviations are lost in rounding (NoEffectCoord).
NO_EFFECT_STDS = 0.2
#: EqualFunValues: so many generations count as recent, and so many more times D / λ.
MEMORY, MEMORY_PER_VARIABLE = 10, 30
#: Stagnation: the window is so many generations longer than that memory, and one more for every so
#: many of the run, since progress slows down as it goes on.
STAGNATION_WINDOW, WINDOW_GROWTH = 110, 5
#: MaxIter: the first number of generations, and the second times (D + 3)² / √λ.
MAX_ITER, MAX_ITER_FACTOR = 100, 150
#: TolX: a run has shrunk to `TINY`, and to this share of its first step, which may be small itself.
TOL_X = 10 * TINY
#: Flat fitness: more than this share of a generation has the best value, twice in a row.
FLAT_SHARE = 0.75
#: A run is dominated if its gap to the value to beat is so many times the range of its recent best
#: values. At that pace it would take as many times longer to get there.
DOMINANCE = 100


def is_dominated(recent: list[float], to_beat: float) -> bool:
    """Whether a run with these recent best values is converging far above `to_beat`."""
    lowest = min(recent)
    return DOMINANCE * (max(recent) - lowest) < lowest - to_beat


def has_stagnated(history: Iterable[float], window: int, n: int) -> bool:
    """Whether the newest `n` values of a window are no better than its oldest `n`, by medians."""
    values = list(islice(history, window))
    return median(values[:n]) >= median(values[window - n :])


class Stopping:
    """Call it after each generation."""

    def __init__(self, domain: Domain, size: int, stds: Array) -> None:
        self.domain = domain
        self.memory = MEMORY + math.ceil(MEMORY_PER_VARIABLE * domain.dim / size)
        self.patience = STAGNATION_WINDOW + self.memory
        self.max_generations = MAX_ITER + MAX_ITER_FACTOR * (domain.dim + 3) ** 2 / math.sqrt(size)
        self.min_stds = np.maximum(np.minimum(TINY, TOL_X * stds), domain.settled_stds)
        self.bests: deque[float] = deque(maxlen=MAX_HISTORY)  #: Newest first.
        self.medians: deque[float] = deque(maxlen=MAX_HISTORY)
        self.to_beat = math.inf  #: The best value of earlier runs, if that is to end this one.
        self._was_flat = False

    def __call__(
        self, generation: int, ranked: list[float], mean: Array, stds: Array
    ) -> Stop | None:
        """The reason to stop after a generation with these sorted values, if there is one."""
        best = ranked[0]
        self.bests.appendleft(best)
        self.medians.appendleft(ranked[len(ranked) // 2])
        was_flat, self._was_flat = self._was_flat, same(best, ranked[int(FLAT_SHARE * len(ranked))])
        if was_flat and self._was_flat:
            return Stop.FLAT
        if generation % TEST_EVERY:
            return None
        return self._shape(mean, stds) or self._progress(generation)

    def _shape(self, mean: Array, stds: Array) -> Stop | None:
        real = self.domain.n_integer < self.domain.dim
        can_move = (stds > self.min_stds) & (mean + NO_EFFECT_STDS * stds != mean)
        if real and not any_true(can_move):
            return Stop.SHRUNK
        if any_true(stds > FAR):
            return Stop.DIVERGED
        return None

    def _progress(self, generation: int) -> Stop | None:
        if generation >= self.max_generations:
            return Stop.OUT_OF_STEPS
        bests = self.bests
        if generation >= self.memory and (
            bests[0] > self.to_beat or same(bests[0], bests[self.memory - 1])
        ):
            recent = list(islice(bests, self.memory))
            if same(min(recent), max(recent)):
                return Stop.NO_GAIN
            if is_dominated(recent, self.to_beat):
                return Stop.DOMINATED
        n, window = STAGNATION_SAMPLE, min(self.patience + generation // WINDOW_GROWTH, MAX_HISTORY)
        if (
            generation % n == 0
            and generation >= window
            and all(has_stagnated(past, window, n) for past in (bests, self.medians))
        ):
            return Stop.STAGNATED
        return None
