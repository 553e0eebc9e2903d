"""Quadratic models around one point, from however many evaluations lie near it.

Powell's NEWUOA (2006) interpolates, and changes the last Hessian as little as it can. This is the
same in Bayesian form, with room for terms of higher order, so that far points count for less. For
a step z in radii, and the last Hessian H, the change of a value is

    g·z + γ z·H·z/2 + q(z) + r(z).

The gradient g and the share γ are fitted by generalized least squares. The change q of the
quadratic term and the remainder r are Gaussian processes, with the polynomial kernels

    k_q(y, z) = (y·z)² + |y|²|z|² + Σ y_i² z_i²,    k_r(y, z) = (y·z)³/L² + (y·z)⁴/L⁴.

The last two terms of k_q favour changes that are alike in all directions, or that lie on the
diagonal in the user's own variables. An *output* is the function or a constraint. All share one
factorization.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array
from optkit._numerics.quadratic import term_counts
from optkit._strategies.local.region import Region

#: L, the distance in radii at which the remainder is as large as the change of the quadratic term.
#: Both 1.5 and 12 cost more evaluations.
LENGTH = 4.0
#: The share of the variance of the quartic term that is independent from point to point.
INDEPENDENT_SHARE = 0.1
#: The nearest points are fitted: so many for each term of a quadratic and a few more, up to a
#: limit that bounds the time.
POINTS_PER_TERM, EXTRA_POINTS, MAX_POINTS = 1.5, 4, 120
#: A change over so many times the median, for its distance, is an outlier. Its standard deviation
#: grows by the second number for each further such multiple.
OUTLIER, OUTLIER_DOUBT = 10.0, 0.1
#: Relative sizes that are mostly rounding: on the kernel's diagonal, and of a singular value.
RIDGE, RANK_TOLERANCE = 1e-12, 1e-9
_NOT_ZERO = 1e-300


class LocalModel(NamedTuple):
    """A row or a matrix for each output, with respect to steps in ranges."""

    gradients: Array
    hessians: Array
    spans: Array  #: The largest change that the points show over one radius.
    #: The gradient's largest standard deviation, as a multiple of that of q at one radius.
    uncertainty: float
    directions: Array  #: Orthogonal steps of one radius. The gradient is least known on the first.

    def changes(self, step: Array) -> Array:
        return (self.gradients + self.hessians.dot(step) / 2).dot(step)


def n_fitted(dim: int) -> int:
    return min(MAX_POINTS, int(POINTS_PER_TERM * term_counts(dim).full) + EXTRA_POINTS)


def fit(steps: Array, changes: Array, hessians: Array, region: Region) -> LocalModel | None:
    """The model for these steps from the centre; None if there are none, or rounding prevents it."""
    dim, n_outputs = steps.shape[1], changes.shape[1]
    z = steps.dot(region.inverse)
    squares = np.einsum("ij,ij->i", z, z)
    near = squares.argsort()[np.count_nonzero(squares == 0) :][: n_fitted(dim)]
    if not len(near):
        return None
    steps, changes, z, squares = steps[near], changes[near], z[near], squares[near]
    rates = np.abs(changes) / np.maximum(squares, np.sqrt(squares))[:, None]

    # The squares of the user's variables, scaled to be no larger than those of z as a rule.
    units = np.einsum("ij,ij->i", region.inverse, region.inverse)
    units *= min(1.0, _median(squares / (steps**2).dot(units)))
    diagonal = steps**2 * units
    factor, failed = lapack.dpotrf(_kernel(z, squares, diagonal, rates[:, 0]), lower=1)
    if failed:
        return None

    # Whitened, the least-squares problems are ordinary ones.
    remembered = (steps @ hessians * steps).sum(axis=2).T / 2
    white = lapack.dtrtrs(factor, np.hstack([z, changes, remembered]), lower=1)[0]
    white = np.vstack([white, np.zeros((max(0, dim - len(z)), white.shape[1]))])
    if not np.isfinite(white).all():
        return None
    left, sizes, right, failed = lapack.dgesdd(white[:, :dim], full_matrices=0)
    if failed:
        return None
    sizes = np.where(sizes > RANK_TOLERANCE * min(sizes[0], 1.0), sizes, 0.0)
    slopes = (right.T / np.where(sizes, sizes, np.inf)).dot(left.T.dot(white[:, dim:]))
    residuals = (white[:, dim:] - white[:, :dim].dot(slopes))[: len(z)]
    new, old = residuals[:, :n_outputs], residuals[:, n_outputs:]
    shares = np.clip((new * old).sum(axis=0) / ((old * old).sum(axis=0) + _NOT_ZERO), 0, 1)  # γ
    slopes = slopes[:, :n_outputs] - shares * slopes[:, n_outputs:]

    # The mean of q is a sum of its kernel's terms, each of which is a quadratic form.
    weights = 2 * lapack.dtrtrs(factor, new - shares * old, lower=1, trans=1)[0].T
    forms = (z.T * weights[:, None]) @ z + np.multiply.outer(weights.dot(squares), np.eye(dim))
    hessians = shares[:, None, None] * hessians + region.inverse @ forms @ region.inverse.T
    np.einsum("kii->ki", hessians)[:] += weights.dot(diagonal) * units
    gradients = region.inverse.dot(slopes).T
    if not (np.isfinite(hessians).all() and np.isfinite(gradients).all()):
        return None
    uncertainty = 1 / float(sizes[-1] + _NOT_ZERO)
    return LocalModel(gradients, hessians, rates.max(axis=0), uncertainty, right[::-1].dot(region.axes))


def _kernel(z: Array, squares: Array, diagonal: Array, rates: Array) -> Array:
    products = z.dot(z.T)
    scaled = products / LENGTH**2
    separable = np.column_stack([squares, diagonal])
    kernel = products * products * (1 + scaled * (1 + scaled)) + separable.dot(separable.T)
    variances = np.einsum("ii->i", kernel)
    variances += INDEPENDENT_SHARE * (squares / LENGTH) ** 4 + _NOT_ZERO
    excess = np.clip(rates / (OUTLIER * _median(rates) + _NOT_ZERO) - 1, 0, 1 / RANK_TOLERANCE)
    variances *= 1 + RIDGE + (OUTLIER_DOUBT * excess) ** 2
    return kernel


def _median(values: Array) -> float:
    """NumPy's takes ten times as long for so few values."""
    return float(np.sort(values)[len(values) // 2])
