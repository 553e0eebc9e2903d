"""What the model predicts along one variable, through a point of the run."""

import math
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._numerics.pareto import LARGEST
from optkit._space.formulas import Comparison
from optkit._space.stored import StoredVariable, columns_of
from optkit._watch.snapshot import Snapshot

#: The points along a numeric variable, which make a smooth curve in a small chart.
N_POINTS = 41
#: Newton's steps onto the equalities, of which a linear one needs only the first; and the share of
#: a variable's range that its differences take.
N_STEPS, DIFFERENCE = 4, 1e-6
#: A constraint holds if it is missed by less than this, which Newton's steps leave.
TOLERANCE = 1e-6


class Slice(NamedTuple):
    x: Array
    mean: Array  #: NaN where a bound or a known constraint rules the point out.
    std: Array
    is_feasible: Mask  #: As far as the models of the measured constraints can tell.


def slice_through(run: Snapshot, row: int, index: int, output: str) -> Slice:
    """The other variables stay as in that row, unless a known equality makes them give way."""
    X = np.tile(_filled(run, row), (len(x := _positions(run, index)), 1))
    X[:, index] = x
    known = [each for each in run.roles.comparisons if each not in run.roles.measured]
    _meet([each for each in known if each.is_equality], run, X, index)
    is_allowed = np.ones(len(X), dtype=bool)
    for variable, column in zip(run.variables, X.T, strict=True):
        is_allowed &= variable.can_be(column)
        is_allowed &= (variable.low - TOLERANCE <= column) & (column <= variable.high + TOLERANCE)
    for each, excess in zip(known, _excess(known, run, X).T, strict=True):
        is_allowed &= ~((np.abs(excess) if each.is_equality else excess) > TOLERANCE)
    X[~is_allowed] = run.x[row]
    mean, std, _ = run.surfaces[output].predict(X)
    is_feasible = np.ones(len(X), dtype=bool)
    for name, is_equality in run.surfaces.constraints.items():
        if not is_equality and len((surface := run.surfaces[name]).rows):
            excess, error, _ = surface.predict(X)
            is_feasible &= ~(excess > error)
    return Slice(x, np.where(is_allowed, mean, math.nan), std, is_feasible)


def extent(variable: StoredVariable, numbers: Array) -> tuple[float, float]:
    """From bound to bound. On an open side it ends with what was tried."""
    low = variable.low if abs(variable.low) < LARGEST else numbers.min()
    high = variable.high if abs(variable.high) < LARGEST else numbers.max()
    return max(low, -LARGEST), min(high, LARGEST)


def _positions(run: Snapshot, index: int) -> Array:
    variable = run.variables[index]
    if variable.choices is not None:
        return np.arange(len(variable.choices), dtype=float)
    if variable.levels:
        return np.array(variable.levels, dtype=float)
    x = (np.geomspace if variable.log else np.linspace)(
        *extent(variable, run.x[:, index]), N_POINTS
    )
    return np.unique(x.round() if variable.is_integer else x)


def _filled(run: Snapshot, row: int) -> Array:
    """The point, with a typical value for each inactive variable, which a slice may activate."""
    x = run.x[row].copy()
    for index in np.flatnonzero(~run.is_active[row] & run.is_active.any(axis=0)):
        x[index] = np.quantile(run.x[run.is_active[:, index], index], 0.5, method="lower")
    return x


def _meet(equalities: list[Comparison], run: Snapshot, X: Array, kept: int) -> None:
    """Move the other variables onto these, each in proportion to its distance from its lowest.

    In a mixture, the other parts thus keep their ratios.
    """
    names = set().union(*(each.names for each in equalities)) - {run.variables[kept].name}
    free = [i for i, each in enumerate(run.variables) if each.name in names and not each.choices]
    if not free:
        return
    low, high = np.transpose([extent(run.variables[i], run.x[:, i]) for i in free])
    steps = DIFFERENCE * np.where(high > low, high - low, 1.0)
    weights = np.maximum(np.abs(X[0, free] - low), DIFFERENCE * steps)
    for _ in range(N_STEPS):
        excess, slopes = _excess(equalities, run, X), []
        for index, step in zip(free, steps, strict=True):
            moved = X + step * (np.arange(X.shape[1]) == index)
            slopes.append((_excess(equalities, run, moved) - excess) / step)
        jacobians = np.nan_to_num(np.stack(slopes, axis=-1), posinf=0, neginf=0) * np.sqrt(weights)
        shifts = np.linalg.pinv(jacobians) @ np.nan_to_num(excess, posinf=0, neginf=0)[..., None]
        X[:, free] -= np.sqrt(weights) * shifts[..., 0]


def _excess(comparisons: list[Comparison], run: Snapshot, X: Array) -> Array:
    """A column for each. It is NaN where one of its variables is inactive."""
    columns, table = columns_of(run.variables, X), np.empty((len(X), len(comparisons)))
    for column, each in zip(table.T, comparisons, strict=True):
        column[:] = each.excess({name: columns[name].astype(float) for name in each.names})
    return table
