"""Every evaluation of a run as CSV, with the columns of a result's `evaluations`."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from optkit._input.tables import as_text_cell
from optkit._numerics.arrays import Array
from optkit._space.space import by_name
from optkit._watch.failures import reason_of
from optkit._watch.snapshot import Snapshot


def csv_text(run: Snapshot) -> str:
    """Numbers are exact. A cell is empty where there is no value, or the variable is inactive."""
    table = by_name(_columns(run))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(as_text_cell, table))
    writer.writerows(zip(*table.values(), strict=True))
    return text.getvalue()


def _columns(run: Snapshot) -> Iterator[tuple[str, list[Any]]]:
    for variable, numbers, is_active in zip(run.variables, run.x.T, run.is_active.T, strict=True):
        cells = [*map(variable.value, numbers.tolist())]
        if variable.choices is not None:
            cells = [
                as_text_cell(str(cell)) if isinstance(cell, str | None) else cell for cell in cells
            ]
        pairs = zip(cells, is_active.tolist(), strict=True)
        yield variable.name, [cell if exists else None for cell, exists in pairs]
    values = np.where(run.values < math.inf, run.fun, math.nan)
    for index, column in enumerate(values.T):
        yield f"fun{index}" if run.has_front else "fun", _numbers(column)
    for index, column in enumerate(run.constraints.T[: -run.roles.n_columns or None]):
        yield f"constraint{index}", _numbers(column)
    for name, column in [*run.outputs.items(), *run.margins.items()]:
        yield name, _numbers(column)
    yield "feasible", run.is_feasible.tolist()
    if run.has_front:
        yield "on_front", np.isin(range(len(run)), run.front).tolist()
    yield "part", [*map(as_text_cell, run.contents.parts)]
    yield "duration", _numbers(run.durations)
    yield "failure", [as_text_cell(reason_of(run, n) or "") for n in range(len(run))]


def _numbers(column: Array) -> list[float | None]:
    return [None if math.isnan(number) else number for number in column.tolist()]
