"""What stands between the searches and the constraints."""

import math
from dataclasses import dataclass

import numpy as np

from optkit._numerics.arrays import Array
from optkit._strategies.base import Batch, Context, Population, Rows, Strategy
from optkit._strategies.wrappers.constraints.lagrangian import Lagrangian
from optkit._strategies.wrappers.constraints.neighbours import Neighbours
from optkit._strategies.wrappers.constraints.sqp import SQP

#: The most real variables that a local search, whose steps take time D³, is made for.
MAX_LOCAL_DIM = 300
#: Of the finite differences. Fruitless searches go on to the wider ones, for rough functions.
SPACINGS = (1e-8, 1e-5, 1e-3)


@dataclass(slots=True)
class _Find:
    point: Array
    row: Array
    merit: float = math.inf


class ConstraintHandler:
    """Gives each search an augmented Lagrangian, and lets local searches take turns with them.

    The Lagrangian works on any function, but takes thousands of evaluations to pin down an
    optimum that SQP reaches in dozens where all is smooth. So SQP goes first, and again after
    a pause that lengthens for as long as it finds nothing better.
    """

    def __init__(self, context: Context, first: Strategy, count: int, slack: float) -> None:
        self.context, self.domain, self.count = context, context.domain, count
        self._first, self._slack = first, slack
        self._lagrangians = {first: Lagrangian(self.domain.dim, count)}
        self._neighbours = Neighbours(self.domain, context.rng)
        self._best: _Find | None = None
        self._rank = self._rank_before = math.inf, math.inf  #: Its violation and its value.
        self._lead: _Find | None = None  #: The searches' best, since a local one began there.
        self._local: SQP | None = None
        has_local = 0 < self.domain.dim - self.domain.n_integer <= MAX_LOCAL_DIM
        self._pause = 0.0 if has_local else math.inf  #: In evaluations of the searches.
        self._cost = self._n_fruitless = 0
        self._n_idle = 0  #: Local searches in a row that could not follow the function at all.

    def ask(self, n: int | None) -> tuple[Strategy, Batch] | None:
        """Points of a local search, or None if it is the others' turn."""
        if self._local is None and self._pause <= 0 and self._lead:
            self._local = self._launch(self._lead)
        if self._local and (batch := self._local.ask(n)):
            return self._local, batch
        return None

    def tell(self, search: Strategy, batch: Batch, rows: Rows, table: Array) -> None:
        points, n_restarts = batch.points[rows], len(self.context.restarts)
        if not isinstance(search, SQP):
            search.tell(batch, rows, self._merits(search, points, table))
            self._review(search, n_restarts)
        elif search is self._local:
            self._note(points, table)
            self._cost += len(table)
            search.report(batch, rows, table)
            if search.stop:
                self._conclude(search)
        else:
            self.adopt(points, table)

    def adopt(self, points: Array, table: Array) -> None:
        n_restarts = len(self.context.restarts)
        self._first.adopt(points, self._merits(self._first, points, table))
        self._review(self._first, n_restarts)

    def restore(self, points: Array, table: Array) -> None:
        """See `Strategy.restore`."""
        self._first.restore(points, self._merits(self._first, points, table))

    def _merits(self, search: Strategy, points: Array, table: Array) -> Array:
        if search not in self._lagrangians:
            self._lagrangians[search] = Lagrangian(self.domain.dim, self.count)
        lagrangian = self._lagrangians[search]
        points = self.domain.snap(points)
        merits = lagrangian.observe(points, table)
        if self._pause < math.inf:
            self._pause -= len(table)
            self._note(points, table)
            best = merits.argmin()
            if merits[best] < (self._lead.merit if self._lead else math.inf):
                self._lead = _Find(points[best].copy(), table[best], merits[best])
        return merits + lagrangian.offset

    def _review(self, search: Strategy, n_restarts: int) -> None:
        lagrangian, leaf = self._lagrangians[search], search.leaf
        if len(self.context.restarts) > n_restarts:
            lagrangian.restart()
        elif lagrangian.review(leaf.size if isinstance(leaf, Population) else 0) and self._lead:
            self._lead.merit = lagrangian(self._lead.row[None])[0]

    def _note(self, points: Array, table: Array) -> None:
        """Keep the best point, by violation first."""
        worst = table[:, 1:].max(axis=1).tolist()
        for i, (violation, value) in enumerate(zip(worst, table[:, 0].tolist(), strict=True)):
            rank = 0.0 if violation <= self._slack else violation, value
            if rank < self._rank and not math.isnan(value):
                self._rank, self._best = rank, _Find(points[i].copy(), table[i])

    def _launch(self, lead: _Find) -> SQP | None:
        """A local search from the integers next door, from the lead, or from anywhere."""
        context = self.context
        to_beat = math.inf if self._rank[0] else self._rank[1]
        has_gained = self._rank < self._rank_before or not self._cost
        if context.noisy and not (lead.row[1:] > self._slack).any():
            self._lead = None  # Feasibility is all that it could have offered.
            return None
        row, spacing = np.full(1 + self.count, np.nan), SPACINGS[0]
        if self._neighbours.untried:
            start = self._neighbours.take()
        elif context.noisy or self._n_fruitless % 2 or has_gained or self._n_idle % 3:
            start, row, self._lead = lead.point, lead.row, None
            spacing = SPACINGS[(self._n_idle or self._n_fruitless // 2) % len(SPACINGS)]
        else:
            start = self.domain.snap(context.draw_starts(1))[0]
        self._cost, self._rank_before = 0, self._rank
        return SQP(context, start, row, spacing, to_beat)

    def _conclude(self, local: SQP) -> None:
        (was_off, was), (off, value) = self._rank_before, self._rank
        has_paid = off < was_off / 2 or (not off and value < was - 1e-6 * abs(was))
        self._local, self._rank_before = None, self._rank
        self._n_fruitless = 0 if has_paid else self._n_fruitless + 1
        if has_paid:
            lead = self._lead
            self.adopt(local.point[None], local.row[None])
            self._lead = lead
            if not local.ignores_fun:
                self._lagrangians[self._first].change(local.multipliers)
        if self._best and not off and not self.context.noisy:
            self._neighbours.move_to(self._best.point)
        is_idle = not (local.has_descended or self._neighbours.untried)
        self._n_idle = self._n_idle + 1 if is_idle else 0
        patience = min(0.5 * 1.3 ** min(self._n_fruitless, 10) * 2 ** min(self._n_idle, 4), 12)
        self._pause = self._cost * (patience / 4 if self._neighbours.untried else patience)
