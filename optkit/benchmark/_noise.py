"""Gives each trial on bbob-noisy its own noise.

COCO has one stream of noise for each process. It cannot be seeded, and building a `Suite` rewinds
it. So a trial skips a random number of draws, by evaluating a problem that no observer logs.
"""

import cocoex
import numpy as np

#: The most evaluations skipped before a trial. Each takes microseconds, so this bounds the cost.
LONGEST_FIRST_SKIP = 2**15
#: The most skipped at a time later on, so that no trial's noise is a shifted copy of another's.
LONGEST_LATER_SKIP = 16


class NoiseStream:
    """Moves COCO's stream forward. Make it before the trial's `Suite`, as it builds one itself."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        # f103 in 2-D is cheap, and its Cauchy noise draws both uniform and normal numbers.
        self._suite = cocoex.Suite(
            "bbob-noisy", "instances: 1", "dimensions: 2 function_indices: 3"
        )
        self._problem = self._suite.get_problem(0)
        self._longest = LONGEST_FIRST_SKIP

    def skip(self) -> None:
        """Skip a random number of draws: many at the first call, and few after it."""
        evaluate, origin = self._problem, np.zeros(2)
        for _ in range(self._rng.integers(self._longest)):
            evaluate(origin)
        self._longest = LONGEST_LATER_SKIP
