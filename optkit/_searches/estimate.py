"""Estimates a search distribution from evaluated points, so that a search can go on from them.

The best points lie in a level set of the function, whose shape is the one that it would learn.
They are put in the order of their evaluation, and the steps from each to the next are used, since
those are nearly free of the drift of the search that made them. The steps shorten as a search
converges, so their shape is found by the scale-free M-estimator of Tyler (1987), and their length
from the very best points alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eigh

from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._space.domain import TINY, Domain, same

#: With fewer distinct points than this, and than twice the variables, chance decides the estimate.
MIN_POINTS = 20
#: Points per variable that the shape is estimated from. Its axes are then off by about a fifth.
POINTS_PER_VARIABLE = 20
MAX_POINTS = 3000  #: Bounds the time.
#: The very best so many points, and one more for each variable, give the step size.
N_NEAREST = 10
#: That count and the fewest points grow with the variables only up to this, so that a short run in
#: many variables has an estimate too.
MAX_NEEDED = 100
#: The up to 2D + 1 points of a gradient count as one, so as many times more points are read than
#: are needed; but at most so many times more, which bounds the time.
MAX_SURPLUS = 10
#: Steps per variable from which their correlations count in full. Fewer are shrunk towards none.
TRUSTED_STEPS = 10
TYLER_ITERATIONS = 8  #: Enough for two digits, and too few to collapse onto a subspace.
#: The least eigenvalue of the correlations, which leaves room below the limit on their condition.
MIN_EIGENVALUE = 1e-11
#: A step along one variable that is shorter than this, in ranges, belongs to a finite difference
#: or to the end of a line search.
MAX_DIFFERENCE = 1e-4
#: So is a step in any direction that is this much shorter than another within one gradient's
#: worth of evaluations. The steps between random samples almost never differ so much.
STEP_RATIO = 1e-3
#: A search this narrow, in ranges, is within one basin.
NARROW = 1e-3
#: One this narrow has converged. Its best points may be a little wider than it was at its end.
CONVERGED = 10 * TINY
#: The standard deviation of an integer that has never moved is its step over this: it has settled.
UNMOVED_INTEGER_STDS = 10


class Estimate(NamedTuple):
    mean: Array
    stds: Array | None = None  #: None if the points are too few to tell.
    correlation: Array | None = None
    is_narrow: bool = False
    has_converged: bool = False  #: Whether a search has nothing left to gain there.


def n_shaping(dim: int) -> int:
    """How many points the shape is estimated from, at the most."""
    return min(POINTS_PER_VARIABLE * (dim + 1), MAX_POINTS)


def estimate(
    domain: Domain, points: Array, values: Array, *, full: bool, noisy: bool
) -> Estimate | None:
    """The distribution around the best of these points; None if they have all failed."""
    dim = domain.dim
    best = values.argsort(kind="stable")[: min(2 * dim + 1, MAX_SURPLUS) * n_shaping(dim)]
    if not len(best := best[values[best] < math.inf]):
        return None
    mean, n_nearest = points[best[0]].copy(), N_NEAREST + min(dim, MAX_NEEDED)
    is_flat = len(best) >= n_nearest and same(*values[best[[0, n_nearest - 1]]].tolist())

    best = best[np.isin(best, _distinct(points, np.sort(best)))]
    if len(best) < max(MIN_POINTS, min(2 * dim, MAX_NEEDED)):
        return Estimate(mean)
    best = best[: min(n_shaping(dim), len(best) // 2)]
    if noisy:  # The best value is partly luck. A median stays in one basin, unlike an average.
        mean = np.median(points[best[:n_nearest]], axis=0)
    steps, nearest = (np.diff(points[np.sort(rows)], axis=0) for rows in (best, best[:n_nearest]))
    stds, correlation = single_threaded_if_small(
        steps.size * dim, _spread, domain, steps, nearest, full
    )
    spread = domain.spread(stds)
    is_narrow = spread < NARROW and not domain.is_discrete
    has_converged = is_narrow and not noisy and (is_flat or spread < CONVERGED)
    return Estimate(mean, stds, correlation, is_narrow, has_converged)


def without_differences(domain: Domain, points: Array, values: Array) -> tuple[Array, Array]:
    """The evaluations that are no finite differences, and the best one, in their order.

    A search that took its scale from finite differences would begin as if it had converged.
    """
    moves = np.diff(points[:, domain.continuous], axis=0)
    if not moves.size:
        return points, values
    lengths, reach = np.abs(moves).max(axis=1), min(moves.shape[1], len(moves))
    longest = sliding_window_view(np.pad(lengths, reach), 2 * reach + 1).max(axis=1)
    is_kept = np.append(True, (lengths == 0) | (lengths >= STEP_RATIO * longest))
    is_kept[values.argmin()] = True
    return points[is_kept], values[is_kept]


def _distinct(points: Array, rows: np.ndarray) -> list[int]:
    """The rows without repeats and short steps along one axis, which show no search's width."""
    kept = [rows[0]]
    for row in rows[1:]:
        step = points[row] - points[kept[-1]]
        if np.count_nonzero(step) > 1 or np.abs(step).max() > MAX_DIFFERENCE:
            kept.append(row)
    return kept


def _spread(domain: Domain, steps: Array, nearest: Array, full: bool) -> tuple[Array, Array | None]:
    """The standard deviations and correlations. A step between two samples has twice the variance.

    A variable that seldom moves, such as an integer or one on its bound, is taken as independent.
    """
    stds = np.sqrt((nearest**2).mean(axis=0) / 2)
    moves = np.count_nonzero(steps, axis=0) > len(steps) / 2
    steps, nearest = (rows[:, moves][rows[:, moves].any(axis=1)] for rows in (steps, nearest))
    correlation = None
    if len(nearest):
        full = full and len(steps) > 2 * steps.shape[1]
        scales, block = _shape(steps, full)
        lengths = _squared_lengths(nearest / scales, block)
        stds[moves] = scales * math.sqrt(np.median(lengths) / (2 * len(scales)))
        if block is not None:
            correlation = np.eye(domain.dim)
            correlation[np.ix_(moves, moves)] = block
    # Nothing is known of a variable that has never moved. An integer has a floor of its own.
    unknown = np.where(domain.integer, domain.grid / UNMOVED_INTEGER_STDS, stds.max())
    return np.maximum(np.where(stds > 0, stds, unknown), TINY**2), correlation


def _shape(steps: Array, full: bool) -> tuple[Array, Array | None]:
    """Tyler's estimate of the steps' scales, up to a factor, and if `full` their correlations."""
    scales, correlation = np.abs(steps).mean(axis=0), None
    for _ in range(TYLER_ITERATIONS):
        directions = steps / np.sqrt(_squared_lengths(steps / scales, correlation))[:, None]
        scales = np.sqrt((directions**2).sum(axis=0))
        if full:
            directions /= scales
            correlation = directions.T @ directions + MIN_EIGENVALUE * np.eye(len(scales))
    if correlation is not None and (trust := len(steps) / (TRUSTED_STEPS * len(scales))) < 1:
        eigenvalues, axes = eigh(correlation)
        shrunk = (axes * eigenvalues**trust) @ axes.T
        correlation = shrunk / np.sqrt(np.outer(shrunk.diagonal(), shrunk.diagonal()))
    return scales, correlation


def _squared_lengths(steps: Array, correlation: Array | None) -> Array:
    """In the Mahalanobis norm."""
    if correlation is not None:
        eigenvalues, axes = eigh(correlation)
        steps = steps @ axes / np.sqrt(eigenvalues)
    return (steps**2).sum(axis=1)
