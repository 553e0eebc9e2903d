"""Whether a run has converged, in the sense of `tol`."""

import math

import numpy as np

from optkit._data.record import Record
from optkit._data.results import Evaluations
from optkit._goals.stationarity import is_stationary
from optkit._numerics.arrays import Array
from optkit._portfolio.parallel import ParallelSearches
from optkit._searches.base import Context, Strategy
from optkit._searches.local.poll import ConvergenceTest, Poll
from optkit._searches.local.return_test import ReturnTest
from optkit._searches.local.smoothness import BoundsTest, KinkTest, ValleyTest
from optkit._space.space import Space

#: The poll's step, as a multiple of `tol`. From within `tol` of a minimum it leads uphill.
POLL_STEP = 2
#: The least such step, in ranges. A shorter one changes a smooth minimum by less than rounding.
MIN_POLL_STEP = 1e-7
#: A search is at the best point within so many times `tol` of it, or within the least distance,
#: which allows for the best point's use of `constraint_tol`.
NEAR, MIN_NEAR = 10, 1e-5
#: It also is if one of its latest values equals the best, as where a variable has no effect:
#: within this share of that value, or, for a minimum of 0, this share of the run's whole gain.
SAME_VALUE, NEGLIGIBLE_GAIN = 1e-9, 1e-18
#: Evaluations per variable between two polls, so that polls take at most a fifth of all.
POLL_PAUSE = 8
#: A pattern move leads away from the last best point that lies at least so many of the poll's
#: steps back, among so many. A short way follows a bend, and a long one a narrow valley.
PATTERN_LENGTHS, PATTERN_HISTORY = (1, 4, 100), 200
#: A `ValleyTest` may add this share to the evaluations of the run, so that it stays cheap.
MODEL_SHARE = 0.1


class Convergence:
    """A run has converged when three things hold.

    1. A search has shrunk to `tol`, or can shrink no further, and has not broken down.
    2. It is at the best point, and not at a worse one.
    3. Tests find no way down from the best point. A search can collapse on a slope, above all at
       a kink or among failures.

    The first test is a poll along the axes. It speaks for all directions if the function is smooth
    there, which a few more evaluations show. Otherwise a `ReturnTest` decides.

    Under noise neither the best value nor a test means much, and the first is enough.
    """

    def __init__(self, context: Context, space: Space, record: Record) -> None:
        self._context, self._space, self._record = context, space, record
        self._poll: Poll | None = None  #: The last one, whose values the later tests build on.
        self._next_poll = 0  #: The count of evaluations from which a running search gets one.
        self._poll_tol = math.nan  #: What `tol` was when the last one began.
        self._polled: Strategy | None = None  #: The last search that got one after it had ended.

    def is_reached(self, searches: ParallelSearches, tol: float, latest: Evaluations) -> bool:
        """Review the run, just after the searches were told the `latest` results."""
        record = self._record
        if test := searches.poll:
            return self._go_on(searches, test, tol)

        if not (record.incumbent.improvements and record.has_two_values):
            return False
        for search in *(restart.search for restart in self._context.restarts), *searches.leaves:
            if not (search.stop.suggests_minimum if search.stop else search.spread <= tol):
                continue
            if self._context.noisy:
                return True
            if self._is_due(search) and self._is_best(search.location, latest.values, tol):
                return self._go_on(searches, self._poll_for(search, tol), tol)
        return False

    def _go_on(self, searches: ParallelSearches, test: ConvergenceTest, tol: float) -> bool:
        """Run this test, or if it has ended the next. True once the last one has passed."""
        incumbent, is_current = self._record.incumbent, tol == self._poll_tol
        while is_current and test.stop and (successor := self._after(test, tol)):
            test = successor
        if is_current and not test.stop:
            if test is not searches.poll:
                # A single step must not gain merely by using up more of `constraint_tol`.
                is_search = isinstance(test, ReturnTest)
                searches.begin_poll(
                    test, incumbent.tolerance if is_search else incumbent.best.maxcv
                )
            return False
        searches.poll, self._next_poll = None, self._record.n_evals + POLL_PAUSE * self._space.dim
        return is_current and test.has_passed and self._is_best(test.point, [test.value], tol)

    def _after(self, test: ConvergenceTest, tol: float) -> ConvergenceTest | None:
        """The test to follow one that has ended; None if that one has the last word."""
        poll = self._poll
        assert poll is not None
        match test, test.has_passed:
            case Poll(), True if test is poll and not self._is_conclusive(poll):
                return KinkTest(poll)
            case KinkTest(), True:
                return BoundsTest(poll)
            case BoundsTest(), True:
                return ValleyTest(poll, MODEL_SHARE * self._record.n_evals)
            case KinkTest() | BoundsTest() | ValleyTest(), False:
                way = np.array([each.x for each in self._record.incumbent.improvements])
                interior = self._space.encode(way).mean(axis=0)
                return ReturnTest(self._context, *self._best(), tol, interior)
            case ReturnTest(), True:  # It may have moved to where other integers are better.
                return Poll(self._context, test.point, test.value, 0, np.empty(0))
        return None

    def _is_conclusive(self, poll: Poll) -> bool:
        """Whether the poll has tried every direction, or shows a smooth constrained minimum."""
        domain = self._space.domain
        if len(domain.continuous_variables(poll.point)) < 2:
            return True
        if not (self._record.n_constraints or self._space.n_known):
            return False
        table = self._record.latest()
        rows = (table.parts == poll.name) | (table.values == poll.value)
        points = self._space.encode(table.X[rows])
        known = self._space.excess(points)
        outputs = np.column_stack([table.values[rows], known, table.constraints[rows]])
        return is_stationary(domain, poll.point, poll.step, points, outputs)

    def _best(self) -> tuple[Array, float]:
        best = self._record.incumbent.best
        return self._space.encode(best.x), best.fun

    def _is_due(self, search: Strategy) -> bool:
        return (
            search is not self._polled if search.stop else self._record.n_evals >= self._next_poll
        )

    def _poll_for(self, search: Strategy, tol: float) -> Poll:
        self._polled, self._poll_tol = search if search.stop else None, tol
        (point, value), step = self._best(), max(POLL_STEP * tol, MIN_POLL_STEP)
        self._poll = Poll(self._context, point, value, step, self._pattern_moves(point, step))
        return self._poll

    def _pattern_moves(self, point: Array, step: float) -> Array:
        """Steps that go on the way that the best point came. In a valley, that is along it."""
        improvements = self._record.incumbent.improvements[-PATTERN_HISTORY:]
        earlier = self._space.encode(np.array([each.x for each in reversed(improvements)]))
        ways = (point - earlier) * ~self._space.domain.integer
        lengths = np.abs(ways).max(axis=1)
        is_far = [lengths >= multiple * step for multiple in PATTERN_LENGTHS]
        rows = sorted({int(mask.argmax()) for mask in is_far if mask.any()})
        return ways[rows] * (step / lengths[rows, None])

    def _is_best(self, point: Array, values: list[float], tol: float) -> bool:
        incumbent, space = self._record.incumbent, self._space
        best, rounded = incumbent.best, space.encode(space.decode(point[None])[0])
        if np.abs(rounded - space.encode(best.x)).max() <= max(NEAR * tol, MIN_NEAR):
            return True
        gain = incumbent.improvements[0].fun - best.fun
        allowed = SAME_VALUE * abs(best.fun) + NEGLIGIBLE_GAIN * gain
        return any(abs(value - best.fun) <= allowed for value in values)
