"""Proposes the point that Gaussian processes of the history score best."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optkit._data.history import Rows as Observations
from optkit._models.gaussian_process import USUAL_DIM
from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.bayesian.acquisition import minimize_acquisition
from optkit._searches.bayesian.box import SearchBox
from optkit._searches.bayesian.hypervolume import HypervolumeScorer
from optkit._searches.bayesian.observations import CAPACITY, first_new, observations
from optkit._searches.bayesian.surrogate import PointScorer

#: The most variables. The time of a proposal is linear in them.
MAX_DIM = 2000
#: The points that come before the first model. A longer design only delays it.
N_DESIGN = 6
#: With this many points out the model knows too little of what is going on, and it waits.
MAX_PENDING = 32
#: After the design and this many evaluations per variable, the constraint handler's steps join in
#: if no point is feasible. For an equality they do at once, since the model lacks their precision.
FEASIBILITY_PATIENCE = 5
#: A few steps from the last fit keep up with a new point. The limits are for points that came all
#: at once: from other searches, and before the first fit, as after a restore.
FIT_STEPS_PER_POINT, MAX_FIT_STEPS, MAX_FIRST_STEPS = 2, 10, 25
#: In many variables there is always more to explore, and a sparse model may take all but a few for
#: noise. So up to this share of the proposals are *local*: they come from a dense model, with steps
#: and a weight of the uncertainty that are shortened to this reach. Half of that share is reached
#: once `STALL` evaluations have brought no gain.
MAX_LOCAL_SHARE, LOCAL_REACH, STALL = 0.7, 0.6, 10


class BayesianSearch(Strategy):
    """Bayesian optimization over reals, integers and categories, for one objective or several.

    It ignores the values that it is told, and reads whole outputs from the history. Points that are
    out count as if they had their predicted outputs, which keeps a batch apart.
    """

    name = "bayesian"
    repeats_points = takes_categories = noise_proof = reads_history = True

    def __init__(self, context: Context, start: Array | None) -> None:
        """`start` is the first point to ask for, if there is one."""
        super().__init__(context)
        self._history, self._start = context.history, start
        self._box = SearchBox(self.domain, start, context.step)
        self._design: Array | None = None  #: What is left of it, once it is drawn.
        kind = HypervolumeScorer if context.n_objectives > 1 else PointScorer
        self._wide, self._local = (
            kind(context, self._box.distances, sparse=flag) for flag in (True, False)
        )
        #: For each, the evaluations of the run at its last fit.
        self._n_fitted = {self._wide: 0, self._local: 0}
        self._needs_restoration = False

    @property
    def skill(self) -> float:
        """See `ValueModel.skill`. It is that of the last proposal that was not local."""
        return self._wide.skill

    @property
    def models_constraints(self) -> bool:
        """Not if the feasible region is too thin for a model to hit."""
        return not self._needs_restoration

    def ask(self, n: int | None) -> Batch | None:
        pending = self._history.pending
        if len(pending) >= MAX_PENDING:
            return None
        seen = observations(self._history, self._box, noisy=self.context.noisy)
        self._review_constraints(seen)
        missing = N_DESIGN - len(seen.points) - len(pending)
        if self._start is not None:
            points, self._start = self._start[None], None
        elif missing > 0 and (self._design is None or len(self._design)):
            if self._design is None:
                self._design = self._box.design(self.rng, missing)
            points, self._design = np.split(self._design, [min(missing, n or missing)])
        elif (point := single_threaded_if_small(CAPACITY**3, self._propose, seen)) is not None:
            points = point[None]
        else:
            points = self._box.design(self.rng, min(n or 1, MAX_PENDING - len(pending)))
        pending.add(points)
        return Batch(points, None, self.name, False)

    def ask_among(self, confine: Callable[[Array], Array]) -> Batch | None:
        """One point, the best among those that `confine` gives."""
        self._box.confine = confine
        try:
            return self.ask(1)
        finally:
            self._box.confine = None

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.context.iterations += 1

    def adopt(self, points: Array, values: Array) -> None:
        """The history has them."""

    def _review_constraints(self, seen: Observations) -> None:
        history = self._history
        if history.n_constraints and len(seen.points):
            if (equalities := self.context.equalities) is None:  # Told as the columns h and -h.
                sums = np.nansum(seen.outputs[:, history.n_objectives :], axis=0)
                equalities = np.isin(-sums[sums != 0], sums)
            is_late = history.n_evals >= N_DESIGN + FEASIBILITY_PATIENCE * self.domain.dim
            has_feasible = history.is_feasible(seen.outputs).any()
            self._needs_restoration |= bool(equalities.any() or (is_late and not has_feasible))

    def _propose(self, seen: Observations) -> Array | None:
        """None if the evaluations give no model, or every point that was scored is known."""
        history, box = self._history, self._box
        is_local = self.rng.random() < self._local_chance(seen)
        scorer, reach = (self._local, LOCAL_REACH) if is_local else (self._wide, 1.0)
        n_new, self._n_fitted[scorer] = history.n_evals - self._n_fitted[scorer], history.n_evals
        most = MAX_FIRST_STEPS if n_new == history.n_evals else MAX_FIT_STEPS
        n_steps = min(FIT_STEPS_PER_POINT * n_new, most)
        inputs = box.as_inputs(seen.points)
        if len(inputs) < 2 or not scorer.fit(inputs, seen.outputs, n_steps):
            return None
        pending = box.as_inputs(history.pending.points)
        if len(pending):
            scorer.expect(pending)
        score = partial(scorer.score, reach)
        ranked = minimize_acquisition(score, scorer.parents(seen), reach, box, self.rng)
        taken = pending if self.context.noisy else np.concatenate([inputs, pending])
        return first_new(ranked, taken, box)

    def _local_chance(self, seen: Observations) -> float:
        if self.context.noisy or not len(seen.numbers):
            return 0.0
        n_stalled = self._history.n_evals - 1 - int(seen.numbers[0])
        return MAX_LOCAL_SHARE * n_stalled / (n_stalled + STALL) * (1 - USUAL_DIM / self.domain.dim)


def central_start(context: Context) -> Array:
    """The centre. Categories have none, and are drawn, unless they are numbers."""
    domain = context.domain
    start = np.where(domain.categorical, context.draw_starts(1)[0], domain.centre)
    for axis, ranks in domain.ranks.items():
        start[axis] = domain.lowest[axis] + ranks.argsort()[len(ranks) // 2] * domain.grid[axis]
    return domain.snap(start)
