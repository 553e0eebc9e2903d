"""The inputs of a Gaussian process for a run's rows, and the choice of the rows that it gets."""

import math
from collections.abc import Sequence

import numpy as np

from optkit._models.gaussian_process import CATEGORY_DISTANCE
from optkit._numerics.arrays import Array
from optkit._space.stored import StoredVariable, active

#: The most rows that are considered for a spread sample, whose time is linear in them.
MAX_CANDIDATES = 5000
#: In ranges of what was tried. A prediction further out would overflow, and knows as little.
FURTHEST = 1e6


class Inputs:
    """Maps what some rows have tried to a centred unit cube, with each variable on its own scale.

    A category stays its index. An inactive number is 0, and an inactive category one more.
    """

    def __init__(self, variables: Sequence[StoredVariable], X: Array) -> None:
        self._variables = variables
        self._categorical = np.array([each.choices is not None for each in variables])
        self._is_log = np.array([each.log for each in variables])
        self.distances = CATEGORY_DISTANCE * self._categorical
        bounds = self._halves(np.array([[each.low, each.high] for each in variables]).T)
        halves = np.where(active(variables, X), self._halves(X), math.nan)
        low, high = (f.reduce(halves, initial=math.nan) for f in (np.fmin, np.fmax))
        self._middle = np.nan_to_num((low + high) / 2)
        with np.errstate(invalid="ignore"):  # A variable that never moved has its bounds' width.
            widths = np.where(high > low, high - low, bounds[1] - bounds[0])
        self._widths = np.where((widths > 0) & (widths < math.inf), widths, 1.0)

    def __call__(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            numbers = ((self._halves(X) - self._middle) / self._widths).clip(-FURTHEST, FURTHEST)
        inputs = np.where(self._categorical, X, numbers)
        return np.where(active(self._variables, X), inputs, -1.0 * self._categorical)

    def _halves(self, X: Array) -> Array:
        """The numbers or their logarithms, halved so that no difference overflows."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._is_log, np.log(X), X) / 2


def spread_rows(
    inputs: Array, size: int, distance: float, first: Sequence[int] = (0,)
) -> np.ndarray:
    """Up to `size` rows: `first`, then each the furthest from those before, down to `distance`."""
    cells = np.rint(inputs / distance).astype(int)
    rows = np.array([*dict(zip(map(bytes, cells), range(len(cells)), strict=True)).values()])
    rows = rows[:: math.ceil(len(rows) / MAX_CANDIDATES)]
    points, chosen = inputs[rows], [*dict.fromkeys(first)]
    gaps = np.min([np.linalg.norm(points - inputs[row], axis=1) for row in chosen], axis=0)
    while len(chosen) < size and gaps.max() >= distance:
        chosen.append(rows[gaps.argmax()])
        gaps = np.minimum(gaps, np.linalg.norm(points - inputs[chosen[-1]], axis=1))
    return np.array(chosen)


def rows_around(inputs: Array, size: int, centres: np.ndarray) -> np.ndarray:
    """Up to `size` rows: the centres, the nearest to each, the second nearest and so on."""
    nearest = [
        np.linalg.norm(inputs - inputs[row], axis=1).argsort(kind="stable")[:size]
        for row in centres
    ]
    return np.sort([*dict.fromkeys([*centres, *np.transpose(nearest).ravel()])][:size])
