"""A wrapper that keeps a search made for exact values from collapsing under noise."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.stops import Stop

#: By what factor a search may narrow while its values get no better.
NARROWING = 2
#: Values in the first window, and more per variable: enough for a rank test to see a trend.
WINDOW, WINDOW_PER_VARIABLE = 16, 4
#: Each window is longer than the last by this share, since a search gains ever more slowly.
WINDOW_GROWTH = 1 / 8
#: Values have fallen if the rank test says so by this many standard deviations, or 98% confidence.
SIGNIFICANCE = 2


class NoiseStop(Strategy):
    """Ends a search that narrows though its values have stopped falling, so that it restarts.

    Such a search is converging on a value that is low by chance.
    """

    def __init__(self, context: Context, inner: Strategy) -> None:
        super().__init__(context)
        self.inner = inner
        self._watch(inner.leaf)

    def ask(self, n: int | None) -> Batch | None:
        return self.inner.ask(n)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.inner.tell(batch, rows, values)
        if (search := self.inner.leaf) is not self._search:
            self._watch(search)
        self._values += values.tolist()
        if len(self._values) >= self._window and not search.stop:
            self._review()

    def adopt(self, points: Array, values: Array) -> None:
        self.inner.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.inner.restore(points, values)

    @property
    def leaf(self) -> Strategy:
        return self.inner.leaf

    def _watch(self, search: Strategy) -> None:
        self._search = search
        self._window = WINDOW + WINDOW_PER_VARIABLE * self.domain.dim
        self._values: list[float] = []
        self._reference = np.empty(0)  #: The sorted values when they last fell.
        self._width = math.inf  #: Of the search at that time.

    def _review(self) -> None:
        values, self._values = np.sort(self._values), []
        self._window += int(WINDOW_GROWTH * self._window)
        width = self._search.spread
        if not len(self._reference) or _are_lower(values, self._reference):
            self._reference, self._width = values, width
        elif width < self._width / NARROWING:
            self._search.stop = Stop.NOISE


def _are_lower(new: Array, old: Array) -> bool:
    """Mann and Whitney's test of two sorted samples."""
    pairs = len(new) * len(old)
    excess = new.searchsorted(old, "left").sum() - old.searchsorted(new, "left").sum()
    return bool(excess > SIGNIFICANCE * math.sqrt(pairs * (len(new) + len(old) + 1) / 3))
