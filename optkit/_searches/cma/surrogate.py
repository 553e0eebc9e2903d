"""Chooses the evaluations for the Gaussian process of CMA-ES, fits it, and finds its minimum."""

import numpy as np

from optkit._data.history import Rows
from optkit._models.ranking import Hyperparameters, KernelModel
from optkit._numerics.arrays import Array
from optkit._numerics.quadratic import term_counts
from optkit._searches.base import Context
from optkit._searches.cma.model import bounded_minimum, convex_derivatives
from optkit._searches.cma.search import CMA

#: The points of a fit: so many, and so many more for each term of a quadratic. Their number grows
#: with the population, so that a restart smooths over more local minima. The limit bounds the time.
LEAST_FITTED, FITTED_PER_TERM, MAX_FITTED = 26, 2.0, 180
FITTED_PER_NEW = 4  #: At least, so that large batches do not crowd out all earlier points.
#: Points of other searches count as one within a cell this wide, in standard deviations. Else the
#: last steps of a local search would be all that the model sees.
CELL = 0.4
FIRST_FITS = 3  #: Of a run, which begins with the default hyperparameters.
#: The work of all fits together, after which the model is given up. A fit of n points counts as
#: n² and an overhead, and a prediction as a share of n. The whole takes about a second.
MAX_WORK, WORK_OVERHEAD, PREDICTION_SHARE = 1.3e7, 1e4, 0.5
#: The minimum is sought by so many Newton steps from the best point, of so many standard deviations
#: along each axis at most, and each is tried at these lengths.
NEWTON_STEPS, REACH, STEP_LENGTHS = 2, 4.0, np.array([[1.0], [0.5], [0.2], [0.05]])


class KernelSurrogate:
    """What the runs of one search share: the model of the history, and an allowance of work."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.domain = domain = context.domain
        self.work = 0.0
        self._cell_keys = np.sqrt(np.arange(domain.dim) + np.pi)  #: No two cells get one sum.
        self.begin_run(1.0)

    @property
    def is_spent(self) -> bool:
        return self.work >= MAX_WORK

    def begin_run(self, growth: float) -> None:
        """Prepare for a run whose population is so many times the default."""
        wanted = LEAST_FITTED + FITTED_PER_TERM * term_counts(self.domain.dim).full
        self._n_fitted = int(growth * wanted)
        self._hyper: Hyperparameters | None = None
        self._n_before = self._context.history.n_evals
        self._model: KernelModel | None = None
        self._n_modelled = 0  #: The evaluations at its fit.

    def fit(
        self, centre: Array, whitening: Array, n_new: int, n_predictions: int
    ) -> KernelModel | None:
        """A model of the points nearest to the centre. A failure counts as the worst of them."""
        history = self._context.history
        if self._model and history.n_evals == self._n_modelled and not n_new:
            return self._model
        count = min(max(self._n_fitted, FITTED_PER_NEW * n_new), MAX_FITTED)
        known, self._model, self._n_modelled = history.rows(), None, history.n_evals
        values = self._context.goal(known.outputs)
        rows = self._nearest(known, values, (known.points - centre).dot(whitening), count)
        values = values[rows]
        finite = values[values < np.inf]
        if len(finite) < self.domain.dim + 2:
            return None
        model = KernelModel(known.points[rows], np.minimum(values, finite.max()), centre, whitening)
        hyper, n_fits = (self._hyper, 1) if self._hyper else (Hyperparameters(), FIRST_FITS)
        self.work += WORK_OVERHEAD + len(rows) * (len(rows) + PREDICTION_SHARE * n_predictions)
        self._hyper = hyper if all(model.fit(hyper) for _ in range(n_fits)) else None
        self._model = model if self._hyper else None
        return self._model

    def minimum(self, model: KernelModel) -> Array | None:
        """A new point that the model takes for better than the best, if there is one."""
        point = model.best_point
        for _ in range(NEWTON_STEPS):
            gradient, hessian = model.derivatives(point)
            radius = model.radius  # Steps are limited in units of the distribution.
            derivatives = gradient / radius, hessian / radius**2, model.whitening * radius
            target = bounded_minimum(self.domain, point, *convex_derivatives(*derivatives, REACH))
            if target is None:
                break
            tries = np.vstack([point, self.domain.snap(point + STEP_LENGTHS * (target - point))])
            if not (best := model(tries).argmin()):
                break
            point = tries[best]
        is_known = (self._context.history.rows().points == point).all(axis=1).any()
        return point if np.isfinite(point).all() and not is_known else None

    def _nearest(self, known: Rows, values: Array, z: Array, count: int) -> np.ndarray:
        """`z` has the points in standard deviations from the centre."""
        is_own = (known.numbers >= self._n_before) & (known.proposers == CMA.name)
        rows, foreign = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        if len(foreign):
            foreign = foreign[values[foreign].argsort(kind="stable")]
            cells = np.rint(z[foreign] / CELL).dot(self._cell_keys)
            rows = np.concatenate([foreign[np.unique(cells, return_index=True)[1]], rows])
        if len(rows) <= count:
            return rows
        distances = np.einsum("ij,ij->i", z, z)[rows]
        return rows[distances.argsort(kind="stable")[:count]]
