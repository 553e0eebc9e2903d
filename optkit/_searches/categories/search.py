"""Shares evaluations among the settings of the categories.

A *subspace* is one setting, with the numeric variables that can be active under it. Subspaces
with the same numeric variables form a *branch*. The *leader* is the subspace of the best point.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.categories.probes import CategoryProbes
from optkit._searches.categories.subspace import Subspace, SubspaceSearch
from optkit._searches.starts import latin_hypercube

#: Random points at the start, so that the first leader is not an arbitrary one.
N_RANDOM = 8
#: The branch of rank r gets turns in proportion to r to this power. In a single ranking of all
#: subspaces, near copies of the leader would crowd out a branch that is not yet tuned.
RANK_POWER = -2.0
#: The best subspace has this share of its branch's turns, however many others there are. They
#: share the rest by their ranks.
BEST_SHARE = 0.8
#: Subspaces to keep. Worse ones would hardly ever get a turn, and their number has no limit.
MAX_SUBSPACES = 64
#: The least and the largest step from the best point, in ranges, for a worker that would be idle.
IDLE_STEPS = (0.02, 0.5)


class _Turn(NamedTuple):
    subspace: Subspace
    search: SubspaceSearch
    batch: Batch


class CategorySearch(Strategy):
    """Runs a search in each subspace, which never sees a category or an inactive variable.

    The better a subspace's best point, the more turns its search gets. In between, *probes* change
    a category of the best point. If one wins, its subspace takes over the leader's search.
    """

    name = "category probes"
    repeats_points = True

    def __init__(self, context: Context, build: Callable[[Context], Strategy]) -> None:
        super().__init__(context)
        self._build, self._categorical = build, self.domain.categorical
        self._subspaces: dict[bytes, Subspace] = {}  #: The best first.
        self._probes = CategoryProbes(self.domain, self.rng)
        self._probes_due = 0.0
        self._start = context.take_start()
        self._design = latin_hypercube(self.domain, self.rng, N_RANDOM)

    def ask(self, n: int | None) -> Batch | None:
        if (start := self._start) is not None:
            self._start = None
            ((subspace, _),) = self._group(start[None])
            if not subspace.free.any():
                return Batch(start[None], None, "random points", False)
            subspace.open(self.context, self._build, start)
            return self._turn_of(subspace, n)
        if len(self._design):
            points, self._design = self._design[:n], self._design[n or N_RANDOM :]
            return Batch(points, None, "random points", False)
        if (leader := self._leader) is None or leader.value == math.inf:
            return self._without_values(n)
        if self._probes_due < 1:
            ranked = self._drawn_by_rank()
            for subspace in ranked:
                if batch := self._turn_of(subspace, n):
                    share = self._probes.share(leader.point, int(leader.free.sum()))
                    self._probes_due += share * len(batch.points)
                    return batch
            if ranked and leader.free.any():
                return self._near(leader)
        self._probes_due = max(0.0, self._probes_due - 1)
        return Batch(self._probes.draw(leader.point)[None], leader, self.name, False)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        points, ticket = self.domain.snap(batch.points[rows]), batch.ticket
        if isinstance(ticket, _Turn):
            ticket.search.tell(ticket.batch, rows, values)
            if values.min() < ticket.subspace.value:
                ticket.subspace.note(points, values)
                self._probes.note(points, values)
                self._rank()
            self._report(ticket.search)
            return
        leader = self._leader
        has_won = leader is not None and values[0] < leader.value
        self._distribute(points, values)
        if isinstance(ticket, Subspace):
            self._probes.judge(has_won=has_won)
            if has_won and (winner := self._leader) and winner is not ticket:
                winner.inherit(ticket)
        if not (leader and leader.search):
            self.context.iterations += 1

    def adopt(self, points: Array, values: Array) -> None:
        self._design = self._design[len(points) :]
        self._distribute(self.domain.snap(points), values)

    def _distribute(self, points: Array, values: Array) -> None:
        self._probes.note(points, values)
        for subspace, rows in self._group(points):
            subspace.adopt(points[rows], values[rows])
            if subspace.search:
                self._report(subspace.search)
        self._rank()

    @property
    def leaf(self) -> Strategy:
        leader = self._leader
        return leader.search.leaf if leader and leader.search else self

    @property
    def spread(self) -> float:
        """A leader that has no numeric variable is a single point."""
        leader = self._leader
        return 0.0 if leader and not (leader.free.any() or len(self._design)) else math.inf

    @property
    def location(self) -> Array:
        return self._leader.point if self._leader else self.domain.centre

    @property
    def _leader(self) -> Subspace | None:
        return next(iter(self._subspaces.values()), None)

    def _group(self, points: Array) -> Iterator[tuple[Subspace, list[int]]]:
        """The subspaces of these points, each with its rows."""
        active = self.domain.active(points, fixed=self._categorical)
        is_set = self._categorical
        indices = np.rint(points[:, is_set] / self.domain.grid[is_set]).astype(int)
        groups: dict[bytes, list[int]] = {}
        for row, setting in enumerate(np.where(active[:, is_set], indices, -1)):
            groups.setdefault(setting.tobytes(), []).append(row)
        for key, rows in groups.items():
            if key not in self._subspaces:
                self._subspaces[key] = Subspace(points[rows[0]], active[rows[0]] & ~is_set)
            yield self._subspaces[key], rows

    def _rank(self) -> None:
        """Sort the subspaces, and drop the worst. The best of each branch stays."""
        kept: dict[bytes, Subspace] = {}
        branches = set()
        for key, subspace in sorted(self._subspaces.items(), key=lambda item: item[1].value):
            if (branch := subspace.free.tobytes()) not in branches or len(kept) < MAX_SUBSPACES:
                kept[key] = subspace
                branches.add(branch)
        self._subspaces = kept

    def _drawn_by_rank(self) -> list[Subspace]:
        """A subspace that is drawn by its rank, and then the best of all, in case it must wait."""
        branches: dict[bytes, list[Subspace]] = {}
        for subspace in self._subspaces.values():
            branches.setdefault(subspace.free.tobytes(), []).append(subspace)
        ranked = [branch for branch in branches.values() if branch[0].free.any()]
        if not ranked:
            return []
        branch = ranked[self._draw_rank(len(ranked))]
        is_best = len(branch) == 1 or self.rng.random() < BEST_SHARE
        return [branch[0 if is_best else 1 + self._draw_rank(len(branch) - 1)], ranked[0][0]]

    def _draw_rank(self, n: int) -> int:
        weights = np.cumsum(np.arange(1, n + 1) ** RANK_POWER)
        return int(weights.searchsorted(self.rng.random() * weights[-1]))

    def _turn_of(self, subspace: Subspace, n: int | None) -> Batch | None:
        search = subspace.search or subspace.open(self.context, self._build)
        if (inner := search.ask(n)) is None:
            return None
        return Batch(inner.points, _Turn(subspace, search, inner), inner.part, inner.awaited)

    def _report(self, search: SubspaceSearch) -> None:
        """Only the restarts of the best search count as restarts of the run."""
        best = next((each.search for each in self._subspaces.values() if each.search), None)
        search.report(restarts=search is best)

    def _without_values(self, n: int | None) -> Batch:
        """Random points, for as long as every point is still out or has failed."""
        return Batch(latin_hypercube(self.domain, self.rng, n or 1), None, "random points", False)

    def _near(self, leader: Subspace) -> Batch:
        step = math.exp(self.rng.uniform(*np.log(IDLE_STEPS)))
        point = leader.point + leader.free * self.rng.normal(0, step, self.domain.dim)
        return Batch(self.domain.snap(point)[None], None, "random points", False)
