"""Re-evaluations that choose among a few points, and then measure the winner.

The choice is a *race* by successive halving (Karnin, Koren and Somekh 2013): each round evaluates
the remaining candidates equally often, and drops the worse half.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from optkit._core.stages.noise.candidates import MAX_VALUE, mean_and_error
from optkit._data.incumbent import Answer
from optkit._data.results import Evaluation, Evaluations, violation
from optkit._numerics.arrays import Array

#: The share of the evaluations that goes into choosing. The others measure the winner.
RACE = 0.5
#: The race takes only so many candidates that each can get this many evaluations.
MIN_EVALS_PER_CANDIDATE = 3
#: By how many standard errors of a mean the first candidate must be beaten. It comes from an
#: average of many evaluations, and so is more likely to be good than a few values can show.
MARGIN = 2.5
#: A candidate is dropped after more failures than this, and this many more for each value. So one
#: that fails only now and then stays.
MAX_FAILURES, FAILURES_PER_VALUE = 2, 3
#: Values are clipped to these quantiles before they are averaged, for noise with heavy tails.
WINSORIZING = 0.05, 0.95
TIE_BREAK = 1e-300  #: Lets the first candidate win a tie when there is no noise.


def n_candidates(size: float) -> int:
    """The most that this many evaluations can choose among."""
    return max(1, int(RACE * size) // MIN_EVALS_PER_CANDIDATE)


@dataclass(eq=False)
class _Candidate:
    answer: Answer
    values: list[float] = field(default_factory=list)
    n_failed: int = 0
    constraints: Array | None = None  #: The mean of those that came with a value.

    def add(self, evaluation: Evaluation) -> None:
        value, constraints = evaluation.value, evaluation.constraints
        if not abs(value) < MAX_VALUE:
            self.n_failed += 1
            return
        self.values.append(float(value))
        if constraints is not None:
            mean = constraints if self.constraints is None else self.constraints
            change = np.subtract(constraints, mean, np.zeros_like(mean), where=np.isfinite(mean))
            self.constraints = mean + change / len(self.values)

    @property
    def fails_too_often(self) -> bool:
        return self.n_failed > MAX_FAILURES + FAILURES_PER_VALUE * len(self.values)

    @property
    def maxcv(self) -> float:
        return 0.0 if self.constraints is None else float(violation(self.constraints))


class SuccessiveHalving:
    """The race's values are discarded when it ends, because they are biased towards the winner.

    The first candidate stays to the last round and wins a close one.
    It never waits: each decision is made from the values that have come back by then.
    """

    def __init__(self, candidates: list[Answer], size: int, tolerance: float) -> None:
        self.size, self._tolerance = size, tolerance
        self.n_asked = self.n_told = 0
        distinct = {answer.x.tobytes(): answer for answer in candidates}.values()
        self._candidates = [_Candidate(answer) for answer in distinct][: n_candidates(size)]
        self._n_racing = len(self._candidates)
        self._rounds = math.ceil(math.log2(self._n_racing))
        self._race_evals = int(RACE * size)  #: Those that are left.
        self._queue: list[_Candidate] = []
        self._plan_round()

    @property
    def is_void(self) -> bool:
        """Whether every point has turned out to fail or to be infeasible."""
        return not self._candidates

    @property
    def n_measured(self) -> int:
        """How many values the winner's mean is taken from."""
        return len(self._candidates[0].values) if self._candidates and self._n_racing == 1 else 0

    def verdict(self) -> Answer | None:
        if self.n_measured < min(2, self.size):
            return None
        winner = self._candidates[0]
        fun, stderr = mean_and_error(np.array(winner.values))
        return replace(winner.answer, fun=fun, stderr=stderr, maxcv=winner.maxcv)

    def ask(self, n: int | None) -> Array:
        while not self._queue and self._n_racing > 1:
            self._halve()
        if self._queue:
            chosen = self._queue[:n]
            del self._queue[:n]
        else:
            chosen = self._candidates[:1] * (n or max(1, self.size - self.n_asked))
        self.n_asked += len(chosen)
        return np.array([candidate.answer.x for candidate in chosen])

    def tell(self, X: Array, results: Evaluations) -> None:
        self.n_told += len(results)
        by_point = {candidate.answer.x.tobytes(): candidate for candidate in self._candidates}
        for row, x in enumerate(X):
            if candidate := by_point.get(x.tobytes()):
                candidate.add(results[row])
        self._candidates = [
            candidate
            for candidate in self._candidates
            if candidate.maxcv <= self._tolerance and not candidate.fails_too_often
        ]
        self._queue = [candidate for candidate in self._queue if candidate in self._candidates]

    def _plan_round(self) -> None:
        if self._n_racing > 1:
            repeats = max(1, self._race_evals // (self._rounds * self._n_racing))
            self._queue = self._candidates[: self._n_racing] * repeats
            self._race_evals -= len(self._queue)
            self._rounds -= 1

    def _halve(self) -> None:
        racing = [candidate for candidate in self._candidates[: self._n_racing] if candidate.values]
        self._n_racing = (self._n_racing + 1) // 2
        if len(racing) > 1 and racing[0] is self._candidates[0]:
            ranked = _ranked(racing, MARGIN if self._n_racing == 1 else math.inf)
            self._candidates = ranked + [e for e in self._candidates if e not in racing]
        self._plan_round()
        if self._n_racing == 1:
            self._candidates = [_Candidate(candidate.answer) for candidate in self._candidates]


def _ranked(remaining: list[_Candidate], margin: float) -> list[_Candidate]:
    """Best first, by winsorized means. The first has a lead of `margin` standard errors."""
    low, high = np.quantile(np.concatenate([e.values for e in remaining]), WINSORIZING)
    samples = [np.clip(candidate.values, low, high) for candidate in remaining]
    errors = [mean_and_error(sample)[1] for sample in samples if len(sample) > 1]
    scores = [sample.mean() for sample in samples]
    scores[0] -= margin * (float(np.mean(errors or 0.0)) + TIE_BREAK)
    return [remaining[i] for i in np.argsort(scores, kind="stable")]
