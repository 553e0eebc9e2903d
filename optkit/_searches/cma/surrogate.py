"""The evaluations behind the Gaussian process of CMA-ES, its fits, and its minimum."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.quadratic import term_counts
from optkit._searches.cma.kernel import Hyperparameters, KernelModel
from optkit._searches.cma.model import bounded_minimum, convex_derivatives
from optkit._space.domain import Domain

MAX_STORED = 800  #: The newest evaluations, of which the nearest are fitted.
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
    """What the runs of one search share: their evaluations, and an allowance of work."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.points, self.values = np.empty((0, domain.dim)), np.empty(0)
        self.work = 0.0
        self._is_foreign = np.empty(0, dtype=bool)  #: Not from the current run.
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
        self._is_foreign[:] = True

    def add(self, points: Array, values: Array, *, foreign: bool) -> None:
        self.points = np.concatenate([self.points, points])[-MAX_STORED:]
        self.values = np.concatenate([self.values, values])[-MAX_STORED:]
        flags = np.full(len(values), foreign)
        self._is_foreign = np.concatenate([self._is_foreign, flags])[-MAX_STORED:]

    def fit(
        self, centre: Array, whitening: Array, n_new: int, n_predictions: int
    ) -> KernelModel | None:
        """A model of the points nearest to the centre. A failure counts as the worst of them."""
        count = min(max(self._n_fitted, FITTED_PER_NEW * n_new), MAX_FITTED)
        rows = self._nearest(centre, whitening, count)
        values = self.values[rows]
        finite = values[values < np.inf]
        if len(finite) < self.domain.dim + 2:
            return None
        model = KernelModel(self.points[rows], np.minimum(values, finite.max()), centre, whitening)
        hyper, n_fits = (self._hyper, 1) if self._hyper else (Hyperparameters(), FIRST_FITS)
        self.work += WORK_OVERHEAD + len(rows) * (len(rows) + PREDICTION_SHARE * n_predictions)
        self._hyper = hyper if all(model.fit(hyper) for _ in range(n_fits)) else None
        return model if self._hyper else None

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
        is_known = (self.points == point).all(axis=1).any()
        return point if np.isfinite(point).all() and not is_known else None

    def _nearest(self, centre: Array, whitening: Array, count: int) -> np.ndarray:
        z = (self.points - centre).dot(whitening)
        rows, foreign = np.flatnonzero(~self._is_foreign), np.flatnonzero(self._is_foreign)
        if len(foreign):
            foreign = foreign[self.values[foreign].argsort(kind="stable")]
            cells = np.rint(z[foreign] / CELL).dot(self._cell_keys)
            rows = np.concatenate([foreign[np.unique(cells, return_index=True)[1]], rows])
        if len(rows) <= count:
            return rows
        distances = np.einsum("ij,ij->i", z, z)[rows]
        return rows[distances.argsort(kind="stable")[:count]]
