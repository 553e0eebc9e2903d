"""The best point so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array


@dataclass(slots=True, eq=False)
class Answer:
    """A point, and what is known of it."""

    x: Array
    fun: float
    part: str = ""  #: The part of the method that proposed it.
    maxcv: float = 0.0
    stderr: float = math.nan


class Improvement(NamedTuple):
    n_evals: int
    fun: float
    x: Array


class Incumbent:
    """Keeps the feasible point with the lowest value, or until there is one, the closest to that.

    Attributes
    ----------
    best
        That point. Before any was offered, it is all NaN.
    value
        Its value if it is feasible and has not failed, and otherwise inf.
    improvements
        Each feasible point that was the best in its time, if a history is kept.
    last_approach
        The number of the evaluation that came closest, while none is feasible.
    """

    def __init__(self, dim: int, tolerance: float = 0.0, *, keeps_history: bool = False) -> None:
        self.tolerance = tolerance  #: The largest violation that counts as feasible.
        self.best = Answer(np.full(dim, np.nan), math.nan)
        self.value = math.inf
        self.improvements: list[Improvement] = []
        self.last_approach = 0
        self._keeps_history, self._is_empty = keeps_history, True

    def offer(
        self,
        X: Array,
        values: list[float],
        violations: list[float] | None = None,
        part: str = "",
        n_before: int = 0,
    ) -> None:
        """Look at a batch of points, before which there were `n_before` evaluations."""
        lowest = self.value
        for row, value in enumerate(values):
            if value < lowest and not (violations and violations[row] > self.tolerance):
                self.value = lowest = value
                x = X[row].copy()
                self.best = Answer(x, value, part, violations[row] if violations else 0.0)
                if self._keeps_history:
                    self.improvements.append(Improvement(n_before + row + 1, value, x))
        if lowest < math.inf:
            return
        for row, value in enumerate(values):
            other = Answer(X[row], value, part, violations[row] if violations else 0.0)
            if self._is_empty or _shortfall(other) < _shortfall(self.best):
                self.best, self._is_empty = replace(other, x=other.x.copy()), False
                self.last_approach = n_before + row + 1 if value < math.inf else 0

    def renumber(self, removed: np.ndarray) -> None:
        """The evaluations with these rising numbers, none of them an improvement, are gone."""
        self.last_approach -= int(np.searchsorted(removed, self.last_approach))
        self.improvements = [
            each._replace(n_evals=each.n_evals - int(np.searchsorted(removed, each.n_evals)))
            for each in self.improvements
        ]

    def reassess(self, violation_at: Callable[[Array], float]) -> None:
        """Take back the improvements that constraints, which they did not know of, rule out."""
        self.best = replace(self.best, maxcv=violation_at(self.best.x))
        while self.improvements and self.best.maxcv > self.tolerance:
            self.improvements.pop()
            if self.improvements:
                _, value, x = self.improvements[-1]
                self.best = Answer(x, value, self.best.part, violation_at(x))
        self.value, self._is_empty = self.best.fun if self.improvements else math.inf, False


def _shortfall(answer: Answer) -> tuple[bool, float]:
    return not answer.fun < math.inf, answer.maxcv
