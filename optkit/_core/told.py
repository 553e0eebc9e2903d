"""What `tell` was given besides the points, checked and in the signs that are minimized."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from optkit._core.objective import SEVERAL_OBJECTIVES
from optkit._data.results import Evaluations, Signs
from optkit._input import checks
from optkit._input.sizes import check_constraint_count
from optkit._numerics.arrays import Array
from optkit._space.space import Space, column_name


def told_values(y: Any, n_points: int, signs: Signs) -> Evaluations:
    """With several objectives, one NaN will do for a point that failed, or for all."""
    if len(signs) > 1 and isinstance(y, list | tuple) and any(map(np.ndim, y)):
        y = [[row] * len(signs) if checks.is_real(row) and math.isnan(row) else row for row in y]
    values, shape = checks.floats("y", y), (n_points, len(signs))
    if len(signs) == 1:
        if values.size != n_points or values.squeeze().ndim > 1:
            is_several = values.size > n_points and (n_points == 1 or values.ndim == 2)
            raise ValueError(
                f"y must have one value for each of the {n_points} points in X, "
                f"got shape {values.shape}" + f". {SEVERAL_OBJECTIVES}" * is_several
            )
        return Evaluations((signs[0] * values).ravel().tolist())
    if values.shape in ((), (n_points,)) and np.isnan(values).all():
        values = np.full(shape, math.nan)
    if values.shape != shape and not (n_points == 1 and values.shape == shape[1:]):
        raise ValueError(
            f"y must have shape {shape}: for each point in X, a value for each entry of "
            f"direction. Got shape {values.shape}"
        )
    return Evaluations.of_objectives(values.reshape(shape) * signs)


def constraint_columns(table: Any, space: Space) -> Array | None:
    """The constraints in a table like `evaluations_`, or in one of its rows, if it has any."""
    if not hasattr(table, "keys"):
        return None
    wanted = (column_name(f"constraint{index}", space.names or ()) for index in itertools.count())
    found = itertools.takewhile(table.__contains__, wanted)
    columns = [checks.floats(f"X[{name!r}]", table[name]) for name in found]
    return np.column_stack(columns) if columns else None


def with_constraints(
    results: Evaluations, given: Any, count: int | None, own: Array | None = None
) -> Evaluations:
    """Earlier points came with `count` constraints each. The optimizer's `own` come first."""
    if own is not None:
        results = with_constraints(results, given, count and max(0, count - own.shape[1]))
        told = [] if results.constraints is None else [results.constraints]
        return replace(results, constraints=np.hstack([own, *told]))
    if given is None:
        if count and any(value < math.inf for value in results.values):
            raise ValueError(f"constraints is None, but earlier points came with {count} each")
        return results
    if not (n_points := len(results)):
        return results
    table = checks.floats("constraints", given)
    if table.ndim == 0 and np.isnan(table):  # One NaN will do for points that failed.
        if count is None:
            return Evaluations([math.nan] * n_points)
        table = np.full((n_points, count), math.nan)
    if table.ndim < 2 and (n_points == 1 or table.size in (0, n_points)):
        table = table.reshape(n_points, -1)
    if table.ndim != 2 or len(table) != n_points or table.shape[1] != (count or table.shape[1]):
        raise ValueError(
            f"constraints must have shape ({n_points}, {count or 'm'}), a row for each point "
            f"in X, got shape {np.shape(given)}"
        )
    check_constraint_count(table.shape[1])
    return replace(results, constraints=table if table.size else None)
