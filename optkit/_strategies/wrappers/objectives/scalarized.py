"""The wrapper that lets a search for one objective look for a front."""

import dataclasses
from collections.abc import Callable

import numpy as np

from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.starts import latin_hypercube
from optkit._strategies.wrappers.objectives import aims
from optkit._strategies.wrappers.objectives.archive import FrontArchive
from optkit._strategies.wrappers.objectives.part import FrontPart
from optkit._strategies.wrappers.parallel import ParallelSearches

#: The points that show the scales of the objectives, before the first run.
N_DESIGN = 6
#: A run has this share of the budget, or if that is unknown of the evaluations so far; and at least
#: so many evaluations for each variable.
RUN_SHARE, LEAST_RUN = 0.1, 10
#: A run in a gap begins with a step of this share of the gap's length.
GAP_STEP = 0.25


class ScalarizedRun:
    """The searches for one aim, with a context of their own."""

    def __init__(self, searches: ParallelSearches, context: Context, aim: aims.Aim) -> None:
        self.searches, self.context, self.aim = searches, context, aim
        self.n_asked = self.n_constraints = 0

    @property
    def has_ended(self) -> bool:
        return self.n_asked >= (self.context.budget or 0) or bool(self.context.restarts)


class ScalarizedRuns(FrontPart):
    """Runs the search on one aim after another: the middle, each end, then the largest gap."""

    def __init__(
        self, context: Context, archive: FrontArchive, build: Callable[[Context], Strategy]
    ) -> None:
        super().__init__(context, archive)
        self._build, self._n_runs = build, 0
        self._run: ScalarizedRun | None = None
        self._x0 = context.take_start()
        self._n_designed = 0
        ParallelSearches(build, dataclasses.replace(context))  # It checks the parameters.

    def ask(self, n: int | None) -> Batch | None:
        if max(self.archive.n_evals, self._n_designed) < N_DESIGN or not self.archive.n_evals:
            return self._design(n)
        if self._run is None or self._run.has_ended:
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

    def forget(self) -> None:
        self._run = None

    def _design(self, n: int | None) -> Batch:
        count = n or max(N_DESIGN - self._n_designed, 1)
        points = latin_hypercube(self.domain, self.rng, count)
        if self._x0 is not None:
            points[0], self._x0 = self._x0, None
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
            gaps = archive.gaps(self.rng)
            row = (gaps.sizes / (1 + archive.misses[gaps.first]) ** 2).argmax()
            first, second = gaps.first[row], gaps.second[row]
            archive.misses[first] += 1
            aim = aims.between(archive, archive.table[first], archive.table[second])
            a, b = archive.points[first], archive.points[second]
            start = self.domain.snap(np.where(self.domain.categorical, a, (a + b) / 2))
            step = np.full(len(a), GAP_STEP * np.sqrt(np.mean((a - b) ** 2)) + 1e-9)
        else:
            aim = aims.middle(archive)
        budget = max(RUN_SHARE * (context.budget or archive.n_evals), LEAST_RUN * self.domain.dim)
        own = dataclasses.replace(
            context, start=start, step=step, budget=int(budget), outputs=None, restarts=[]
        )
        searches = ParallelSearches(self._build, own)
        if archive.n_constraints:
            searches.constrain(archive.n_constraints, archive.tolerance)
        if start is None and len(archive.points):
            searches.restore(archive.points, self._results(aim, archive.table))
        return ScalarizedRun(searches, own, aim)
