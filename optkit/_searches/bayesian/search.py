"""Proposes the point that Gaussian processes of the evaluations score best."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.bayesian.acquisition import N_PARENTS, minimize_acquisition, mutate
from optkit._searches.bayesian.box import SearchBox
from optkit._searches.bayesian.observations import CAPACITY, Observations, first_new
from optkit._searches.bayesian.pending import MAX_PENDING, PendingPoints
from optkit._searches.bayesian.surrogate import PointScorer
from optkit._searches.outputs import OutputLog

#: The points that come before the first model. A longer design only delays it.
N_DESIGN = 6
#: After the design and so many evaluations per variable, the constraint handler's steps join in if
#: no point is feasible. For an equality they do at once, since the model lacks their precision.
FEASIBILITY_PATIENCE = 5
#: The least and the largest step of a point that is drawn near the best, in widths of the box.
SPARE_STEPS = 0.03, 0.5
#: A few steps from the last fit keep up with a new point. The limit is for points that came all
#: at once, as after a restore.
FIT_STEPS_PER_POINT, MAX_FIT_STEPS = 2, 10


class BayesianSearch(Strategy):
    """Bayesian optimization over reals, integers and categories.

    With constraints it ignores the merits that it is told, and reads all the run's evaluations from
    `Context.outputs`. Points that are out count as if they had their predicted values, which keeps
    a batch apart.
    """

    name = "bayesian"
    repeats_points = takes_categories = noise_proof = True

    def __init__(self, context: Context, start: Array | None) -> None:
        """`start` is the first point to ask for, if there is one."""
        super().__init__(context)
        self._start = start
        self._box = SearchBox(self.domain, start, context.step)
        self._design: Array | None = None  #: What is left of it, once it is drawn.
        self._pending = PendingPoints(self.domain.dim, context.workers)
        self._begin(None)

    @property
    def skill(self) -> float:
        """How well the model predicts: 1 at best, and about 0 if it knows nothing or is not fitted.

        It is Kendall's τ between the better half of the values and their leave-one-out predictions,
        as of the last proposal.
        """
        return self._scorer.objective.skill

    @property
    def models_constraints(self) -> bool:
        """Not if the feasible region is too thin for a model to hit."""
        return not (self._needs_restoration or self._seen.has_equality)

    def ask(self, n: int | None) -> Batch | None:
        if len(self._pending) >= MAX_PENDING:
            return None
        self._read_outputs()
        missing = N_DESIGN - len(self._seen) - len(self._pending)
        if self._start is not None:
            points, self._start = self._start[None], None
        elif missing > 0 and (self._design is None or len(self._design)):
            if self._design is None:
                self._design = self._box.design(self.rng, missing)
            points, self._design = np.split(self._design, [min(missing, n or missing)])
        elif (point := single_threaded_if_small(CAPACITY**3, self._propose)) is not None:
            points = point[None]
        else:
            points = self._box.design(self.rng, min(n or 1, MAX_PENDING - len(self._pending)))
        self._pending.add(points)
        return Batch(points, None, self.name, False)

    def ask_spare(self, n: int) -> Batch:
        """Points for when `ask` waits: drawn near the best ones, or anywhere if there are none."""
        if len(self._seen) < N_DESIGN:
            points = self._box.design(self.rng, n)
        else:
            steps = self.rng.permutation(np.geomspace(*SPARE_STEPS, MAX_PENDING + n))[:n, None]
            points = mutate(self._seen.best(N_PARENTS), steps, self._box, self.rng)
        return Batch(points, None, self.name, False)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        points = batch.points[rows]
        self._pending.remove(points)
        self.context.iterations += 1
        self.adopt(points, values)

    def adopt(self, points: Array, values: Array) -> None:
        self._pending.age(len(values))
        if self.context.outputs:
            self._read_outputs()
        elif len(values):
            table = np.where(values < np.inf, values, np.nan)[:, None]
            self._seen.add(self.domain.snap(points), table)

    def _begin(self, outputs: OutputLog | None) -> None:
        """Forget the evaluations, which say nothing about constraints that are new."""
        self._outputs, self._n_read, noisy = outputs, 0, self.context.noisy
        self._n_rows, self._needs_restoration = 0, False
        self._seen = Observations(self._box, outputs.tolerance if outputs else 0.0, noisy=noisy)
        self._scorer = PointScorer(self.domain.categorical, noisy=noisy)

    def _read_outputs(self) -> None:
        if (outputs := self.context.outputs) is not self._outputs:
            self._begin(outputs)
        if outputs and self._n_read < outputs.n_batches:
            points, table = outputs.since(self._n_read)
            self._seen.add(self.domain.snap(points), table)
            self._n_read, self._n_rows = outputs.n_batches, self._n_rows + len(table)
            if self._n_rows >= N_DESIGN + FEASIBILITY_PATIENCE * self.domain.dim:
                self._needs_restoration |= not self._seen.has_feasible

    def _propose(self) -> Array | None:
        """None if the evaluations give no model, or every point that was scored is known."""
        seen, box, scorer = self._seen, self._box, self._scorer
        n_steps, seen.n_new = min(FIT_STEPS_PER_POINT * seen.n_new, MAX_FIT_STEPS), 0
        inputs = box.as_inputs(seen.points)
        if len(seen) < 2 or not scorer.fit(inputs, seen.table, seen.tolerance, n_steps):
            return None
        pending = box.as_inputs(self._pending.points)
        if len(pending):
            scorer.expect(pending)
        ranked = minimize_acquisition(scorer.score, seen.best(N_PARENTS), box, self.rng)
        taken = pending if self.context.noisy else np.concatenate([inputs, pending])
        return first_new(ranked, taken, box)


def central_start(context: Context) -> Array:
    """The centre. Categories have none, and are drawn."""
    domain = context.domain
    return domain.snap(np.where(domain.categorical, context.draw_starts(1)[0], domain.centre))
