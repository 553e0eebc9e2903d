"""The wrapper that lets a search for one objective look for a front."""

import dataclasses
from collections.abc import Callable

import numpy as np

from optkit._data.front_archive import FrontArchive
from optkit._data.results import Evaluations
from optkit._goals import aims
from optkit._numerics.arrays import Array
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.parallel import ParallelSearches
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.starts import latin_hypercube

#: The points that show the scales of the objectives, before the first run.
N_DESIGN = 6
#: A run has this share of the budget, or if that is unknown of the evaluations so far; and at least
#: so many evaluations for each variable.
RUN_SHARE, LEAST_RUN = 0.1, 10
#: A run that has found no feasible point goes on for up to so many times its length.
INFEASIBLE_LENGTH = 10


class ScalarizedRun:
    """The searches for one aim, with a context of their own."""

    def __init__(self, searches: ParallelSearches, context: Context, aim: aims.Aim) -> None:
        self.searches, self.context, self.aim = searches, context, aim
        self.n_asked = 0


class ScalarizedRuns(FrontPart):
    """Runs the search on one aim after another: the middle, each end, then between them."""

    def __init__(
        self, context: Context, archive: FrontArchive, build: Callable[[Context], Strategy]
    ) -> None:
        super().__init__(context, archive)
        self._build, self._n_runs = build, 0
        self._run: ScalarizedRun | None = None
        self._n_designed = 0
        self._sites = aims.Sites(archive)
        ParallelSearches(build, dataclasses.replace(context))  # It checks the parameters.

    def ask(self, n: int | None) -> Batch | None:
        n_evals, start_is_due = self.archive.n_evals, self.context.start is not None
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
            run.searches.tell(search, inner, rows, self._results(run.aim, table))

    def run_length(self) -> int:
        planned = self.context.budget or self.archive.n_evals
        return int(max(RUN_SHARE * planned, LEAST_RUN * self.domain.dim))

    def _has_ended(self, run: ScalarizedRun) -> bool:
        length = (run.context.budget or 0) * (1 if len(self.archive.points) else INFEASIBLE_LENGTH)
        return run.n_asked >= length or bool(run.context.restarts)

    def _design(self, n: int | None) -> Batch:
        count = n or max(N_DESIGN - self._n_designed, 1)
        points = latin_hypercube(self.domain, self.rng, count)
        if (start := self.context.take_start()) is not None:
            points[0] = start
        self._n_designed += count
        return Batch(points, None, "random points", False)

    def _results(self, aim: aims.Aim, table: Array) -> Evaluations:
        constraints = table[:, self.archive.n_objectives :]
        return Evaluations(aim(table).tolist(), constraints if constraints.size else None)

    def _next_run(self) -> ScalarizedRun:
        archive, context = self.archive, self.context
        turn, self._n_runs = self._n_runs, self._n_runs + 1
        start, step = None, context.step
        if 0 < turn <= archive.n_objectives:
            aim = aims.end(archive, turn - 1)
        elif turn and len(archive.points) > 1:
            site = self._sites.next()
            aim, start = site.aim, archive.points[site.row]
            step = np.full(self.domain.dim, site.extent / self.domain.dim**0.5)
        else:
            aim = aims.middle(archive)
        own = dataclasses.replace(
            context, start=start, step=step, budget=self.run_length(), outputs=None, restarts=[]
        )
        searches = ParallelSearches(self._build, own)
        if archive.n_constraints:
            searches.constrain(archive.n_constraints, archive.tolerance)
        if start is None:
            points, table = (
                (archive.points, archive.table) if len(archive.points) else archive.latest()
            )
            searches.restore(points, self._results(aim, table))
        return ScalarizedRun(searches, own, aim)


def scalarized_parts(
    build: Callable[[Context], Strategy], context: Context, archive: FrontArchive
) -> list[FrontPart]:
    return [ScalarizedRuns(context, archive, build)]
