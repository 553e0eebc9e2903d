"""Scalarizations whose minima lie in the middle of the front, at its ends, or between them."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optkit._goals.scalarization import Scalarization
from optkit._numerics.arrays import Array
from optkit._portfolio.front.progress import FrontProgress

#: An end of the front gives the other objectives this weight, so that it is not dominated.
END_WEIGHT = 1e-3
#: A point stays at its anchor unless the front is concave with a radius below about 1/k.
MIDDLE_SHARPNESS, INNER_SHARPNESS = 4.0, 2.0
#: A share of the largest width. An objective in which neighbours hardly differ must not get all the
#: weight.
LEAST_WIDTH = 0.01
#: A new subproblem keeps away from so many earlier ones.
N_REMEMBERED = 30
#: In ranges. It keeps a search alive between points that are all but equal.
LEAST_EXTENT = 1e-6


def middle(front: FrontProgress) -> Scalarization:
    count = front.n_objectives
    return Scalarization(front.lowest, front.widths, np.full(count, 1 / count), MIDDLE_SHARPNESS)


def end(front: FrontProgress, objective: int, other_weight: float = END_WEIGHT) -> Scalarization:
    weights = np.where(np.arange(front.n_objectives) == objective, 1.0, other_weight)
    return Scalarization(front.lowest, front.widths, weights / weights.sum(), 0.0)


class Subproblem(NamedTuple):
    """A place on the front."""

    row: int  #: Of the point there.
    goal: Scalarization  #: Its widths are those of the front nearby.
    extent: float  #: The deviation of the points nearby from their mean, in ranges.


class Subproblems:
    """Chooses places on the front, each as far as possible from the latest ones."""

    def __init__(self, front: FrontProgress) -> None:
        self._front = front
        self._visited: deque[Array] = deque(maxlen=N_REMEMBERED)

    def note(self, outputs: Array) -> None:
        self._visited.append(outputs)

    def next(self) -> Subproblem:
        """The front must have a point."""
        front = self._front
        unit, count = front.unit(front.table), front.n_objectives
        visited = front.unit(np.array(self._visited)) if self._visited else np.eye(count)
        # Distances along the front, which stay as they are while the front moves.
        flat, visited = (each - each.mean(axis=1, keepdims=True) for each in (unit, visited))
        with np.errstate(over="ignore"):
            distances = cdist(flat, visited).min(axis=1)
        row = int(distances.argmax())
        apart = np.linalg.norm(flat - flat[row], axis=1)
        near = apart.argsort()[: max(np.count_nonzero(apart <= distances[row]), count + 1)]
        sides = np.ptp(unit[near], axis=0) / 2
        widths = np.maximum(sides, LEAST_WIDTH * sides.max() or 1.0) * front.widths
        self.note(front.table[row])
        goal = Scalarization(front.values[row], widths, np.full(count, 1 / count), INNER_SHARPNESS)
        extent = float(np.linalg.norm(front.points[near].std(axis=0)))
        return Subproblem(row, goal, max(extent, LEAST_EXTENT))
