"""What a run has paid for, and the best that it got."""

import math
from collections import Counter

import numpy as np

from optkit._strategies.domain import Array


class Ledger:
    """Counts evaluations and keeps the improvements, so its memory stays flat."""

    def __init__(self, dim: int, slack: float) -> None:
        self.slack = slack  #: The largest violation that counts as feasible.
        self.maxcv = 0.0
        self.n_evals = 0
        self.x = np.full(dim, np.nan)
        self.fun = math.nan
        self.found_by = ""  #: The source of the best point.
        self.spent: Counter[str] = Counter()  #: Evaluations by source.
        self.improvements: list[tuple[int, float, Array]] = []
        self._to_beat = math.inf

    @property
    def is_feasible(self) -> bool:
        return self.maxcv <= self.slack

    def record(
        self, X: Array, values: list[float], source: str, violations: list[float] | None
    ) -> None:
        if not self.n_evals:  # Until something finite comes, the first point stands in.
            self.x, self.fun, self.found_by = X[0].copy(), float(values[0]), source
            self.maxcv = violations[0] if violations else 0.0
        for row, value in enumerate(values):
            if value < self._to_beat and not (violations and violations[row] > self.slack):
                value = float(value)
                self.maxcv = violations[row] if violations else 0.0
                self.x, self.found_by = X[row].copy(), source
                self.fun = self._to_beat = value
                self.improvements.append((self.n_evals + row + 1, value, self.x))
        self.n_evals += len(values)
        self.spent[source] += len(values)

    def history(self) -> np.recarray:
        fields = [("nfev", int), ("fun", float), ("x", float, self.x.shape)]
        return np.array(self.improvements, dtype=fields).view(np.recarray)
