"""The numeric variables under one setting of the categories, and a search over them."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from optkit._data.history import TOLD, as_outputs
from optkit._data.incumbent import Incumbent
from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Batch, Context, Restart, Rows, Strategy
from optkit._space.domain import Domain


class Subspace:
    """The points that have the categories of `point`. Its `free` variables are the numeric ones."""

    def __init__(self, point: Array, free: Mask) -> None:
        self.point, self.free = point, free
        self.incumbent = Incumbent(len(point))
        self.search: SubspaceSearch | None = None
        self._unread: list[tuple[Array, Array]] = []  #: Evaluations that no search has had.

    @property
    def value(self) -> float:
        return self.incumbent.value

    def embed(self, coordinates: Array) -> Array:
        """Whole points, from rows of the free variables."""
        points = np.tile(self.point, (len(coordinates), 1))
        points[:, self.free] = coordinates
        return points

    def note(self, points: Array, values: Array) -> None:
        row = int(values.argmin())
        self.incumbent.offer(points[row : row + 1], [float(values[row])])
        self.point = self.incumbent.best.x

    def adopt(self, points: Array, values: Array) -> None:
        """Learn from points that its search did not ask for."""
        self.note(points, values)
        if self.search:
            self.search.adopt(points, values)
        elif self.free.any():
            self._unread.append((points, values))

    def open(
        self, context: Context, build: Callable[[Context], Strategy], start: Array | None = None
    ) -> "SubspaceSearch":
        """Begin a search at `start`, or else from the evaluations so far."""
        self.search = search = SubspaceSearch(context, build, self, start)
        if self.value < math.inf:
            known = self._unread or [(self.point[None], np.array([self.value]))]
            points, values = map(np.concatenate, zip(*known, strict=True))
            (search.restore if start is None else search.adopt)(points, values)
        self._unread = []
        return search

    def inherit(self, other: "Subspace") -> None:
        """Take over the search of a subspace with the same variables, if it has got further.

        The search is not shown the difference between the two best values.
        """
        search = other.search
        is_further = search and (self.search is None or self.search.n_asked < search.n_asked)
        if search and is_further and (self.free == other.free).all() and other.value < math.inf:
            self.search, other.search, search.subspace = search, None, self
            search.offset += self.value - other.value
            self._unread, other._unread = [], [(other.point[None], np.array([other.value]))]


class SubspaceSearch(Strategy):
    """A search over the free variables of a subspace, in the coordinates of the whole domain."""

    def __init__(
        self,
        context: Context,
        build: Callable[[Context], Strategy],
        subspace: Subspace,
        start: Array | None,
    ) -> None:
        super().__init__(context)
        self.subspace, free = subspace, subspace.free
        self.offset = 0.0  #: What is taken off each value before the inner search gets it.
        self.n_asked = 0
        self._context = dataclasses.replace(
            context,
            domain=_restricted(self.domain, free),
            start=None if start is None else start[free],
            step=None if context.step is None else context.step[free],
            iterations=0,
            restarts=[],
        )
        self._inner = build(self._context)
        self._leaf = EmbeddedLeaf(context, self._inner.leaf, self)

    def ask(self, n: int | None) -> Batch | None:
        self._context.start_box.is_flat = self.context.start_box.is_flat
        if (inner := self._inner.ask(n)) is None:
            return None
        self.n_asked += len(inner.points)
        points = self.subspace.embed(inner.points)
        return Batch(points, (inner, self.offset), inner.part, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        inner, offset = batch.ticket
        self._context.start_box.is_flat = self.context.start_box.is_flat
        self._record(inner.points[rows], values - offset, inner.part)
        self._inner.tell(inner, rows, values - offset)

    def adopt(self, points: Array, values: Array) -> None:
        self._inner.adopt(*self._record(points[:, self.subspace.free], values - self.offset))

    def restore(self, points: Array, values: Array) -> None:
        self._inner.restore(*self._record(points[:, self.subspace.free], values - self.offset))

    def _record(self, points: Array, values: Array, part: str = TOLD) -> tuple[Array, Array]:
        if self._inner.reads_history:
            self._context.history.add(points, as_outputs(values), part)
        return points, values

    def report(self, *, restarts: bool) -> None:
        """Pass on to the run the iterations since the last report, and the restarts if wanted."""
        inner = self._context
        self.context.iterations += inner.iterations
        for search, reason in inner.restarts if restarts else ():
            self.context.restarts.append(Restart(EmbeddedLeaf(self.context, search, self), reason))
        inner.iterations = 0
        inner.restarts.clear()

    @property
    def leaf(self) -> Strategy:
        if (leaf := self._inner.leaf) is not self._leaf.inner or leaf.stop != self._leaf.stop:
            self._leaf = EmbeddedLeaf(self.context, leaf, self)
        return self._leaf


class EmbeddedLeaf(Strategy):
    """Shows how far a search inside a subspace has converged, and where in the whole domain."""

    def __init__(self, context: Context, inner: Strategy, owner: SubspaceSearch) -> None:
        super().__init__(context)
        self.inner, self._owner, self.stop = inner, owner, inner.stop

    def ask(self, n: int | None) -> Batch | None:
        return self._owner.ask(n)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        self._owner.tell(batch, rows, values)

    def adopt(self, points: Array, values: Array) -> None:
        self._owner.adopt(points, values)

    @property
    def spread(self) -> float:
        return self.inner.spread

    @property
    def location(self) -> Array:
        return self._owner.subspace.embed(self.inner.location[None])[0]


def _restricted(domain: Domain, free: Mask) -> Domain:
    wide = domain.wide_box
    return Domain(
        lower=domain.lower[free],
        upper=domain.upper[free],
        centre=domain.centre[free],
        grid=domain.grid[free],
        wide_box=wide and (wide[0][free], wide[1][free]),
        sizes=domain.n_values[free],
    )
