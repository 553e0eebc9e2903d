"""The front of a run's evaluations, and how it grew. Every objective is minimized here."""

from collections.abc import Sequence

import numpy as np

from optkit._numerics import pareto
from optkit._numerics.arrays import Array, Mask

#: The reference point of the hypervolume, where the final fronts span the unit cube. It lies a
#: little outside, so that their ends count too.
REFERENCE = 1.1
#: The hypervolume is taken at so many counts of evaluations, and of so many points at most.
N_SAMPLES, MAX_MEASURED = 60, 1000
#: Thinning is slow, so it begins with a regular sample of at most so many points.
MAX_THINNED = 5000


def front_of(values: Array, is_feasible: Mask) -> np.ndarray:
    """The rows on the front, sorted by the first objective."""
    rows = np.flatnonzero(is_feasible)
    return rows[pareto.front_rows(values[rows])]


def spread_over(front: Array, size: int) -> np.ndarray:
    """At most so many of its rows, which lie far apart and include the best in each objective."""
    rows = np.union1d(np.arange(0, len(front), 1 + len(front) // MAX_THINNED), front.argmin(axis=0))
    return rows[pareto.thinned(front[rows], size)]


def knee_of(front: Array) -> int | None:
    """The row that bulges furthest towards the best of every objective; None with under three.

    A front that bulges the other way has no knee, and gives its most balanced row.
    """
    if len(front) < 3:
        return None
    unit = pareto.to_unit_cube(front, front)
    row = int(unit.sum(axis=1).argmin())
    return int(unit.max(axis=1).argmin()) if unit[row].max() == 1 else row


def hypervolumes(
    numbers: np.ndarray, values: Array, n_evals: int, fronts: Sequence[Array]
) -> tuple[np.ndarray, Array]:
    """Counts of evaluations, and the share of the box around `fronts` that was dominated by then.

    `values` are those of a run's feasible points, and `numbers` say which evaluations they were.
    """
    if not len(values):
        return np.empty(0, int), np.empty(0)
    unit = pareto.to_unit_cube(values, np.concatenate(fronts))
    is_inside = (unit < REFERENCE).all(axis=1)
    counts = np.unique(np.linspace(numbers.min(), n_evals, N_SAMPLES).round().astype(int))
    front, volumes = unit[:0], []
    for before, count in zip(np.r_[0, counts], counts, strict=False):
        front = np.concatenate([front, unit[is_inside & (before < numbers) & (numbers <= count)]])
        front = front[pareto.front_rows(front)]
        if len(front) > MAX_MEASURED:
            front = front[spread_over(front, MAX_MEASURED)]
        volumes.append(pareto.hypervolume(front, REFERENCE))
    # Thinning loses a little volume, but what the run had once dominated it still does.
    return counts, np.maximum.accumulate(volumes) / REFERENCE ** unit.shape[1]
