"""The points that `ask` gave out, and how `tell` recognises them."""

import heapq
from collections import deque
from dataclasses import dataclass

import numpy as np

from optkit._core.constraints import Constraints
from optkit._core.run import Run
from optkit._core.stages.base import Request
from optkit._data.cache import keys_of
from optkit._numerics.arrays import Array

#: A point is given up after so many later evaluations, and so many more for each point that was
#: out with it. So a worker may take several times as long as the others before it counts as lost.
OVERDUE_AFTER, OVERDUE_PER_POINT = 20, 5


@dataclass(slots=True, eq=False)
class _Handout:
    request: Request
    out: set[int]  #: The rows that have not come back.

    def rest(self) -> Request:
        return self.request.select(np.array(sorted(self.out)))


class Pending:
    """Finds the request behind each told point, and gives up on points that are long overdue."""

    def __init__(self, run: Run, constraints: Constraints) -> None:
        self.run = run
        self.constraints = constraints  #: Those that are to be evaluated at each told point.
        self._handouts: dict[_Handout, None] = {}  #: Those with a point out, the oldest first.
        #: A heap, by the count of evaluations at which each is given up, and then by age.
        self._by_due: list[tuple[int, int, _Handout]] = []
        self._n_out = self._n_handouts = 0
        self._index: dict[bytes, deque[tuple[_Handout, int]]] = {}
        self._came_up_empty = False

    def ask(self, n: int | None) -> Array:
        run = self.run
        if n == 0:
            return np.empty((0, run.space.dim))
        requests = self._requests(n)
        if not requests and self._came_up_empty:
            # All that is left of the space is out. A caller that asks yet again has dropped it.
            self.recall()
            requests = self._requests(n)
        self._came_up_empty = not requests
        self._n_out += sum(len(request.X) for request in requests)
        due = run.record.n_evals + OVERDUE_AFTER + OVERDUE_PER_POINT * self._n_out
        for request in requests:
            handout = _Handout(request, set(range(len(request.X))))
            self._handouts[handout] = None
            self._n_handouts += 1
            heapq.heappush(self._by_due, (due, self._n_handouts, handout))
            for row, key in enumerate(keys_of(request.X)):
                self._index.setdefault(key, deque()).append((handout, row))
        return np.concatenate([np.empty((0, run.space.dim)), *(r.X for r in requests)])

    def match(self, X: Array) -> list[tuple[Request, list[int]]]:
        """The requests of told points, each with its rows of `X`. Unasked ones come last."""
        found: dict[_Handout, list[tuple[int, int]]] = {}
        unasked = []
        for position, key in enumerate(keys_of(X)):
            if entries := self._index.get(key):
                handout, row = entries[0]
                self._remove(key, handout, row)
                found.setdefault(handout, []).append((row, position))
            else:
                unasked.append(position)
        matches = []
        for handout, pairs in found.items():
            rows, positions = zip(*sorted(pairs), strict=True)
            whole = len(rows) == len(handout.request.X)
            matches.append(
                (handout.request if whole else handout.request.select(np.array(rows)), [*positions])
            )
        if unasked:
            matches.append((Request(X[unasked], was_asked=False), unasked))
        return matches

    def expire(self) -> None:
        """Give up on points that many later ones have overtaken."""
        heap, n_evals = self._by_due, self.run.record.n_evals
        while heap and (heap[0][0] <= n_evals or not heap[0][2].out):
            if (handout := heapq.heappop(heap)[2]).out:
                self.run.abandon(self._close(handout))

    def recall(self) -> None:
        """Have all the points that are out handed out again."""
        for handout in reversed([*self._handouts]):
            self.run.put_back(self._close(handout))

    def _requests(self, n: int | None) -> list[Request]:
        run = self.run
        if run.ending:
            return []
        if n is None:
            return [request] if (request := run.ask()) else []
        return run.ask_exactly(int(min(n, run.limits.max_evals - run.record.n_evals)))

    def _close(self, handout: _Handout) -> Request:
        rest, keys = handout.rest(), keys_of(handout.request.X)
        for row in sorted(handout.out):
            self._remove(keys[row], handout, row)
        return rest

    def _remove(self, key: bytes, handout: _Handout, row: int) -> None:
        handout.out.remove(row)
        self._n_out -= 1
        if not handout.out:
            del self._handouts[handout]
        self._index[key].remove((handout, row))
        if not self._index[key]:
            del self._index[key]
