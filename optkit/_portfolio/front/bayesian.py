"""Bayesian optimization of the hypervolume, for the first evaluations of a run."""

import numpy as np

from optkit._data.front_archive import FrontArchive
from optkit._numerics import pareto
from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._portfolio.front.improvement import ImprovementScorer
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.part import has_ample_budget, is_small_box
from optkit._searches.base import Batch, Context, Rows
from optkit._searches.bayesian.acquisition import minimize_acquisition
from optkit._searches.bayesian.box import SearchBox
from optkit._searches.bayesian.observations import CAPACITY, first_new
from optkit._searches.bayesian.pending import MAX_PENDING, PendingPoints
from optkit._searches.bayesian.search import (
    FIT_STEPS_PER_POINT,
    MAX_FIT_STEPS,
    N_DESIGN,
    BayesianSearch,
    central_start,
)

#: It leads for so many evaluations of the run, and ends after so many, which bounds its time.
MAX_LEAD, MAX_EVALS = 200, 300
#: Without a feasible point it leads only for so many for each variable. The feasible region may be
#: too thin for a model to hit, as that of an equality is.
INFEASIBLE_LEAD = 10


class ExpectedImprovement(FrontPart):
    """Proposes the point with the largest expected gain in hypervolume."""

    least_share = 0.5

    def __init__(self, context: Context, archive: FrontArchive) -> None:
        super().__init__(context, archive)
        self._box = SearchBox(self.domain, None, None)
        self._pending = PendingPoints(self.domain.dim, context.workers)
        self._scorer = ImprovementScorer(self.domain.categorical, archive.n_objectives, self.rng)
        self._design: Array | None = None  #: What is left of it, once it is drawn.
        self._n_fitted = 0  #: The evaluations of the run at the last fit.

    @classmethod
    def applies(cls, context: Context) -> bool:
        """On a long run over reals alone, the descents do its work in less time."""
        has_quick_rival = context.domain.continuous.all() and not context.constrained
        return is_small_box(context.domain) and not (has_quick_rival and has_ample_budget(context))

    def leads(self) -> bool:
        archive, is_local = self.archive, self.context.step is not None
        lead = MAX_LEAD if len(archive.points) else N_DESIGN + INFEASIBLE_LEAD * self.domain.dim
        return not is_local and archive.n_evals < min(lead, MAX_LEAD)

    def ask(self, n: int | None) -> Batch | None:
        if self.archive.n_evals >= MAX_EVALS or len(self._pending) >= MAX_PENDING:
            return None
        if self._design is None:
            self._design = self._draw_design()
        if len(self._design):
            points, self._design = np.split(self._design, [n or len(self._design)])
        elif (point := single_threaded_if_small(CAPACITY**3, self._propose)) is not None:
            points = point[None]
        elif self.leads():
            points = self._box.design(self.rng, min(n or 1, MAX_PENDING - len(self._pending)))
        else:
            return None
        self._pending.add(points)
        return Batch(points, None, BayesianSearch.name, False)

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        self._pending.remove(batch.points[rows])
        self._pending.age(len(table))

    def observe(self, points: Array, table: Array) -> None:
        self._pending.age(len(table))

    def _draw_design(self) -> Array:
        start = self.context.take_start()
        if start is None and not self.archive.n_evals:
            start = central_start(self.context)
        first = np.empty((0, self.domain.dim)) if start is None else start[None]
        missing = N_DESIGN - self.archive.n_evals - len(first)
        return np.vstack([first, self._box.design(self.rng, missing)]) if missing > 0 else first

    def _propose(self) -> Array | None:
        """None if the evaluations give no model, or every point that was scored is known."""
        archive, box, scorer = self.archive, self._box, self._scorer
        if archive.n_evals < 2:
            return None
        points, table = self._observations()
        n_new, self._n_fitted = archive.n_evals - self._n_fitted, archive.n_evals
        n_steps = min(FIT_STEPS_PER_POINT * n_new, MAX_FIT_STEPS)
        if not scorer.fit(box.as_inputs(points), table, archive.tolerance, n_steps, archive.values):
            return None
        if len(self._pending):
            scorer.expect(box.as_inputs(self._pending.points))
        parents = archive.points if len(archive.points) else points
        ranked = minimize_acquisition(scorer.score, parents, box, self.rng)
        taken = np.concatenate([archive.latest()[0], self._pending.points])
        return first_new(ranked, box.as_inputs(taken), box)

    def _observations(self) -> tuple[Array, Array]:
        """Up to half are spread over the front, and the others are the latest."""
        archive = self.archive
        points, table = (rows[::-1] for rows in archive.latest())
        if len(archive.points):
            kept = pareto.thinned(archive.values, CAPACITY // 2)
            points = np.concatenate([archive.points[kept], points])
            table = np.concatenate([archive.table[kept], table])
        rows = np.sort(np.unique(points, axis=0, return_index=True)[1])[:CAPACITY]
        return points[rows], table[rows]
