"""Combines an augmented Lagrangian with periodic local runs."""

from optkit._goals.lagrangian import Lagrangian
from optkit._goals.multipliers import estimate_multipliers
from optkit._numerics.arrays import Array
from optkit._portfolio.local_runs import LocalRuns
from optkit._searches.base import Batch, Context, Population, Rows, Strategy
from optkit._searches.constrained.refused import RefusedCategories
from optkit._searches.constrained.tabular import Tabular

#: The multipliers are estimated at the stored point of least merit, which depends on them in turn.
RESTORE_ROUNDS = 2


class ConstraintHandler:
    """Gives each search an augmented Lagrangian, and lets local runs take turns with the searches.

    The Lagrangian works on any function, but takes thousands of evaluations to locate an
    optimum that a local run reaches in dozens where all is smooth. So one of those goes first.
    """

    def __init__(self, context: Context, first: Strategy) -> None:
        self.context, self.domain = context, context.domain
        self.count = count = context.history.n_constraints
        self._first = first
        self.latest_run: Tabular | None = None
        self._lagrangians = {first: Lagrangian(self.domain.dim, count, context.history.tolerance)}
        context.goal = self._lagrangians[first].as_told
        self._runs = LocalRuns(context, self._lagrangians[first])
        self._refused = RefusedCategories(context)

    @property
    def has_misled(self) -> bool:
        """See `Lagrangian.has_misled`."""
        return self._lagrangians[self._first].has_misled

    def ask(self, n: int | None) -> tuple[Strategy, Batch] | None:
        """Points of a local run, or None if it is the searches' turn."""
        if batch := self._refused.ask(n):
            return self._refused, batch
        return None if self._first.models_constraints else self._runs.ask(n)

    def tell(self, search: Strategy, batch: Batch, rows: Rows, table: Array) -> None:
        points, n_restarts = batch.points[rows], len(self.context.restarts)
        if not isinstance(search, Tabular):
            search.tell(batch, rows, self._merits(search, points, table))
            self._update_lagrangian(search, n_restarts)
        elif search is not self._runs.current:
            if search is self._refused:
                search.report(batch, rows, table)
            self._pass_on(points, table)
        else:
            self._tell_run(search, batch, rows, table)

    def _tell_run(self, search: Tabular, batch: Batch, rows: Rows, table: Array) -> None:
        self.latest_run = search
        if self._runs.tell(search, batch, rows, table):
            self._pass_on(search.point[None], search.outputs[None], is_new=False)
            if search.has_multipliers:
                self._take_multipliers(search.multipliers)

    def adopt(self, points: Array, table: Array) -> None:
        self._pass_on(points, table)

    def restore(self, points: Array, table: Array) -> None:
        """See `Strategy.restore`. The runs and the search go on from the point of least merit."""
        lagrangian = self._lagrangians[self._first]
        merits = lagrangian.restore(points, table)
        for _ in range(RESTORE_ROUNDS):
            best = int(merits.argmin())
            self._take_multipliers(estimate_multipliers(self.domain, points, table, best))
            merits = lagrangian.restore(points, table)
        self._runs.restore(points, table, merits)
        self._first.restore(points, merits + lagrangian.offset)

    def _take_multipliers(self, multipliers: Array) -> None:
        """The function is level beyond a known constraint, where a multiplier would make a kink."""
        multipliers = multipliers.copy()
        multipliers[: self.context.n_known] = 0.0
        self._lagrangians[self._first].change(multipliers)

    def _pass_on(self, points: Array, table: Array, *, is_new: bool = True) -> None:
        n_restarts = len(self.context.restarts)
        self._first.adopt(points, self._merits(self._first, points, table, is_new=is_new))
        self._update_lagrangian(self._first, n_restarts)

    def _merits(
        self, search: Strategy, points: Array, table: Array, *, is_new: bool = True
    ) -> Array:
        """The end of one local run is not new, and no start for the next."""
        if search not in self._lagrangians:
            tolerance = self.context.history.tolerance
            self._lagrangians[search] = Lagrangian(self.domain.dim, self.count, tolerance)
        lagrangian = self._lagrangians[search]
        points = self.domain.snap(points)
        merits = lagrangian.observe(points, table)
        if is_new:
            self._runs.note(points, table, merits)
        return merits + lagrangian.offset

    def _update_lagrangian(self, search: Strategy, n_restarts: int) -> None:
        lagrangian, leaf = self._lagrangians[search], search.leaf
        if len(self.context.restarts) > n_restarts:
            lagrangian.restart()
        elif lagrangian.review(leaf.size if isinstance(leaf, Population) else 0):
            self._runs.reassess(lagrangian)
