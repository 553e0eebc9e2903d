"""Integer probing, for searches that treat all variables as real."""

import math

import numpy as np

from optkit._data.incumbent import Incumbent
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Rows, Strategy

#: A neighbouring integer is probed once no point has lain that way for so many evaluations per
#: variable. Then the first probes, two for each integer, take at most a third of the evaluations.
PATIENCE = 4
#: The factor on that wait after a probe, so that the share of useless probes vanishes.
PATIENCE_GROWTH = 2
#: The most numbers in a batch of probes, or in the unread points. Either would grow as D².
MAX_ENTRIES = 2**21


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
        self.search = search
        self._incumbent = Incumbent(self.domain.dim)
        self._incumbent.offer(self.domain.centre[None], [math.inf])
        integers = np.flatnonzero(self.domain.integer)
        # Move i adds `_steps[i]` to the variable `_axes[i]`.
        self._axes = np.tile(integers, 2)
        self._steps = np.concatenate([self.domain.grid[integers], -self.domain.grid[integers]])
        self._max_points = max(1, MAX_ENTRIES // self.domain.dim)
        self._first_patience = PATIENCE * self.domain.dim
        self._patience = np.full(len(self._axes), float(self._first_patience))
        self._n_since_tried = np.zeros(len(self._axes))  #: Evaluations since a point lay that way.
        self._is_new = np.ones(len(self._axes), dtype=bool)  #: Not probed from this plateau.
        self._unread: list[tuple[Array, Array]] = []  #: The search's newest points and values.
        self._n_unread = self._n_out = 0
        self._due: list[int] = []

    @property
    def best(self) -> Array:
        return self._incumbent.best.x

    def ask(self, n: int | None) -> Batch | None:
        if self.search.stop and not self.stop and not self._due:
            self._review()  # `NoiseStop` ends a search from outside, after its values were read.
        if not self._due and not self.search.stop:
            if inner := self.search.ask(n):
                return Batch(inner.points, inner, inner.part, inner.awaited)
            self._review_if_due()
        if not self._due:
            return None
        chosen = self._due[: n or self._max_points]
        del self._due[: len(chosen)]
        self._n_since_tried[chosen], self._is_new[chosen] = 0, False
        self._patience[chosen] *= PATIENCE_GROWTH
        self._n_out += len(chosen)
        probes = np.tile(self.best, (len(chosen), 1))
        probes[np.arange(len(chosen)), self._axes[chosen]] += self._steps[chosen]
        return Batch(probes, None, "integer probes", True)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        points = batch.points[rows]
        if batch.ticket is None:
            self._take_probes(points, values)
            return
        if not self.search.stop:
            self.search.tell(batch.ticket, rows, values)
        self._note(points, values)

    def adopt(self, points: Array, values: Array) -> None:
        if not self.search.stop:
            self.search.adopt(points, values)
        self._note(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.search.restore(points, values)
        self._keep_best(points, values)
        self._review()

    def _take_probes(self, points: Array, values: Array) -> None:
        self._n_out -= len(values)
        if self._keep_best(points, values):
            self._n_since_tried[:] = math.inf
            if not self.search.stop:
                self.search.adopt(self.best[None], np.array([self._incumbent.value]))
        self._review()

    def _note(self, points: Array, values: Array) -> None:
        self._unread.append((points, values))
        self._n_unread += len(values)
        self._review_if_due()

    def _review_if_due(self) -> None:
        if self._n_unread >= min(self._first_patience, self._max_points) or self.search.stop:
            self._review()

    def _review(self) -> None:
        """Read the search's newest points, and decide which probes are due."""
        if self._unread:
            points, values = map(np.concatenate, zip(*self._unread, strict=True))
            points = self.domain.snap(points)
            self._keep_best(points, values)
            was_tried = ((points - self.best)[:, self._axes] * self._steps > 0).any(axis=0)
            self._n_since_tried = np.where(was_tried, 0, self._n_since_tried + len(values))
            self._unread, self._n_unread = [], 0
        is_due = self._is_new if self.search.stop else self._n_since_tried >= self._patience
        axes = self._axes
        moved = self.best[axes] + self._steps
        is_inside = (self.domain.lower[axes] <= moved) & (moved <= self.domain.upper[axes])
        is_possible = is_inside & (self._incumbent.value < math.inf)
        self._due = np.flatnonzero(is_due & is_possible).tolist()
        if not self._due and not self._n_out:
            self.stop = self.search.stop

    def _keep_best(self, points: Array, values: Array) -> bool:
        """Returns whether one of these points is the best so far."""
        row = values.argmin()
        if not values[row] < self._incumbent.value:
            return False
        point = self.domain.round(points[row])
        if (point != self.best)[self.domain.integer].any():
            self._patience[:], self._is_new[:] = self._first_patience, True
        self._incumbent.offer(point[None], [float(values[row])])
        return True

    @property
    def leaf(self) -> Strategy:
        return self.search.leaf
