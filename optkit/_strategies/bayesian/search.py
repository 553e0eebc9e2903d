"""Proposes the point that Gaussian processes of the evaluations score best."""

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.threads import single_threaded_if_small
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.bayesian.acquisition import N_PARENTS, minimize_acquisition, mutate
from optkit._strategies.bayesian.box import SearchBox
from optkit._strategies.bayesian.observations import CAPACITY, Observations, coincide
from optkit._strategies.bayesian.surrogate import Surrogate
from optkit._strategies.outputs import OutputLog

#: The points that come before the first model. A longer design only delays it.
N_DESIGN = 6
#: After the design and so many evaluations per variable, the constraint handler's steps join in if
#: no point is feasible. For an equality they do at once, since the model lacks their precision.
FEASIBILITY_PATIENCE = 5
#: With so many points out the model knows too little of what is going on, and it waits.
MAX_PENDING = 32
#: A point counts as abandoned once so many other values have come, and so many for each worker.
#: By then a point that takes the usual time is long back.
MAX_AGE, MAX_AGE_PER_WORKER = 32, 2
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
        self._pending = np.empty((0, self.domain.dim))
        self._ages = np.empty(0)  #: For each pending point, the values that have come since.
        self._max_age = max(MAX_AGE, MAX_AGE_PER_WORKER * context.workers)
        self._begin(None)

    @property
    def skill(self) -> float:
        """How well the model predicts: 1 at best, and about 0 if it knows nothing or is not fitted.

        It is Kendall's τ between the better half of the values and their leave-one-out predictions,
        as of the last proposal.
        """
        return self._surrogate.skill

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
        self._pending = np.concatenate([self._pending, points])
        self._ages = np.append(self._ages, np.zeros(len(points)))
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
        is_back = (self._pending[:, None] == points).all(axis=2).any(axis=1)
        self._keep_pending(~is_back)
        self.context.iterations += 1
        self.adopt(points, values)

    def adopt(self, points: Array, values: Array) -> None:
        self._ages += len(values)
        self._keep_pending(self._ages < self._max_age)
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
        self._surrogate = Surrogate(self.domain.categorical, noisy=noisy)

    def _read_outputs(self) -> None:
        if (outputs := self.context.outputs) is not self._outputs:
            self._begin(outputs)
        if outputs and self._n_read < outputs.n_batches:
            points, table = outputs.since(self._n_read)
            self._seen.add(self.domain.snap(points), table)
            self._n_read, self._n_rows = outputs.n_batches, self._n_rows + len(table)
            if self._n_rows >= N_DESIGN + FEASIBILITY_PATIENCE * self.domain.dim:
                self._needs_restoration |= not self._seen.has_feasible

    def _keep_pending(self, is_kept: Mask) -> None:
        self._pending, self._ages = self._pending[is_kept], self._ages[is_kept]

    def _propose(self) -> Array | None:
        """None if the evaluations give no model, or every point that was scored is known."""
        seen, box, surrogate = self._seen, self._box, self._surrogate
        n_steps, seen.n_new = min(FIT_STEPS_PER_POINT * seen.n_new, MAX_FIT_STEPS), 0
        inputs = box.as_inputs(seen.points)
        if len(seen) < 2 or not surrogate.fit(inputs, seen.table, seen.tolerance, n_steps):
            return None
        pending = box.as_inputs(self._pending)
        if len(pending):
            surrogate.expect(pending)
        ranked = minimize_acquisition(surrogate.score, seen.best(N_PARENTS), box, self.rng)
        taken = pending if self.context.noisy else np.concatenate([inputs, pending])
        for point, candidate in zip(ranked, box.as_inputs(ranked), strict=True):
            if not coincide(candidate, taken).any():
                return point
        return None


def central_start(context: Context) -> Array:
    """The centre. Categories have none, and are drawn."""
    domain = context.domain
    return domain.snap(np.where(domain.categorical, context.draw_starts(1)[0], domain.centre))
