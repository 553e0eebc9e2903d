"""Chooses the evaluations that a Gaussian process is fitted to."""

import numpy as np

from optkit._data.history import History, Rows
from optkit._numerics.arrays import Array
from optkit._searches.bayesian.box import SearchBox

#: The most points in the model, whose time is cubic in them. Half of them are the best. The others
#: are the latest, or a bad point would be forgotten at once and proposed again.
CAPACITY = 120
#: Points that differ by less than this, in widths of the box, count as one.
RESOLUTION = 0.001


def observations(history: History, box: SearchBox, *, noisy: bool) -> Rows:
    """The best first. Of points that count as one only the best is taken, unless under noise."""
    rows = history.with_strays()
    order = history.order(rows.outputs)
    is_latest = rows.numbers[order] >= history.n_evals - 2 * CAPACITY
    rows = rows.take(order[is_latest | (np.arange(len(order)) < 4 * CAPACITY)])
    if not len(order):
        return rows
    box.follow(rows.points[0])
    kept = np.flatnonzero(box.is_near(rows.points))
    if not noisy:
        weights = np.sqrt(np.arange(len(box.distances)) + np.pi)  # No two cells get one sum.
        cells = np.rint(box.as_inputs(rows.points[kept]) / RESOLUTION).dot(weights)
        kept = kept[np.sort(np.unique(cells.round(6), return_index=True)[1])]
    best, others = np.split(kept, [CAPACITY // 2])
    latest = np.sort(others[rows.numbers[others].argsort()[-(CAPACITY // 2) :]])
    return rows.take(np.append(best, latest))


def first_new(points: Array, taken: Array, box: SearchBox) -> Array | None:
    """The first of the points that does not count as one of the inputs in `taken`."""
    for point in points:
        if not (np.abs(taken - box.as_inputs(point[None])).max(axis=1) < RESOLUTION).any():
            return point
    return None
