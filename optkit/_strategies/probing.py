"""The treatment of integers for searches that know none."""

import math

import numpy as np

from optkit._strategies.base import Batch, Rows, Strategy
from optkit._strategies.domain import Array

#: Evaluations per variable for which a search may neglect a neighbouring integer.
PATIENCE = 4


def probed(search: Strategy, wanted: bool = True) -> Strategy:
    """The search, with probes if they are wanted and there are integers."""
    return Probing(search) if wanted and search.domain.n_integer else search


class Probing(Strategy):
    """Tries the integers next to a search's best point, once the search no longer does.

    A search that has shrunk onto one plateau cannot see that the next is lower. A probe is the
    best point with one integer moved by one. If it is better, the search adopts it and the new
    neighbours are probed at once; if not, the next probe that way waits twice as long. The search
    counts as ended only when its best point has no better neighbour.
    """

    def __init__(self, search: Strategy) -> None:
        super().__init__(search.context)
        self.name = search.name  # type: ignore[misc]
        self.search = search
        self.best, self.best_value = self.domain.centre, math.inf
        steps = np.diag(self.domain.grid)[self.domain.integer]
        self.moves = np.concatenate([steps, -steps])
        self._first_patience = PATIENCE * self.domain.dim
        self._patience = np.full(len(self.moves), float(self._first_patience))
        self._neglect = np.zeros(len(self.moves))  #: Evaluations since a point lay that way.
        self._is_new = np.ones(len(self.moves), dtype=bool)  #: Not probed from this plateau.
        self._out = 0

    def ask(self, n: int | None) -> Batch | None:
        if len(due := self._due()[:n]):
            self._neglect[due], self._is_new[due] = 0, False
            self._patience[due] *= 2
            self._out += len(due)
            return Batch(self.best + self.moves[due], None, "integer probes", True)
        inner = None if self.search.stop else self.search.ask(n)
        self._review()
        return inner and Batch(inner.points, inner, inner.source, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        points = batch.points[rows]
        if batch.ticket is None:
            self._out -= len(values)
            if self._track(points, values):
                self._neglect[:] = math.inf
                if not self.search.stop:
                    self.search.adopt(self.best[None], np.array([self.best_value]))
        else:
            points = self.domain.snap(points)
            self._track(points, values)
            self._neglect += len(values)
            self._neglect[((points - self.best).dot(self.moves.T) > 0).any(axis=0)] = 0
            if not self.search.stop:
                self.search.tell(batch.ticket, rows, values)
        self._review()

    def adopt(self, points: Array, values: Array) -> None:
        self._track(self.domain.snap(points), values)
        if not self.search.stop:
            self.search.adopt(points, values)
        self._review()

    def _track(self, points: Array, values: Array) -> bool:
        """Keep the best point. Returns whether it is one of these."""
        row = values.argmin()
        if not values[row] < self.best_value:
            return False
        point = self.domain.round(points[row])
        if np.count_nonzero(self.moves.dot(point - self.best)):
            self._patience[:], self._is_new[:] = self._first_patience, True
        self.best, self.best_value = point, float(values[row])
        return True

    def _due(self) -> np.ndarray:
        """The moves to probe now."""
        due = self._is_new if self.search.stop else self._neglect >= self._patience
        moves = np.flatnonzero(due & (self.best_value < math.inf))
        if not len(moves):
            return moves
        points = self.best + self.moves[moves]
        inside = ((points >= self.domain.lower) & (points <= self.domain.upper)) | (
            self.moves[moves] == 0
        )
        possible = inside.all(axis=1)
        self._neglect[moves[~possible]] = 0
        return moves[possible]

    def _review(self) -> None:
        if self.search.stop and not self._out and not len(self._due()):
            self.stop = self.search.stop

    @property
    def leaf(self) -> Strategy:
        return self.search.leaf
