"""Whether a run has converged, in the sense of `tol`."""

import math

import numpy as np

from optkit._data.record import Record
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.parallel import ParallelSearches
from optkit._searches.base import Context, Strategy
from optkit._searches.local.poll import Poll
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


class Convergence:
    """A run has converged when three things hold.

    1. A search has shrunk to `tol`, or can shrink no further, and has not broken down.
    2. It is at the best point, and not at a worse one.
    3. A poll around the best point finds nothing better. A search can collapse on a slope, above
       all when evaluations fail at random.

    Under noise neither the best value nor a poll means much, and the first is enough.
    """

    def __init__(self, context: Context, space: Space, record: Record) -> None:
        self._context, self._space, self._record = context, space, record
        self._next_poll = 0  #: The count of evaluations from which a running search gets one.
        self._poll_tol = math.nan  #: What `tol` was when the last one began.
        self._polled: Strategy | None = None  #: The last search that got one after it had ended.

    def is_reached(self, searches: ParallelSearches, tol: float, latest: Evaluations) -> bool:
        """Review the run, just after the searches were told the `latest` results."""
        record = self._record
        if poll := searches.poll:
            if not poll.stop:
                return False
            searches.poll, self._next_poll = None, record.n_evals + POLL_PAUSE * self._space.dim
            return (
                poll.has_passed
                and tol == self._poll_tol
                and self._is_best(poll.point, [poll.value], tol)
            )

        if not (record.incumbent.improvements and record.has_two_values):
            return False
        for search in *(restart.search for restart in self._context.restarts), searches.first.leaf:
            if not (search.stop.suggests_minimum if search.stop else search.spread <= tol):
                continue
            if self._context.noisy:
                return True
            if self._is_due(search) and self._is_best(search.location, latest.values, tol):
                poll = self._poll_for(search, tol)
                if not poll.stop:  # It has ended already if every step would leave the bounds.
                    searches.begin_poll(poll, record.incumbent.best.maxcv)
                return poll.has_passed
        return False

    def _is_due(self, search: Strategy) -> bool:
        return (
            search is not self._polled if search.stop else self._record.n_evals >= self._next_poll
        )

    def _poll_for(self, search: Strategy, tol: float) -> Poll:
        self._polled, self._poll_tol = search if search.stop else None, tol
        best, step = self._record.incumbent.best, max(POLL_STEP * tol, MIN_POLL_STEP)
        point = self._space.encode(best.x)
        patterns = self._pattern_moves(point, step)
        return Poll(self._context, point, best.fun, step, patterns, search.assumes_smoothness)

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
