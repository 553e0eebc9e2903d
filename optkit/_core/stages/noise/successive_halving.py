"""Re-evaluations that choose among a few points, and then measure the winner."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from optkit._core.stages.noise.candidates import mean_and_error
from optkit._data.incumbent import Answer
from optkit._data.results import Evaluation, Results, violation
from optkit._numerics.arrays import Array

#: The share of a contest that goes into choosing.
RACE = 0.5
#: By how many standard errors of a mean the favourite must be beaten.
HANDICAP = 2.5


@dataclass(eq=False)
class _Entrant:
    answer: Answer
    values: list[float] = field(default_factory=list)
    n_failed: int = 0
    constraints: Array | None = None  #: The mean of those that came with a value.

    def add(self, evaluation: Evaluation) -> None:
        value, constraints = evaluation.value, evaluation.constraints
        if not abs(value) < 1e300:
            self.n_failed += 1
            return
        self.values.append(float(value))
        if constraints is not None:
            mean = constraints if self.constraints is None else self.constraints
            change = np.subtract(constraints, mean, np.zeros_like(mean), where=np.isfinite(mean))
            self.constraints = mean + change / len(self.values)

    @property
    def maxcv(self) -> float:
        return 0.0 if self.constraints is None else float(violation(self.constraints))


class SuccessiveHalving:
    """A race by successive halving. Its values are then set aside, for they favour the winner.

    The first candidate is the favourite, which stays to the last round and wins a close one.
    It never waits: each decision is made from the values that have come back by then.
    """

    def __init__(self, candidates: list[Answer], size: int, tolerance: float) -> None:
        self.size, self._tolerance = size, tolerance
        self.n_asked = self.n_told = 0
        distinct = {answer.x.tobytes(): answer for answer in candidates}.values()
        entrants = [_Entrant(answer) for answer in distinct]
        self._entrants = entrants[: max(1, int(RACE * size) // 3)]
        self._n_racing = len(self._entrants)
        self._rounds = math.ceil(math.log2(self._n_racing))
        self._race = int(RACE * size)  #: What is left of its evaluations.
        self._queue: list[_Entrant] = []
        self._plan_round()

    @property
    def is_void(self) -> bool:
        """Whether every point has turned out to fail or to be infeasible."""
        return not self._entrants

    @property
    def n_measured(self) -> int:
        """How many values the verdict rests on."""
        return len(self._entrants[0].values) if self._entrants and self._n_racing == 1 else 0

    def verdict(self) -> Answer | None:
        if self.n_measured < 2:
            return None
        winner = self._entrants[0]
        fun, stderr = mean_and_error(np.array(winner.values))
        return replace(winner.answer, fun=fun, stderr=stderr, maxcv=winner.maxcv)

    def ask(self, n: int | None) -> Array:
        while not self._queue and self._n_racing > 1:
            self._halve()
        if self._queue:
            chosen = self._queue[:n]
            del self._queue[:n]
        else:
            chosen = self._entrants[:1] * (n or max(1, self.size - self.n_asked))
        self.n_asked += len(chosen)
        return np.array([entrant.answer.x for entrant in chosen])

    def tell(self, X: Array, results: Results) -> None:
        self.n_told += len(results)
        entrants = {entrant.answer.x.tobytes(): entrant for entrant in self._entrants}
        for row, x in enumerate(X):
            if entrant := entrants.get(x.tobytes()):
                entrant.add(results[row])
        self._entrants = [
            entrant
            for entrant in self._entrants
            if entrant.maxcv <= self._tolerance and entrant.n_failed <= 2 + 3 * len(entrant.values)
        ]
        self._queue = [entrant for entrant in self._queue if entrant in self._entrants]

    def _plan_round(self) -> None:
        if self._n_racing > 1:
            repeats = max(1, self._race // (self._rounds * self._n_racing))
            self._queue = self._entrants[: self._n_racing] * repeats
            self._race -= len(self._queue)
            self._rounds -= 1

    def _halve(self) -> None:
        racing = [entrant for entrant in self._entrants[: self._n_racing] if entrant.values]
        self._n_racing = (self._n_racing + 1) // 2
        if len(racing) > 1 and racing[0] is self._entrants[0]:
            ranked = _ranked(racing, HANDICAP if self._n_racing == 1 else math.inf)
            self._entrants = ranked + [e for e in self._entrants if e not in racing]
        self._plan_round()
        if self._n_racing == 1:
            self._entrants = [_Entrant(entrant.answer) for entrant in self._entrants]


def _ranked(entrants: list[_Entrant], handicap: float) -> list[_Entrant]:
    """Best first, by means in which no outlier counts for much."""
    low, high = np.quantile(np.concatenate([e.values for e in entrants]), [0.05, 0.95])
    samples = [np.clip(entrant.values, low, high) for entrant in entrants]
    errors = [mean_and_error(sample)[1] for sample in samples if len(sample) > 1]
    scores = [sample.mean() for sample in samples]
    scores[0] -= handicap * (float(np.mean(errors or 0.0)) + 1e-300)
    return [entrants[i] for i in np.argsort(scores, kind="stable")]
