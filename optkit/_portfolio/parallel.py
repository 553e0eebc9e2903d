"""Independent searches side by side, for when more points are wanted than one can give."""

import math
import sys
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush

import numpy as np

from optkit._data.history import TOLD, as_outputs
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.constraint_handler import ConstraintHandler
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.categories.search import CategorySearch
from optkit._searches.local.poll import ConvergenceTest
from optkit._searches.wrappers.noise import NoiseStop

#: Values and constraints are cut off here, so that the constraint handler can square them.
LARGEST = 1e60


class ParallelSearches:
    """The oldest search that is not waiting for values is asked first.

    Here results enter the history, and become what searches take: one number for each point, with
    +inf for a failure. A search for a front takes whole outputs.
    """

    def __init__(self, build: Callable[[Context], Strategy], context: Context) -> None:
        self._build, self._context = build, context
        self.first = self._open()
        #: The further searches, each with its number: a heap of those that may have points, and
        #: those that had none and have not been told anything since.
        self._ready: list[tuple[int, Strategy]] = []
        self._waiting: dict[Strategy, int] = {}
        self._handler: ConstraintHandler | None = None
        self.poll: ConvergenceTest | None = None  #: It goes before all searches.
        self._poll_maxcv = 0.0

    @property
    def repeats_points(self) -> bool:
        return self.first.repeats_points

    @property
    def leaf(self) -> Strategy:
        return self.first.leaf

    @property
    def leaves(self) -> list[Strategy]:
        """Those whose convergence may end the run.

        Values are level beyond a known constraint, where the parts of `Auto` converge slowly.
        """
        is_trusted = self._context.n_known and self.first.reads_history
        run = self._handler.latest_run if self._handler and is_trusted else None
        return [self.first.leaf, run] if run and run.stop else [self.first.leaf]

    @property
    def is_outdated(self) -> bool:
        """Whether they were told values that have proved wrong, and are best built anew."""
        return self._handler is not None and self._handler.has_misled

    def constrain(self, count: int, tolerance: float) -> None:
        """Expect `count` constraints with each result from now on."""
        context = self._context
        context.constrained = True
        context.history.constrain(count, tolerance)
        if context.n_objectives > 1:  # Its front says nothing about them.
            self.first = self._open()
        else:
            self._handler = ConstraintHandler(context, self.first)

    def begin_poll(self, poll: ConvergenceTest, maxcv: float) -> None:
        """For the test, points that violate the constraints by more than `maxcv` rank last."""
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
        if search.name == ConvergenceTest.name:
            self._tell_poll(search, batch, rows, results)
        elif self._handler:
            self._handler.tell(
                search, batch, rows, self._take(batch.points[rows], results, batch.part)
            )
        elif not search.reads_history:
            search.tell(batch, rows, _clean(results.values))
        elif search is self.first:
            search.tell(batch, rows, self._take(batch.points[rows], results, batch.part))
        else:  # It is from before a new constraint.
            self.adopt(batch.points[rows], results)

    def adopt(self, points: Array, results: Evaluations) -> None:
        """See `Strategy.adopt`."""
        (self._handler or self.first).adopt(points, self._take(points, results, TOLD))

    def restore(self, points: Array, results: Evaluations) -> None:
        """See `Strategy.restore`."""
        (self._handler or self.first).restore(points, self._take(points, results, TOLD))

    def _take(self, points: Array, results: Evaluations, proposer: str) -> Array:
        """Add results to the history. Returns their outputs, or the values if that is all."""
        history = self._context.history
        if history.n_objectives + history.n_constraints > 1:
            outputs = history_outputs(results, history.n_objectives, history.n_constraints)
            history.add(points, outputs, proposer)
        else:
            outputs = _clean(results.values)
            history.add(points, as_outputs(outputs), proposer)
        if results.residuals:
            history.add_residuals(results.residuals)
        return outputs

    def _tell_poll(self, poll: Strategy, batch: Batch, rows: Rows, results: Evaluations) -> None:
        """The first search gets the best of the points, if it improves on the test's own."""
        assert isinstance(poll, ConvergenceTest)
        values = _clean(results.values)
        if self._handler:
            violations = np.minimum(results.violations(self._handler.count), LARGEST)
            values = np.where(violations > self._poll_maxcv, LARGEST * (1 + violations), values)
        if values[best := int(values.argmin())] < poll.value:
            self.adopt(batch.points[rows][best : best + 1], results.take([best]))
        poll.tell(batch, rows, values)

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


def history_outputs(results: Evaluations, n_objectives: int, n_constraints: int) -> Array:
    """The rows as the history has them, with NaN for the objectives of a failure."""
    outputs = results.table(n_constraints)
    if n_objectives > 1:
        outputs = np.hstack([results.objective_table(n_objectives), outputs[:, 1:]])
    objectives = outputs[:, :n_objectives]
    if not objectives.max() < math.inf:
        objectives[~(objectives < math.inf).all(axis=1)] = math.nan
    return np.minimum(np.maximum(outputs, -LARGEST), LARGEST)


def _clean(values: list[float]) -> Array:
    """The values as strategies take them: never NaN or -inf."""
    if math.isfinite(sum(values)):
        return np.array(values)
    return np.nan_to_num(values, nan=math.inf, posinf=math.inf, neginf=-sys.float_info.max)
