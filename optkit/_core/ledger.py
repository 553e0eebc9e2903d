"""What a run has paid for, and the best that it got."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optkit._numerics.arrays import Array

#: Values that differ by less than this share leave a search too few digits to follow.
FLAT = 1e-11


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
        self.last_approach = 0  #: The evaluation that came closest, while none is feasible.
        self._to_beat = math.inf
        self._lowest, self._highest = math.inf, -math.inf  #: Of the finite values, while flat.
        self._violations: set[float] = set()  #: Those seen, while flat.
        #: Whether all values so far have failed or are equal but for rounding, and so are the
        #: violations: then nothing shows a search where to go.
        self.is_flat = True

    @property
    def has_two_values(self) -> bool:
        """Whether two finite values, or two violations, have differed at all."""
        return not self.is_flat or self._lowest < self._highest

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
        if self.is_flat:
            self._compare(values, violations or [])
        self.n_evals += len(values)
        self.spent[source] += len(values)

    def consider(self, X: Array, values: list[float], source: str, violations: list[float]) -> None:
        """Until a point is feasible and has a value, let the one that comes closest stand in."""
        for row, (x, value, maxcv) in enumerate(zip(X, values, violations, strict=True)):
            other = Answer(x.copy(), float(value), source, maxcv)
            if not self.best.source or _shortfall(other) < _shortfall(self.best):
                self.best = other
                self.last_approach = self.n_evals + row + 1 if value < math.inf else 0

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

    def _compare(self, values: list[float], violations: list[float]) -> None:
        finite = [*filter(math.isfinite, values)]
        self._lowest = min([self._lowest, *finite])
        self._highest = max([self._highest, *finite])
        self._violations.update(filter(math.isfinite, violations))
        differ = self._highest - self._lowest > FLAT * abs(self._lowest)
        self.is_flat = not differ and len(self._violations) < 2

    def history(self) -> np.recarray:
        fields = [("nfev", int), ("fun", float), ("x", float, self.best.x.shape)]
        return np.array(self.improvements, dtype=fields).view(np.recarray)


def _shortfall(answer: Answer) -> tuple[bool, float]:
    return not answer.fun < math.inf, answer.maxcv
