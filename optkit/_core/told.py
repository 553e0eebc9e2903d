"""What `tell` was given besides the points, checked and in the signs that are minimized."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from optkit._core.objective import SEVERAL_OBJECTIVES, is_named, rows_of
from optkit._data.outputs import Scorer, as_outputs, lacks_output
from optkit._data.results import Evaluations, Outputs, Signs
from optkit._input import checks
from optkit._input.sizes import check_constraint_count
from optkit._numerics.arrays import Array
from optkit._space.space import Space, column_name, is_table

#: The columns of `evaluations_` that are neither variables, outputs nor margins.
_OURS = re.compile(r"fun\d*|constraint\d+|feasible|on_front|part|duration|failure")


def told_results(y: Any, X: Array, space: Space, signs: Signs) -> Evaluations:
    """Where the objectives have names, plain numbers are taken for those outputs."""
    rows, names = _named_rows(y, X, space), space.roles.objectives
    if rows is None and not names:
        return told_values(y, len(X), signs)
    if rows is None:
        table = told_values(y, len(X), signs).objective_table(len(signs)) * signs
        rows = [dict(zip(names, row, strict=True)) for row in table.tolist()]
    scorer = Scorer.of(space, signs)
    evaluations = [scorer.score(x, outputs) for x, outputs in zip(X, rows, strict=True)]
    for index, evaluation in enumerate(evaluations):
        if lacks_output(evaluation):
            raise ValueError(scorer.complaint(rows[index], f"y[{index}]" if len(X) > 1 else "y"))
    return Evaluations.of(evaluations)


def _named_rows(y: Any, X: Array, space: Space) -> list[Outputs] | None:
    """From a dict for each point, or a table. One NaN will do for a point that failed."""
    if hasattr(y, "columns") and space.roles:  # A DataFrame.
        y = {name: y[name].to_numpy() for name in y.columns}
    if is_named(y):
        y = rows_of(_without_ours(y, space), X) if len(X) > 1 or is_table(y, ()) else [y]
    if not (isinstance(y, list | tuple) and any(map(is_named, y))):
        return None
    if len(y) != len(X):
        raise ValueError(f"y must have one dict for each of the {len(X)} points in X, got {len(y)}")
    failed = dict.fromkeys(space.roles.objectives, math.nan)
    for index, row in enumerate(y):
        if not (is_named(row) or (checks.is_real(row) and math.isnan(row))):
            raise TypeError(f"y[{index}] must be a dict or NaN, got {checks.show(row)}")
    return [as_outputs("y", row) if is_named(row) else failed for row in y]


def _without_ours(table: Any, space: Space) -> Any:
    """The outputs among the columns, if they are those of `evaluations_`."""
    if not is_table(table, ()):
        return table
    others = space.roles.variables | {each.text for each in space.roles.comparisons}
    return {
        name: column
        for name, column in table.items()
        if name not in others and (f"{name}_" in table or not _OURS.fullmatch(name.rstrip("_")))
    }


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


def warn_of_slips(space: Space, X: Array, label: str = "X[{row}]") -> None:
    """Warn once if numbers lie far outside their ranges."""
    ranges = space.ranges
    if not ranges.is_outside(X).any() or not len(slips := np.argwhere(ranges.is_slip(X))):
        return
    row, column = slips[0]
    place = f"{label.format(row=row)}[{space.names[column] if space.names else int(column)!r}]"
    others = f", as do {len(slips) - 1} more values" * (len(slips) > 1)
    checks.warn(
        f"{place} = {X[row, column]:g} lies far outside its bounds ({ranges.low[column]:g}, "
        f"{ranges.high[column]:g}){others}. Is it a slip? The point is kept, but cannot be the "
        "answer",
        UserWarning,
    )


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
    """Earlier points came with `count` constraints each.

    The optimizer's `own` come first, and last those that `results` has from its outputs.
    """
    if (last := results.constraints) is not None:
        count = count and max(0, count - last.shape[1])
        results = with_constraints(replace(results, constraints=None), given, count, own)
        told = [] if results.constraints is None else [results.constraints]
        return replace(results, constraints=np.hstack([*told, last]))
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
