"""The evaluations that have residuals, as a descent reads them from the history."""

from typing import NamedTuple

import numpy as np

from optkit._data.results import violation
from optkit._numerics.arrays import Array
from optkit._searches.base import Context


class Sample(NamedTuple):
    point: Array
    cost: float
    constraints: Array
    residuals: Array

    def dominates(self, other: "Sample") -> bool:
        is_as_feasible = violation(self.constraints) <= violation(other.constraints)
        return self.cost < other.cost and bool(is_as_feasible)


def samples_at(context: Context, points: Array) -> list[Sample | None]:
    """None for a point that has failed, or whose residuals are not known."""
    history, samples = context.history, list[Sample | None]()
    rows = history.with_residuals()
    for point in context.domain.snap(points):
        if len(found := np.flatnonzero((rows.points == point).all(axis=1))):
            outputs, number = rows.outputs[found[-1]], rows.numbers[found[-1]]
            samples.append(Sample(point, float(outputs[0]), outputs[1:], history.residuals[number]))
        else:
            samples.append(None)
    return samples
