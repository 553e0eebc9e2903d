"""Quadratic models around one point, from however many evaluations lie near it.

Powell's NEWUOA (2006) interpolates, and changes the last Hessian as little as it can. This is the
same in Bayesian form, with room for terms of higher order, so that far points count for less. For
a step z in radii, and the last Hessian H, the change of a value is

    g·z + γ z·H·z/2 + q(z) + r(z).

The gradient g and the share γ are fitted by generalized least squares, and the length L by maximum
likelihood. The change q of the quadratic term and the remainder r are Gaussian processes, with the
polynomial kernels

    k_q(y, z) = (y·z)² + |y|²|z|² + Σ y_i² z_i²,    k_r(y, z) = (y·z)³/L² + (y·z)⁴/L⁴.

The last two terms of k_q favour changes that are alike in all directions, or that lie on the
diagonal in the user's own variables. An *output* is the function or a constraint. All share one
factorization.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.quadratic import term_counts
from optkit._numerics.region import Region

#: L is the distance in radii at which the remainder is as large as the change of the quadratic
#: term. It begins at the first number, and stays within the others. Below them the model would
#: hardly learn a Hessian, and at the upper end it fits a quadratic exactly.
FIRST_LENGTH, LENGTH_RANGE = 4.0, (3.0, 1e4)
#: Each fit compares the last L with one that is so many times longer or shorter.
LENGTH_FACTOR = 4.0
#: The share of the variance of the quartic term that is independent from point to point.
INDEPENDENT_SHARE = 0.1
#: The nearest points are fitted: so many for each term of a quadratic and a few more, up to a
#: limit that bounds the time.
POINTS_PER_TERM, EXTRA_POINTS, MAX_POINTS = 1.5, 4, 120
#: In many variables that limit rises, so that there are points to spare beyond the gradient's.
LEAST_PER_VARIABLE = 3
#: A change over so many times the median, for its distance, is an outlier. Its standard deviation
#: grows by the second number for each further such multiple.
OUTLIER, OUTLIER_DOUBT = 10.0, 0.1
#: For a constraint it is this quantile, since most steps may run along it and change nothing.
USUAL_QUANTILE = 0.8
#: Relative sizes that are mostly rounding: on the kernel's diagonal, and of a singular value.
RIDGE, RANK_TOLERANCE = 1e-12, 1e-9
_NOT_ZERO = 1e-300  #: Added to a divisor, or to the argument of a logarithm.


class LocalModel(NamedTuple):
    """A row or a matrix for each output, with respect to steps in ranges."""

    gradients: Array
    hessians: Array
    spans: Array  #: The largest change that the points show over one radius.
    #: The gradient's largest standard deviation, as a multiple of that of q at one radius.
    uncertainty: float
    directions: Array  #: Orthogonal steps of one radius. The gradient is least known on the first.
    length: float  #: L

    def next_lengths(self, *, longer: bool) -> set[float]:
        """The values of L for the next fit to choose from."""
        other = self.length * LENGTH_FACTOR if longer else self.length / LENGTH_FACTOR
        return {self.length, min(max(other, LENGTH_RANGE[0]), LENGTH_RANGE[1])}

    def changes(self, step: Array) -> Array:
        return (self.gradients + self.hessians.dot(step) / 2).dot(step)


def n_fitted(dim: int) -> int:
    limit = max(MAX_POINTS, LEAST_PER_VARIABLE * dim)
    return min(limit, int(POINTS_PER_TERM * term_counts(dim).full) + EXTRA_POINTS)


def fit(
    steps: Array, changes: Array, hessians: Array, region: Region, lengths: set[float]
) -> LocalModel | None:
    """The model for these steps from the centre, with the likeliest of the `lengths` for L.

    None if there is no step, or rounding prevents the fit.
    """
    z = steps.dot(region.inverse)
    squares = np.einsum("ij,ij->i", z, z)
    near = squares.argsort()[np.count_nonzero(squares == 0) :][: n_fitted(z.shape[1])]
    if not len(near):
        return None
    steps, changes, z, squares = steps[near], changes[near], z[near], squares[near]
    # The change over one radius, if it is linear inside the region and quadratic outside.
    rates = np.abs(changes) / np.maximum(squares, np.sqrt(squares))[:, None]

    # The squares of the user's variables, scaled to be no larger than those of z as a rule.
    units = np.einsum("ij,ij->i", region.inverse, region.inverse)
    units *= min(1.0, _median(squares / (steps**2).dot(units)))
    diagonal = steps**2 * units
    kernel = _Kernel(z, np.column_stack([squares, diagonal]), rates)
    columns = np.hstack([changes, (steps @ hessians * steps).sum(axis=2).T / 2])
    curved = _curved_outputs(z, changes)
    fits = (_LinearFit.of(z, columns, curved, kernel, length) for length in sorted(lengths))
    linear = max(filter(None, fits), key=attrgetter("log_likelihood"), default=None)
    if linear is None:
        return None

    # The first half of the columns are the changes, and the second what the last Hessians predict.
    (new, old), (slopes, old_slopes) = np.hsplit(linear.residuals, 2), np.hsplit(linear.slopes, 2)
    shares = np.clip((new * old).sum(axis=0) / ((old * old).sum(axis=0) + _NOT_ZERO), 0, 1)  # γ
    gradients = region.inverse.dot(slopes - shares * old_slopes).T

    # The mean of q is a weighted sum of its kernel's terms, each of which is a quadratic form.
    weights = 2 * lapack.dtrtrs(linear.factor, new - shares * old, lower=1, trans=1)[0].T
    forms = (z.T * weights[:, None]) @ z
    np.einsum("kii->ki", forms)[:] += weights.dot(squares)[:, None]
    hessians = shares[:, None, None] * hessians + region.inverse @ forms @ region.inverse.T
    np.einsum("kii->ki", hessians)[:] += weights.dot(diagonal) * units
    if not math.isfinite(hessians.sum() + gradients.sum()):
        return None
    uncertainty = 1 / float(linear.precisions[-1] + _NOT_ZERO)
    directions = linear.directions[::-1].dot(region.axes)
    return LocalModel(
        gradients, hessians, rates.max(axis=0), uncertainty, directions, linear.length
    )


class _Kernel:
    """k_q + k_r among the points, for any L."""

    def __init__(self, z: Array, squares: Array, rates: Array) -> None:
        """`squares` has |z|² and then the squares of the variables, for each point."""
        self._products, self._norms = z.dot(z.T), squares[:, 0]
        self._quadratic, self._separable = self._products**2, squares.dot(squares.T)
        ordered = np.sort(rates, axis=0)
        usual = np.append(
            ordered[len(rates) // 2, 0], ordered[int(USUAL_QUANTILE * len(rates)), 1:]
        )
        multiples = (rates / np.where(usual, usual, np.inf)).max(axis=1)
        excess = np.clip(multiples / OUTLIER - 1, 0, 1 / RANK_TOLERANCE)
        self._inflation = 1 + RIDGE + (OUTLIER_DOUBT * excess) ** 2

    def __call__(self, length: float) -> Array:
        scaled = self._products / length**2
        matrix = self._quadratic * (1 + scaled * (1 + scaled)) + self._separable
        variances = np.einsum("ii->i", matrix)
        variances += INDEPENDENT_SHARE * (self._norms / length) ** 4 + _NOT_ZERO
        variances *= self._inflation
        return matrix


class _LinearFit(NamedTuple):
    """The fit of g·z to some columns, whitened by the Cholesky factor of the kernel."""

    length: float
    factor: Array
    slopes: Array
    residuals: Array
    precisions: Array  #: Of the gradient along each of the `directions`, the largest first.
    directions: Array
    #: The restricted likelihood of the curved outputs, up to a constant. It leaves out the last
    #: Hessian, which was fitted to the same points and would make them look better than they are.
    log_likelihood: float

    @classmethod
    def of(
        cls, z: Array, columns: Array, curved: Mask, kernel: _Kernel, length: float
    ) -> "_LinearFit | None":
        count, dim = z.shape
        factor, failed = lapack.dpotrf(kernel(length), lower=1, overwrite_a=1)
        if failed:
            return None
        white = np.zeros((max(count, dim), dim + columns.shape[1]))
        white[:count] = lapack.dtrtrs(factor, np.hstack([z, columns]), lower=1)[0]
        if not math.isfinite(white.sum()):
            return None
        left, sizes, right, failed = lapack.dgesdd(white[:, :dim], full_matrices=0)
        if failed:
            return None
        sizes[sizes < RANK_TOLERANCE * min(sizes[0], 1.0)] = 0.0
        slopes = (right.T / np.where(sizes, sizes, np.inf)).dot(left.T.dot(white[:, dim:]))
        residuals = white[:count, dim:] - white[:count, :dim].dot(slopes)
        squares = np.einsum("ij,ij->j", residuals, residuals)[: len(curved)][curved]
        misfit = (count - dim) / 2 * np.log(squares + _NOT_ZERO).mean()
        volume = np.log(factor.diagonal()).sum() + np.log(sizes + _NOT_ZERO).sum()
        return cls(length, factor, slopes, residuals, sizes, right, -misfit - volume)


def _curved_outputs(z: Array, changes: Array) -> Mask:
    """The outputs that are not linear, and so say something of L. If there is none, the first."""
    is_curved = np.zeros(changes.shape[1], dtype=bool)
    if len(is_curved) > 1 and math.isfinite(z.sum()):
        residuals = changes - z.dot(np.linalg.lstsq(z, changes)[0])
        is_curved = np.abs(residuals).max(axis=0) > RANK_TOLERANCE * np.abs(changes).max(axis=0)
    is_curved[0] |= not is_curved.any()
    return is_curved


def _median(values: Array) -> float:
    """NumPy's takes ten times as long for so few values."""
    return float(np.sort(values)[len(values) // 2])
