"""The points that `ask` gave out, and how `tell` recognises them."""

import heapq
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from optkit._core.constraints import Constraints
from optkit._core.fixed import FixedProposer
from optkit._core.run import Run
from optkit._core.stages.base import Request
from optkit._data.cache import keys_of
from optkit._data.history import History
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._searches.bayesian.search import MAX_PENDING
from optkit._space.fixed import Fixed

#: A point is given up after so many later evaluations, and so many more for each point that was
#: out with it. So a worker may take several times as long as the others before it counts as lost.
OVERDUE_AFTER, OVERDUE_PER_POINT = 20, 5
#: A new search is shown only the latest points that are out, or its model would wait for them.
MAX_REMINDED = MAX_PENDING // 2


@dataclass(slots=True, eq=False)
class _Handout:
    request: Request
    out: set[int]  #: The rows that have not come back.
    is_inherited: bool

    def rest(self) -> Request:
        return self.request.select(np.array(sorted(self.out)))


class Pending:
    """Finds the request behind each told point, and gives up on points that are long overdue."""

    stored_in: Path | None = None  #: The checkpoint that the run's evaluations have gone to.

    def __init__(self, run: Run, constraints: Constraints) -> None:
        self.run = run
        self.constraints = constraints  #: Those that are to be evaluated at each told point.
        self._handouts: dict[_Handout, None] = {}  #: Those with a point out, the oldest first.
        #: A heap, by the count of evaluations at which each is given up, and then by age.
        self._by_due: list[tuple[int, int, _Handout]] = []
        self._n_out = self._n_handouts = 0
        self._index: dict[bytes, deque[tuple[_Handout, int]]] = {}
        self._came_up_empty = False
        self._fixed = FixedProposer(run)
        self._history: History | None = run.context.history  #: The one that knows what is out.

    @property
    def out(self) -> Array:
        """The rows that have not come back, the oldest first."""
        return self._stacked([handout.rest().X for handout in self._handouts])

    def inherit(self, X: Array) -> None:
        """Count rows as out that another process has asked for. They are not given out again."""
        if len(X):
            self._hand_out([Request(X, was_asked=False)], is_inherited=True)
            self._history = None

    def ask(self, n: int | None, fixed: Fixed | None = None) -> Array:
        run = self.run
        if n == 0 or run.ending:
            return self._stacked([])
        if n is not None:
            n = int(min(n, run.limits.max_evals - run.record.n_evals))
        self._remind()
        if fixed:
            return self._hand_out([*self._fixed.requests(n or 1, fixed, self.out)])
        if not len(X := self._new_points(n)) and self._came_up_empty:
            # All that is left of the space is out. A caller that asks yet again has dropped it.
            self.recall()
            X = self._new_points(n)
        self._came_up_empty = not len(X)
        return X

    def tell(self, X: Array, results: Evaluations) -> list[str]:
        """Returns the part that proposed each row."""
        parts = np.empty(len(X), object)
        for request, rows in self._match(X):
            self.run.tell(request, results.take(rows))
            parts[rows] = request.part
        self._expire()
        return parts.tolist()

    def _match(self, X: Array) -> list[tuple[Request, list[int]]]:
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

    def _expire(self) -> None:
        """Give up on points that many later ones have overtaken."""
        heap, n_evals = self._by_due, self.run.record.n_evals
        while heap and (heap[0][0] <= n_evals or not heap[0][2].out):
            if (handout := heapq.heappop(heap)[2]).out:
                self.run.abandon(self._close(handout))

    def recall(self) -> None:
        """Have the points that are out handed out again. Fixed and inherited ones are given up."""
        for handout in reversed([*self._handouts]):
            request = self._close(handout)
            (self.run.put_back if request.was_asked else self.run.abandon)(request)

    def _new_points(self, n: int | None) -> Array:
        """A search that asks for an inherited row waits for that, and is asked again."""
        run, X = self.run, self._stacked([])
        while len(X) < (n or 1):
            requests = run.ask_exactly(n - len(X)) if n else [*filter(None, [run.ask()])]
            if not requests:
                break
            X = self._stacked([X, self._hand_out(requests)])
        return X

    def _hand_out(self, requests: list[Request], *, is_inherited: bool = False) -> Array:
        """Note the rows as out, and return those that do not take the place of inherited ones."""
        X, is_new = self._stacked([request.X for request in requests]), []
        self._n_out += len(X)
        due = self.run.record.n_evals + OVERDUE_AFTER + OVERDUE_PER_POINT * self._n_out
        for request in requests:
            handout = _Handout(request, set(range(len(request.X))), is_inherited)
            self._handouts[handout] = None
            self._n_handouts += 1
            heapq.heappush(self._by_due, (due, self._n_handouts, handout))
            for row, key in enumerate(keys_of(request.X)):
                entries = self._index.setdefault(key, deque())
                entries.append((handout, row))
                takes_over = request.was_asked and entries[0][0].is_inherited
                if takes_over:
                    self._remove(key, *entries[0])
                is_new.append(not takes_over)
        return X[np.array(is_new, dtype=bool)]

    def _remind(self) -> None:
        """Let the models know the points that are out, once a search is built anew."""
        run = self.run
        if run.searching.searches and self._n_out and run.context.history is not self._history:
            run.context.history.pending.add(run.space.position(self.out[-MAX_REMINDED:]))
        self._history = run.context.history

    def _stacked(self, tables: list[Array]) -> Array:
        return np.concatenate([np.empty((0, self.run.space.dim)), *tables])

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
