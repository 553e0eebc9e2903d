"""Sets of points in objective space, where every objective is minimized.

A row *dominates* another if it is nowhere higher and somewhere lower. A *front* is a set in which
no row dominates another. Its *hypervolume* is what it dominates, up to a reference point.
"""

import moocore
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from optkit._numerics.arrays import Array, Mask

Indices = NDArray[np.intp]

#: Values are cut off here before they are scaled, so that no difference overflows.
LARGEST = 1e300
#: The time of an exact hypervolume is exponential in the objectives. Above so many it is estimated,
#: along so many fixed directions.
MAX_EXACT, N_DIRECTIONS = 4, 500


def front_rows(values: Array) -> Indices:
    """The rows that no other dominates, sorted by the first objective. Of equal rows, the first."""
    order = np.lexsort(values.T[::-1])
    ordered = values[order]
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    order = order[is_new]
    if len(order) < 2:
        return order
    finite = np.clip(ordered[is_new], -np.finfo(float).max, None)
    return order[moocore.is_nondominated(finite)]


def to_unit_cube(values: Array, front: Array) -> Array:
    """The values, scaled so that each objective of `front` runs from 0 to 1."""
    values, front = values.clip(-LARGEST, LARGEST), front.clip(-LARGEST, LARGEST)
    widths = np.ptp(front, axis=0)
    with np.errstate(over="ignore"):
        return ((values - front.min(axis=0)) / np.where(widths, widths, 1.0)).clip(max=LARGEST)


def thinned(front: Array, size: int) -> Indices:
    """So many rows in their order: the best in each objective, and others that are far apart."""
    unit, rows = to_unit_cube(front, front), np.arange(len(front))
    while (excess := len(rows) - size) > 0:
        distances, nearest = KDTree(unit[rows]).query(unit[rows], k=[2])
        gaps = distances[:, 0]
        gaps[unit[rows].argmin(axis=0)] = np.inf
        ranks = gaps.argsort(kind="stable").argsort()
        # A row stays if its nearest neighbour goes first, so that no hole opens.
        is_spare = (ranks <= ranks[nearest[:, 0]]) & (ranks < max(excess, 1))
        rows = rows[~is_spare]
    return rows


def mean_gain(old: Array, new: Array) -> float:
    """How far the rows of `new` are from being dominated by `old`, on average (IGD+)."""
    return float(moocore.igd_plus(old, ref=new))


def is_covered(values: Array, others: Array) -> Mask:
    """Which rows are dominated by, or equal to, some row of `others`."""
    is_no_better = values[:, :1] >= others[:, 0]
    for column in range(1, values.shape[1]):
        is_no_better &= values[:, column, None] >= others[:, column]
    return np.logical_or.reduce(is_no_better, axis=1)


def hypervolume(front: Array, reference: float) -> float:
    if not (front < reference).all(axis=1).any():
        return 0.0
    if front.shape[1] <= MAX_EXACT:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, ref=reference, nsamples=N_DIRECTIONS))
