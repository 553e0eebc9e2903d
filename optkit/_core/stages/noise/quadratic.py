"""The bottom of a quadratic that is fitted to noisy values."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lstsq

from optkit._numerics import qp
from optkit._numerics.arrays import Array

MAX_TERMS = 250  #: A quadratic with more has no cross terms; if it still has more, none is fitted.
GROWTH = 1.5  #: Of the rows, or of their reach, from one fit to the next.
#: Where a fit curves less than this, relative to its largest coefficient, or curves downwards, the
#: step follows the slope to the edge of the points.
MIN_CURVATURE = 1e-8


def bottom(points: Array, values: Array, centre: Array) -> Array | None:
    """Fit ever more of the points around `centre`, for as long as a quadratic describes them.

    Far points have the most leverage, so the widest fit that holds locates the minimum best.
    """
    count, dim = points.shape
    full = (dim + 1) * (dim + 2) // 2 <= min(MAX_TERMS, count // 4)
    pairs = np.triu_indices(dim) if full else np.diag_indices(dim)
    n_terms = 1 + dim + len(pairs[0])
    if n_terms > min(MAX_TERMS, count // 4):
        return None
    distances = np.linalg.norm(points - centre, axis=1)
    order = distances.argsort(kind="stable")
    steps, values, distances = points[order] - centre, values[order], distances[order]
    values = (values - values[0]) / (np.ptp(values) or 1.0)

    best, noise, n_noise, size = None, np.inf, 1, 3 * n_terms
    while True:
        fit = _Fit(steps[:size], values[:size], pairs)
        spare = size - n_terms
        if fit.scatter > noise * (1 + 3 * np.sqrt(2 / n_noise - 2 / spare * (n_noise < spare))):
            break
        best, noise, n_noise = fit, fit.scatter + 1e-28, spare
        if size == count:
            break
        within_reach = int(distances.searchsorted(GROWTH * distances[size - 1]))
        size = min(count, int(GROWTH * size), max(within_reach, size + n_terms // 2))
    return centre + best.lowest() if best else None


class _Fit:
    def __init__(self, steps: Array, values: Array, pairs: tuple[NDArray[np.integer], ...]) -> None:
        dim = steps.shape[1]
        self._reach = np.abs(steps).max(axis=0) + 1e-300
        self._units = units = steps / self._reach
        terms = np.column_stack(
            [np.ones(len(units)), units, units[:, pairs[0]] * units[:, pairs[1]]]
        )
        weights = lstsq(terms, values, cond=1e-10, lapack_driver="gelsy")[0]
        self.scatter = np.sum((terms @ weights - values) ** 2) / (len(values) - len(weights))
        weights /= np.abs(weights[1:]).max() or 1.0
        self._slope, self._curvature = weights[1 : dim + 1], np.zeros((dim, dim))
        self._curvature[pairs] = weights[dim + 1 :]
        self._curvature += self._curvature.T

    def lowest(self) -> Array:
        """The step to the minimum inside the box that the points span."""
        low, high = self._units.min(axis=0, initial=0.0), self._units.max(axis=0, initial=0.0)
        solution = qp.minimize(self._slope, self._curvature, low, high, min_curvature=MIN_CURVATURE)
        return solution.step * self._reach if solution else np.zeros(len(low))
