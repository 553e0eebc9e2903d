"""What a run has paid for, and the best that it got."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optkit._strategies.domain import Array


@dataclass(slots=True, eq=False)
class Answer:
    """A point, and what is known of it."""

    x: Array
    fun: float
    source: str = ""  #: The part of the method that found it.
    maxcv: float = 0.0
    stderr: float = math.nan


class Ledger:
    """Counts evaluations and keeps the improvements, so its memory stays flat."""

    def __init__(self, dim: int, slack: float) -> None:
        self.slack = slack  #: The largest violation that counts as feasible.
        self.n_evals = 0
        self.best = Answer(np.full(dim, np.nan), math.nan)  #: Of the single evaluations.
        self.spent: dict[str, int] = defaultdict(int)  #: Evaluations by source.
        self.improvements: list[tuple[int, float, Array]] = []  #: Feasible ones only.
        self._to_beat = math.inf

    @property
    def answer(self) -> Answer:
        return self.best

    @property
    def x(self) -> Array:
        return self.answer.x

    @property
    def fun(self) -> float:
        return self.answer.fun

    @property
    def maxcv(self) -> float:
        return self.answer.maxcv

    @property
    def is_feasible(self) -> bool:
        return self.maxcv <= self.slack

    def reaches(self, target: float) -> bool:
        return self._to_beat <= target

    def record(
        self, X: Array, values: list[float], source: str, violations: list[float] | None
    ) -> None:
        for row, value in enumerate(values):
            if value < self._to_beat and not (violations and violations[row] > self.slack):
                maxcv = violations[row] if violations else 0.0
                self._to_beat = float(value)
                self.best = Answer(X[row].copy(), self._to_beat, source, maxcv)
                self.improvements.append((self.n_evals + row + 1, self._to_beat, self.best.x))
        if not self.improvements:
            self.consider(X, values, source, violations or [0.0] * len(values))
        self.n_evals += len(values)
        self.spent[source] += len(values)

    def consider(self, X: Array, values: list[float], source: str, violations: list[float]) -> None:
        """Until a point is feasible and has a value, let the one that comes closest stand in."""
        for x, value, maxcv in zip(X, values, violations, strict=True):
            other = Answer(x.copy(), float(value), source, maxcv)
            if not self.best.source or _shortfall(other) < _shortfall(self.best):
                self.best = other

    def reassess(self, violation_at: Callable[[Array], float]) -> None:
        """Take back the improvements that constraints, which they did not know of, rule out."""
        source = self.best.source
        self.best = replace(self.best, maxcv=violation_at(self.best.x))
        while self.improvements and self.best.maxcv > self.slack:
            self.improvements.pop()
            if self.improvements:
                _, value, x = self.improvements[-1]
                self.best = Answer(x, value, source, violation_at(x))
        self._to_beat = self.best.fun if self.improvements else math.inf

    def history(self) -> np.recarray:
        fields = [("nfev", int), ("fun", float), ("x", float, self.best.x.shape)]
        return np.array(self.improvements, dtype=fields).view(np.recarray)


def _shortfall(answer: Answer) -> tuple[bool, float]:
    return not answer.fun < math.inf, answer.maxcv
