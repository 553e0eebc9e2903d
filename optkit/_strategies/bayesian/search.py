"""Proposes the point at which a Gaussian process has the lowest confidence bound."""

import math

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.gaussian_process import GaussianProcess
from optkit._numerics.threads import single_threaded_if_small
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.bayesian.acquisition import N_PARENTS, minimize_acquisition
from optkit._strategies.starts import latin_hypercube

#: The points that come before the first model. A longer design only delays it.
N_DESIGN = 6
#: The bound lies so many standard deviations below the mean. At 1.5 it explores too little.
KAPPA = 2.5
#: The most points in the model, whose time is cubic in them. The worst are dropped.
CAPACITY = 120
#: Of points that come all at once, the best so many are read. Several may count as one.
MAX_ADOPTED = 4 * CAPACITY
#: Points that differ by less than this, in ranges, count as one. Other parts take finer steps.
RESOLUTION = 0.005
#: With so many points out the model knows too little of what is going on, and it waits.
MAX_PENDING = 32
#: A point counts as abandoned once so many other values have come, and so many for each worker.
#: By then a point that takes the usual time is long back.
MAX_AGE, MAX_AGE_PER_WORKER = 32, 2
#: Before the logarithm, the gaps to the best value are raised by this share of their median.
LOG_OFFSET = 0.25
#: A few steps from the last fit keep up with a new point. The limit is for points that came all
#: at once, as after a restore.
FIT_STEPS_PER_POINT, MAX_FIT_STEPS = 2, 10


class BayesianSearch(Strategy):
    """Bayesian optimization over reals, integers and categories, in a bounded domain.

    The model takes the logarithm of each value's gap to the best, so that a few very bad values do
    not hide the differences among the good ones. A failure counts as the worst value. Points that
    are out count as if they had their predicted values, which keeps a batch apart.
    """

    name = "bayesian"

    def __init__(self, context: Context, start: Array | None) -> None:
        """`start` is the first point to ask for, if there is one."""
        super().__init__(context)
        domain = self.domain
        self._model = GaussianProcess(domain.categorical)
        self._points, self._values = np.empty((0, domain.dim)), np.empty(0)  #: The best first.
        self._inputs = self._pending = self._points
        self._ages = np.empty(0)  #: For each pending point, the values that have come since.
        self._max_age = max(MAX_AGE, MAX_AGE_PER_WORKER * context.workers)
        self._design = latin_hypercube(domain, self.rng, N_DESIGN)
        self._start = start
        self._n_new = 0  #: Points since the last fit.

    def ask(self, n: int | None) -> Batch | None:
        if len(self._pending) >= MAX_PENDING:
            return None
        missing = N_DESIGN - len(self._values) - len(self._pending)
        if self._start is not None:
            points, self._start = self._start[None], None
        elif missing > 0 and len(self._design):
            points, self._design = np.split(self._design, [min(missing, n or missing)])
        elif len(self._values) < 2 or self._values[0] == self._values[-1]:
            points = latin_hypercube(self.domain, self.rng, 1)
        else:
            points = single_threaded_if_small(CAPACITY**3, self._propose)[None]
        self._pending = np.concatenate([self._pending, points])
        self._ages = np.append(self._ages, np.zeros(len(points)))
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
        for row in values.argsort(kind="stable")[:MAX_ADOPTED]:
            self._add(self.domain.snap(points[row]), values[row])

    def _keep_pending(self, is_kept: Mask) -> None:
        self._pending, self._ages = self._pending[is_kept], self._ages[is_kept]

    def _add(self, point: Array, value: float) -> None:
        """Of points that count as one, only the best is kept."""
        inputs = self._as_inputs(point[None])
        is_other = ~self._coincide(inputs[0], self._inputs)
        if (self._values[~is_other] <= value).any():
            return
        values = np.append(self._values[is_other], value)
        order = values.argsort(kind="stable")[:CAPACITY]
        self._points = np.vstack([self._points[is_other], point])[order]
        self._inputs = np.vstack([self._inputs[is_other], inputs])[order]
        self._values = values[order]
        self._n_new += 1

    def _propose(self) -> Array:
        n_steps, self._n_new = min(FIT_STEPS_PER_POINT * self._n_new, MAX_FIT_STEPS), 0
        self._model.fit(self._inputs, _log_gaps(self._values), n_steps)
        pending = self._as_inputs(self._pending)
        if len(pending):
            self._model.expect(pending)
        ranked = minimize_acquisition(self._bound, self._points[:N_PARENTS], self.domain, self.rng)
        taken = np.concatenate([self._inputs, pending])
        for point, inputs in zip(ranked, self._as_inputs(ranked), strict=True):
            if not self._coincide(inputs, taken).any():
                return point
        return latin_hypercube(self.domain, self.rng, 1)[0]

    def _bound(self, points: Array) -> Array:
        means, stds = self._model.predict(self._as_inputs(points))
        return means - KAPPA * stds

    def _as_inputs(self, points: Array) -> Array:
        """Centred, with 0 for an inactive number, and a category of its own for an inactive one."""
        domain = self.domain
        indices = np.rint(points * np.where(domain.categorical, domain.n_values, 0))
        inputs = np.where(domain.categorical, indices, points - domain.centre)
        if domain.conditions:
            inputs = np.where(domain.active(points), inputs, -1.0 * domain.categorical)
        return inputs

    @staticmethod
    def _coincide(inputs: Array, others: Array) -> Mask:
        return np.abs(others - inputs).max(axis=1) < RESOLUTION


def _log_gaps(values: Array) -> Array:
    """For sorted values, of which the first is finite."""
    quarters = values / 4  # So that no difference overflows.
    gaps = quarters - quarters[0]
    worst = gaps[gaps < math.inf][-1]
    gaps = np.where(gaps < math.inf, gaps / (worst or 1.0), 1.0)
    return np.log(gaps + (LOG_OFFSET * np.median(gaps) or 1.0))
