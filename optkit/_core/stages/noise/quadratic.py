"""The minimum of a quadratic that is fitted to noisy values."""

import math

import numpy as np
from scipy.optimize import minimize

from optkit._numerics.arrays import Array
from optkit._numerics.qp import solve_positive_definite
from optkit._numerics.quadratic import Quadratic, term_counts

MAX_TERMS = 250  #: A quadratic with more has no mixed terms; if it still has more, none is fitted.
#: Points for each term: in the first fit, and in all, so that there is room for a second.
FIRST_POINTS, LEAST_POINTS = 3, 4
GROWTH = 1.5  #: Of the points, or of their reach, from one fit to the next.
#: A fit no longer holds if its residual variance has grown by so many standard errors.
MAX_EXCESS = 3
#: A residual variance below this, for values that span 1, is the error of the fit itself.
MIN_VARIANCE = 1e-22
#: Directions in which the points vary by less than this share of the largest variance are not
#: stretched any further, since that would magnify rounding.
MIN_EIGENVALUE_RATIO = 1e-10


def fitted_minimum(points: Array, values: Array, centre: Array) -> Array | None:
    """Fit ever more of the points around `centre`, for as long as a quadratic describes them.

    Far points have the most leverage, so the widest fit that holds locates the minimum best.
    """
    count, dim = points.shape
    most_terms, counts = min(MAX_TERMS, count // LEAST_POINTS), term_counts(dim)
    n_terms = counts.full if counts.full <= most_terms else counts.diagonal
    if n_terms > most_terms:
        return None
    distances = np.linalg.norm(points - centre, axis=1)
    order = distances.argsort(kind="stable")
    steps, values, distances = points[order] - centre, values[order], distances[order]
    values = (values - values[0]) / (np.ptp(values) or 1.0)

    best, noise, noise_freedom, size = None, math.inf, 1, FIRST_POINTS * n_terms
    while True:
        fit = _LocalFit(steps[:size], values[:size], n_terms)
        freedom = size - n_terms
        # The standard error of the ratio of two variances, of which one includes the other's data.
        error = math.sqrt(2 / noise_freedom - 2 / freedom * (noise_freedom < freedom))
        if not fit.variance < noise * (1 + MAX_EXCESS * error):
            break
        best, noise, noise_freedom = fit, fit.variance + MIN_VARIANCE, freedom
        if size == count:
            break
        within_reach = int(distances.searchsorted(GROWTH * distances[size - 1]))
        size = min(count, int(GROWTH * size), max(within_reach, size + n_terms // 2))
    return centre + best.step_to_minimum() if best else None


class _LocalFit:
    """A quadratic in the steps from the centre, with each variable divided by its reach."""

    def __init__(self, steps: Array, values: Array, n_terms: int) -> None:
        dim = steps.shape[1]
        self._reach = np.abs(steps).max(axis=0) + 1e-300
        self._units = units = steps / self._reach
        whitening = np.eye(dim)
        if n_terms > term_counts(dim).diagonal:  # A rotation would change what the others can fit.
            variances, axes = np.linalg.eigh(units.T @ units)
            whitening = axes / np.sqrt(variances.clip(MIN_EIGENVALUE_RATIO * max(variances[-1], 1)))
        self._model = model = Quadratic(np.zeros(dim), whitening, n_terms)
        self.variance = math.inf  #: Of the residuals.
        if model.fit(units, values):
            self.variance = np.sum((model(units) - values) ** 2) / (len(values) - n_terms)

    def step_to_minimum(self) -> Array:
        """It stays inside the box that the points span. The quadratic need not be convex."""
        whitening, (gradient, hessian) = self._model.whitening, self._model.derivatives()
        gradient, hessian = whitening @ gradient, whitening @ hessian @ whitening.T
        scale = max(np.abs(gradient).max(), np.abs(hessian).max()) or 1.0

        def value_and_gradient(step: Array) -> tuple[float, Array]:
            change = hessian @ step
            return float(step @ (gradient + change / 2)) / scale, (gradient + change) / scale

        box = np.column_stack([self._units.min(axis=0), self._units.max(axis=0)])
        newton = solve_positive_definite(hessian, -gradient)
        if newton is not None and ((box[:, 0] <= newton) & (newton <= box[:, 1])).all():
            return newton * self._reach
        found = minimize(value_and_gradient, np.zeros(len(box)), jac=True, bounds=box, tol=1e-14)
        return found.x * self._reach
