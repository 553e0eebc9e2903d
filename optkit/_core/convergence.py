"""Whether a run has converged, in the sense of `tol`."""

import numpy as np

from optkit._core.ledger import Ledger
from optkit._core.searches import ParallelSearches
from optkit._numerics.arrays import Array
from optkit._space.box import Space
from optkit._strategies.base import Context, Strategy
from optkit._strategies.local.poll import Poll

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


class Convergence:
    """A run has converged when three things hold.

    1. A search has shrunk to `tol`, or can shrink no further, and has not broken down.
    2. It is at the best point, and not at a worse one.
    3. A poll around the best point finds nothing better. A search can collapse on a slope, above
       all when evaluations fail at random.

    Under noise neither the best value nor a poll means much, and the first is enough.
    """

    def __init__(
        self, context: Context, space: Space, ledger: Ledger, lanes: ParallelSearches
    ) -> None:
        self._context, self._space, self._ledger, self._lanes = context, space, ledger, lanes
        self._next_poll = 0  #: The count of evaluations from which a running search gets one.
        self._polled: Strategy | None = None  #: The last search that got one after it had ended.

    def is_reached(self, tol: float, values: list[float]) -> bool:
        """Review the run, just after the searches were told these values."""
        lanes, ledger = self._lanes, self._ledger
        if poll := lanes.poll:
            if not poll.stop:
                return False
            lanes.poll, self._next_poll = None, ledger.n_evals + POLL_PAUSE * self._space.dim
            return poll.has_passed and self._is_best(poll.point, [poll.value], tol)

        if not ledger.improvements or not ledger.has_two_values:
            return False
        searches = [*(restart.search for restart in self._context.restarts), lanes.first.leaf]
        return any(self._examine(search, tol, values) for search in searches if not lanes.poll)

    def _examine(self, search: Strategy, tol: float, values: list[float]) -> bool:
        """Begin a poll if the search has earned one. Returns True if it has converged without."""
        ledger = self._ledger
        if not (search.stop.suggests_minimum if search.stop else search.spread <= tol):
            return False
        if self._context.noisy:
            return True
        is_due = search is not self._polled if search.stop else ledger.n_evals >= self._next_poll
        if is_due and self._is_best(search.location, values, tol):
            self._polled = search if search.stop else None
            best, step = ledger.best, max(POLL_STEP * tol, MIN_POLL_STEP)
            point = self._space.encode(best.x)
            poll = Poll(self._context, point, best.fun, step, search.assumes_smoothness)
            if poll.has_passed:  # Every step would leave the bounds.
                return True
            self._lanes.begin_poll(poll, best.maxcv)
        return False

    def _is_best(self, point: Array, values: list[float], tol: float) -> bool:
        best, domain = self._ledger.best, self._space.domain
        distance = np.abs(domain.snap(point) - self._space.encode(best.x)).max()
        if distance <= max(NEAR * tol, MIN_NEAR):
            return True
        gain = self._ledger.improvements[0][1] - best.fun
        allowed = SAME_VALUE * abs(best.fun) + NEGLIGIBLE_GAIN * gain
        return any(abs(value - best.fun) <= allowed for value in values)
