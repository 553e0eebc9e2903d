"""Independent searches side by side, for when more points are wanted than one can give."""

import math
import sys
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush

import numpy as np

from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.constraint_handler import ConstraintHandler
from optkit._portfolio.searches import Searches
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.categories.search import CategorySearch
from optkit._searches.local.poll import Poll
from optkit._searches.wrappers.noise import NoiseStop

#: Values and constraints are cut off here, so that the constraint handler can square them.
LARGEST = 1e60


class ParallelSearches(Searches):
    """The oldest search that is not waiting for values is asked first.

    Here results become what strategies take: one number for each point, with +inf for a failure.
    """

    def __init__(self, build: Callable[[Context], Strategy], context: Context) -> None:
        self._build, self._context = build, context
        self.first = self._open()
        #: The further searches, each with its number: a heap of those that may have points, and
        #: those that had none and have not been told anything since.
        self._ready: list[tuple[int, Strategy]] = []
        self._waiting: dict[Strategy, int] = {}
        self._handler: ConstraintHandler | None = None
        self.poll: Poll | None = None  #: A test of convergence, which goes before all searches.
        self._poll_maxcv = 0.0

    @property
    def repeats_points(self) -> bool:
        return self.first.repeats_points

    @property
    def leaf(self) -> Strategy:
        return self.first.leaf

    def constrain(self, count: int, tolerance: float) -> None:
        self._context.constrained = True
        self._handler = ConstraintHandler(self._context, self.first, count, tolerance)

    def begin_poll(self, poll: Poll, maxcv: float) -> None:
        """For the poll, a point that violates the constraints by more than `maxcv` has failed."""
        self.poll, self._poll_maxcv = poll, maxcv

    def ask(self, n: int | None) -> tuple[Strategy, Batch]:
        if self.poll and (batch := self.poll.ask(n)):
            return self.poll, batch
        if self._handler and (origin := self._handler.ask(n)):
            return origin
        if (batch := self.first.ask(n)) is not None:
            return self.first, batch
        while self._ready:
            number, search = self._ready[0]
            if (batch := search.ask(n)) is not None:
                return search, batch
            heappop(self._ready)
            self._waiting[search] = number
        self._ready.append((len(self._waiting), self._open()))
        return self.ask(n)

    def tell(self, search: Strategy, batch: Batch, rows: Rows, results: Evaluations) -> None:
        if search in self._waiting:
            heappush(self._ready, (self._waiting.pop(search), search))
        if type(search) is Poll:
            self._tell_poll(search, batch, rows, results)
        elif self._handler:
            self._handler.tell(search, batch, rows, _table(results, self._handler.count))
        else:
            values = results.values
            search.tell(
                batch, rows, np.array(values) if math.isfinite(sum(values)) else _clean(values)
            )

    def adopt(self, points: Array, results: Evaluations) -> None:
        if self._handler:
            self._handler.adopt(points, _table(results, self._handler.count))
        else:
            self.first.adopt(points, _clean(results.values))

    def restore(self, points: Array, results: Evaluations) -> None:
        if self._handler:
            self._handler.restore(points, _table(results, self._handler.count))
        else:
            self.first.restore(points, _clean(results.values))

    def _tell_poll(self, poll: Poll, batch: Batch, rows: Rows, results: Evaluations) -> None:
        """The first search gets the best of the points, if it improves on the poll's own."""
        values = _clean(results.values)
        if self._handler:
            values[np.array(results.violations(self._handler.count)) > self._poll_maxcv] = math.inf
        poll.tell(batch, rows, values)
        if values[best := int(values.argmin())] < poll.value:
            self.adopt(batch.points[rows][best : best + 1], results.take([best]))

    def _open(self) -> Strategy:
        return open_search(self._build, self._context)


def open_search(build: Callable[[Context], Strategy], context: Context) -> Strategy:
    """The search that `build` makes, in the wrappers that it needs for noise and categories."""
    start = context.start
    search = _build_for_noise(build, context)  # This also checks the parameters.
    if context.domain.has_categories and not search.takes_categories:
        context.start = start
        return CategorySearch(context, partial(_build_for_noise, build))
    return search


def _build_for_noise(build: Callable[[Context], Strategy], context: Context) -> Strategy:
    search = build(context)
    return NoiseStop(context, search) if context.noisy and not search.noise_proof else search


def _table(results: Evaluations, count: int) -> Array:
    """The rows as the constraint handler takes them, with NaN for a failure."""
    table = results.table(count)
    table[table[:, 0] == math.inf, 0] = math.nan
    return np.minimum(np.maximum(table, -LARGEST), LARGEST)


def _clean(values: list[float]) -> Array:
    """The values as strategies take them: never NaN or -inf."""
    return np.nan_to_num(values, nan=math.inf, posinf=math.inf, neginf=-sys.float_info.max)
