"""Reads the points that a user wants predictions for. Bounds and steps do not limit them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._space.encodings import Choice
from optkit._space.stored import StoredVariable, active


def rows_of(points: Any, variables: Sequence[StoredVariable]) -> Array:
    """What they say of inactive variables is not looked at, nor are a table's further columns."""
    names = [variable.name for variable in variables]
    if hasattr(points, "columns") and hasattr(points, "to_dict") and names[0] in points:
        points = points[[name for name in names if name in points]].to_dict("records")
    elif hasattr(points, "to_dict") and names[0] in points:  # A row of a DataFrame.
        points = {name: points[name] for name in names if name in points}
    points = [points] if isinstance(points, Mapping) else points
    if isinstance(points, Sequence) and any(isinstance(point, Mapping) for point in points):
        for index, point in enumerate(points):
            _check_names(f"points[{index}]", point, names)
        X = np.array([[_number(each, point) for each in variables] for point in points])
    else:
        X = _array(points, len(names))
        points = [dict(zip(names, row, strict=True)) for row in X.tolist()]
    is_valid = np.column_stack([each.can_be(x) for each, x in zip(variables, X.T, strict=True)])
    for row, column in np.argwhere(active(variables, X) & ~is_valid)[:1]:
        raise ValueError(_fault(f"points[{row}]", points[row], variables[column]))
    return np.where(is_valid, X, 1.0)


def _array(points: Any, dim: int) -> Array:
    X = checks.floats("points", points)
    if X.ndim < 2 and (dim == 1 or X.size in (0, dim)):
        X = X.reshape(-1, dim)
    if X.ndim != 2 or X.shape[1] != dim:
        raise ValueError(f"points must be dicts or have shape (k, {dim}), got shape {X.shape}")
    return X


def _check_names(label: str, point: Any, names: Sequence[str]) -> None:
    if not isinstance(point, Mapping):
        raise TypeError(f"{label} must be a dict, as the others are, got {checks.show(point)}")
    for name in point:
        if name not in names:
            hint = checks.suggestion(str(name), names)
            raise ValueError(f"{label} names {name!r}, which is not a variable.{hint}")


def _number(variable: StoredVariable, point: Mapping[str, Any]) -> float:
    """NaN if the point has none for it."""
    if variable.name not in point:
        return math.nan
    value = point[variable.name]
    if variable.choices is None:
        return float(value) if checks.is_real(value) else math.nan
    label = Choice([value]).describe()["choices"][0]  # A stored run knows a choice only by this.
    for form in value, label:
        with contextlib.suppress(ValueError):
            return float(Choice(variable.choices).number(form))
    return math.nan


def _fault(label: str, point: Mapping[str, Any], variable: StoredVariable) -> str:
    if (name := variable.name) not in point:
        return f"{label} has no value for the variable {name!r}"
    if variable.choices is not None:
        needed = f"one of its choices, {checks.show([*variable.choices])}"
    else:
        needed = f"a finite number{' above 0' * variable.log}"
    return f"{label}[{name!r}] = {checks.show(point[name])} is not {needed}"
