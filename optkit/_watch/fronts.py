"""The front of a run's evaluations, and how it grew. Every objective is minimized here."""

from collections.abc import Sequence

import numpy as np

from optkit._data.front import MAX_WAITING, Front
from optkit._numerics import pareto
from optkit._numerics.arrays import Array, Mask

#: The reference point of the hypervolume, where the final fronts span the unit cube. It lies a
#: little outside, so that their ends count too.
REFERENCE = 1.1
#: The hypervolume is taken at so many counts of evaluations, and of so many points at most.
N_SAMPLES, MAX_MEASURED = 60, 1000


def front_of(X: Array, values: Array, is_feasible: Mask) -> np.ndarray:
    """The rows on the front, thinned as in the run itself, and sorted by the first objective."""
    front = Front(X.shape[1], values.shape[1], tolerance=0.0)
    values = np.where(is_feasible[:, None], values, np.nan)
    for start in range(0, len(X), MAX_WAITING):
        rows = slice(start, start + MAX_WAITING)
        front.offer(X[rows], values[rows], None, "", n_before=start)
    return front.points.numbers - 1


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
            front = front[pareto.thinned(front, MAX_MEASURED)]
        volumes.append(pareto.hypervolume(front, REFERENCE))
    # Thinning loses a little volume, but what the run had once dominated it still does.
    return counts, np.maximum.accumulate(volumes) / REFERENCE ** unit.shape[1]
