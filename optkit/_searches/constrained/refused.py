"""Probes of the categories that the constraints have so far left without any value.

A rule may allow a category only together with certain others. No single change of the best point
then leads there, and a model takes the category for forbidden.
"""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context
from optkit._searches.constrained.tabular import Tabular

#: The most probes of one category. Under `keep_feasible`, all but the last cost no evaluation.
MAX_PROBES = 24
#: Random changes that seek a new setting. They find the last of a dozen almost surely.
MAX_DRAWS = 300


class RefusedCategories(Tabular):
    """Tries such a category at the best point, and then changes one other category after another.

    An *option* is one category of one variable: its axis, and its place along that.
    """

    name = "category probes"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tolerance, self._value = context.history.tolerance, np.inf
        self._n_read = 0
        self._settled: set[tuple[int, float]] = set()  #: Options with a value, or given up.
        self._refused: dict[tuple[int, float], list[Array]] = {}  #: With the probes of each.

    def ask(self, n: int | None) -> Batch | None:
        if self.domain.has_categories and self._n_read < (history := self.context.history).n_evals:
            self._read(*history.since(self._n_read)[:2])
            self._n_read = history.n_evals
        return super().ask(n) if self._refused and self._value < np.inf else None

    def _read(self, points: Array, table: Array) -> None:
        violations = np.fmax.reduce(table[:, 1:], axis=1)
        for point, value, violation in zip(points, table[:, 0], violations, strict=True):
            if not np.isnan(value):
                for option in self._options(point):
                    self._settle(option)
                if violation <= self._tolerance and value < self._value:
                    self.point, self._value = point, value
            elif violation > self._tolerance:
                for option in self._options(point):
                    if option not in self._settled:
                        self._refused.setdefault(option, [])

    def propose(self) -> Array:
        option, probes = next(iter(self._refused.items()))
        point = (probes[-1] if probes else self.point).copy()
        point[option[0]] = option[1]
        for _ in range(MAX_DRAWS):
            if option in self._options(point) and not any((point == old).all() for old in probes):
                break
            axis = self.rng.choice(np.flatnonzero(self.domain.categorical))
            if axis != option[0]:
                point[axis] = self.domain.snap(self.context.draw_starts(1))[0, axis]
        else:  # No new setting is left.
            self._settle(option)
        probes.append(point)
        if len(probes) == MAX_PROBES:
            self._settle(option)
        return point[None]

    def review(self, points: Array, table: Array) -> None:
        """A probe that is allowed and yet fails shows that the rules are not the obstacle."""
        if not (table[0, 1:] > self._tolerance).any():
            for option in self._options(points[0]):
                self._settle(option)

    def _settle(self, option: tuple[int, float]) -> None:
        self._settled.add(option)
        self._refused.pop(option, None)

    def _options(self, point: Array) -> list[tuple[int, float]]:
        axes = np.flatnonzero(self.domain.categorical & self.domain.active(point[None])[0])
        return list(zip(axes.tolist(), point[axes].tolist(), strict=True))
