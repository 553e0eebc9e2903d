"""The parts that let a search for one objective look for a front."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from optkit._data.results import Evaluations
from optkit._goals.scalarization import Scalarization
from optkit._numerics.arrays import Array
from optkit._portfolio.front import subproblems
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.parallel import ParallelSearches
from optkit._portfolio.single.categories import CategoriesPart
from optkit._portfolio.single.last import CMAPart, NoisyPart
from optkit._portfolio.single.local import QuasiNewtonPart, TrustRegionPart
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.starts import latin_hypercube

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: The points that show the scales of the objectives, before the first run.
N_DESIGN = 6
#: A run has this share of the budget, or if that is unknown of the evaluations so far.
RUN_SHARE = 0.1
#: Its share of the evaluations so far in `Auto`. Many rough points are worth more than a few exact.
CONSTRAINED_SHARE = 0.02
#: A run that has found no feasible point goes on for up to so many times its length.
INFEASIBLE_LENGTH = 10


class ScalarizedRun:
    """The searches for one goal, with a context of their own."""

    def __init__(self, searches: ParallelSearches, context: Context, goal: Scalarization) -> None:
        self.searches, self.context, self.goal = searches, context, goal
        self.n_asked = 0


class ScalarizedRuns(FrontPart):
    """Runs the search on one goal after another: the middle, each end, then between them."""

    name = "scalarized runs"

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._n_runs = 0
        self._run: ScalarizedRun | None = None
        self._n_designed = 0
        self._subproblems = subproblems.Subproblems(self.front)
        self.build(dataclasses.replace(self.context, n_objectives=1))  # It checks the parameters.

    def build(self, context: Context) -> Strategy:
        """The search for one objective."""
        assert self.scheduler.build is not None
        return self.scheduler.build(context)

    def ask(self, n: int | None) -> Batch | None:
        n_evals, start_is_due = self.front.n_evals, self.context.start is not None
        if max(n_evals, self._n_designed) < N_DESIGN or not n_evals or start_is_due:
            return self._design(n)
        if self._run is None or self._has_ended(self._run):
            self._run = self._next_run()
        run = self._run
        search, inner = run.searches.ask(n)
        run.n_asked += len(inner.points)
        return Batch(inner.points, (run, search, inner), inner.part, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        if batch.ticket and batch.ticket[0] is self._run:
            run, search, inner = batch.ticket
            run.context.start_box.is_flat = self.context.start_box.is_flat
            run.searches.tell(search, inner, rows, self._results(run.goal, table))

    def run_length(self) -> int:
        planned = self.context.budget or self.front.n_evals
        return int(max(RUN_SHARE * planned, self.settings.least_run))

    def _has_ended(self, run: ScalarizedRun) -> bool:
        length = (run.context.budget or 0) * (1 if len(self.front.points) else INFEASIBLE_LENGTH)
        return run.n_asked >= length or bool(run.context.restarts)

    def _design(self, n: int | None) -> Batch:
        count = n or max(N_DESIGN - self._n_designed, 1)
        points = latin_hypercube(self.domain, self.rng, count)
        if (start := self.context.take_start()) is not None:
            points[0] = start
        self._n_designed += count
        return Batch(points, None, "random points", False)

    def _results(self, goal: Scalarization, table: Array) -> Evaluations:
        constraints = table[:, self.front.n_objectives :]
        return Evaluations(goal(table).tolist(), constraints if constraints.size else None)

    def _next_run(self) -> ScalarizedRun:
        front, context = self.front, self.context
        turn, self._n_runs = self._n_runs, self._n_runs + 1
        start, step = None, context.step
        if 0 < turn <= front.n_objectives:
            goal = subproblems.end(front, turn - 1)
        elif turn and len(front.points) > 1:
            subproblem = self._subproblems.next()
            goal, start = subproblem.goal, front.points[subproblem.row]
            step = np.full(self.domain.dim, subproblem.extent / self.domain.dim**0.5)
        else:
            goal = subproblems.middle(front)
        own = dataclasses.replace(
            context, start=start, step=step, budget=self.run_length(), n_objectives=1, restarts=[]
        )
        searches = ParallelSearches(self.build, own)
        if (history := context.history).n_constraints:
            searches.constrain(history.n_constraints, history.tolerance)
        if start is None:
            points, table = (front.points, front.table) if len(front.points) else history.rows()[:2]
            searches.restore(points, self._results(goal, table))
        return ScalarizedRun(searches, own, goal)


class ConstrainedRuns(ScalarizedRuns):
    """Short runs of `Auto` for one objective, which brings its constraint handler."""

    name, least_share = Tabular.name, 0.3

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.constrained

    def build(self, context: Context) -> Strategy:
        """Runs are many, and a model in the CMA-ES of each would take most of the time."""
        wanted = TrustRegionPart, QuasiNewtonPart, NoisyPart, CategoriesPart
        kinds = [kind for kind in self.scheduler.kinds if kind in wanted]
        return type(self.scheduler)(context, [*kinds, PlainCMAPart])

    def run_length(self) -> int:
        return int(max(CONSTRAINED_SHARE * self.front.n_evals, self.settings.least_constrained_run))


class PlainCMAPart(CMAPart):
    uses_model = False
