"""The tests that end a run of CMA-ES.

They follow appendix B.3 of Hansen's tutorial (2016) and the BIPOP paper (2009), with tolerances
that are relative to the values and the ranges.
"""

import math
from collections import deque
from itertools import islice
from statistics import median

import numpy as np

from optkit._numerics.arrays import Array, any_true
from optkit._space.domain import FAR, TINY, Domain, same
from optkit._strategies.stops import Stop

MAX_HISTORY = 5000  #: Generations whose values are kept.
TEST_EVERY = 5  #: Generations. The tests are slow, and only that of equal values is urgent.
#: Stagnation compares the medians of so many generations, and is tested that often.
STAGNATION_SAMPLE = 20
#: A variable cannot move if so many standard deviations are lost in rounding (NoEffectCoord).
NO_EFFECT_STDS = 0.2
#: A run is dominated if its recent best values differ by less than this share of their distance
#: from the value to beat. At that pace it would take a hundred times as long to get there.
DOMINANCE = 0.01


class Stopping:
    """Call it after each generation."""

    def __init__(self, domain: Domain, size: int, stds: Array) -> None:
        self.domain = domain
        self.memory = 10 + math.ceil(30 * domain.dim / size)  #: Generations that count as recent.
        self.patience = 110 + self.memory  #: Generations without progress, at the least.
        self.max_generations = 100 + 150 * (domain.dim + 3) ** 2 / math.sqrt(size)
        self.min_stds = np.maximum(np.minimum(TINY, 10 * TINY * stds), domain.grid / 3)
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
        was_flat, self._was_flat = self._was_flat, same(best, ranked[len(ranked) * 3 // 4])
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
            lowest, highest = min(recent), max(recent)
            if same(lowest, highest):
                return Stop.NO_GAIN
            if highest - lowest < DOMINANCE * (lowest - self.to_beat):
                return Stop.DOMINATED
        n, window = STAGNATION_SAMPLE, min(self.patience + generation // 5, MAX_HISTORY)
        if (
            generation % n == 0
            and generation >= window
            and all(
                median(islice(past, n)) >= median(islice(past, window - n, window))
                for past in (bests, self.medians)
            )
        ):
            return Stop.STAGNATED
        return None
