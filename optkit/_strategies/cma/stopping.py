"""When a run of CMA-ES has nothing more to give."""

import math
from collections import deque
from itertools import islice
from statistics import median

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import FAR, TINY, Domain, same
from optkit._strategies.stops import Stop


class Stopping:
    """The usual tests, free of units."""

    def __init__(self, domain: Domain, size: int, stds: Array) -> None:
        self.domain = domain
        self.memory = 10 + math.ceil(30 * domain.dim / size)
        self.patience = 110 + self.memory  #: Generations without progress, at the least.
        self.max_generations = 100 + 150 * (domain.dim + 3) ** 2 / math.sqrt(size)
        self.min_stds = np.maximum(np.minimum(TINY, 10 * TINY * stds), domain.grid / 3)
        self.bests: deque[float] = deque(maxlen=5000)  #: Newest first.
        self.medians: deque[float] = deque(maxlen=5000)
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
        if generation % 5:  # The other tests are slower, and never urgent.
            return None
        return self._shape(mean, stds) or self._progress(generation)

    def _shape(self, mean: Array, stds: Array) -> Stop | None:
        real = self.domain.n_integer < self.domain.dim
        can_move = (stds > self.min_stds) & (mean + 0.2 * stds != mean)
        if real and not np.count_nonzero(can_move):
            return Stop.SHRUNK
        if np.count_nonzero(stds > FAR):
            return Stop.DIVERGED
        return None

    def _progress(self, generation: int) -> Stop | None:
        if generation >= self.max_generations:
            return Stop.OUT_OF_STEPS
        if generation >= self.memory and same(self.bests[0], self.bests[self.memory - 1]):
            recent = list(islice(self.bests, self.memory))
            if same(min(recent), max(recent)):
                return Stop.NO_GAIN
        window = min(self.patience + generation // 5, 5000)
        if generation % 20 == 0 and generation >= window:
            histories = self.bests, self.medians
            if all(
                median(islice(past, 20)) >= median(islice(past, window - 20, window))
                for past in histories
            ):
                return Stop.STAGNATED
        return None
