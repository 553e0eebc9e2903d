"""The least-squares fit of a quadratic, in coordinates z = (x − centre)·whitening.

Each term is a product of two entries of (1, z). They are ordered as the constant, the linear terms,
the squares and the mixed terms, so the number of terms says how rich a model is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from optkit._numerics.arrays import Array
from optkit._numerics.qp import solve_positive_definite

#: Added to the diagonal of the normal equations, for terms that the points do not determine: a
#: share of it just above rounding, and a constant for a term that is 0 at every point.
RELATIVE_RIDGE, ABSOLUTE_RIDGE = 1e-12, 1e-100


class TermCounts(NamedTuple):
    linear: int
    diagonal: int
    full: int


def term_counts(dim: int) -> TermCounts:
    return TermCounts(dim + 1, 2 * dim + 1, (dim + 1) * (dim + 2) // 2)


class Quadratic:
    """It is 0 until fitted. For an accurate fit, z should be about uncorrelated over the points."""

    def __init__(self, centre: Array, whitening: Array, n_terms: int) -> None:
        self.centre, self.whitening, self.n_terms = centre, whitening, n_terms
        self._first, self._second = (index[:n_terms] for index in _factors(len(centre)))
        self._coefficients = np.zeros(n_terms)

    def fit(self, points: Array, values: Array, weights: Array | float = 1.0) -> bool:
        """Minimize Σ (weight·residual)². False if rounding prevents it."""
        rows = self._terms(points) * weights
        normal = blas.dsyrk(1.0, rows.T, trans=1)
        diagonal = np.einsum("ii->i", normal)
        diagonal *= 1 + RELATIVE_RIDGE
        diagonal += ABSOLUTE_RIDGE
        coefficients = solve_positive_definite(normal, rows.dot(weights * values))
        if coefficients is not None:
            self._coefficients = coefficients
        return coefficients is not None

    def __call__(self, points: Array) -> Array:
        return self._coefficients.dot(self._terms(points))

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient at the centre and the Hessian, with respect to z."""
        form = np.zeros((len(self.centre) + 1,) * 2)
        form[self._first, self._second] = self._coefficients
        return form[0, 1:], form[1:, 1:] + form[1:, 1:].T

    def _terms(self, points: Array) -> Array:
        """One column for each point."""
        padded = np.ones((len(self.centre) + 1, len(points)))
        padded[1:] = (points - self.centre).dot(self.whitening).T
        return padded.take(self._first, 0) * padded.take(self._second, 0)


@cache
def _factors(dim: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each term, the two indices into (1, z)."""
    each = np.arange(1, dim + 1)
    first, second = np.triu_indices(dim, 1)
    return np.r_[0, 0 * each, each, first + 1], np.r_[0, each, each, second + 1]
