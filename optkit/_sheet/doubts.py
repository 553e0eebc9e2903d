"""What in a sheet can be read, but may not be what its keeper meant."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from optkit._input import checks
from optkit._sheet.sheet import Sheet
from optkit._space.known.region import ROUNDING

#: An outcome is doubted if it lies this many times further from the others than they are spread.
#: A misplaced decimal mark does so, and a real gain seldom.
OUTLIER = 3
#: With fewer outcomes their spread says too little.
LEAST_OUTCOMES = 6


def doubts(sheet: Sheet, tolerance: float) -> Iterator[str]:
    """`tolerance` is the violation of a constraint that counts as feasible."""
    yield from _newer_workbooks(sheet.path)
    for row in sheet.loose_rows:
        yield f"row {row} has no value of any variable, and is left out"
    for each in sheet.experiments:
        if each.is_pending and each.outcomes:
            missing = " and no ".join(name for name in sheet.outcomes if name not in each.outcomes)
            yield f"row {each.row} has no {missing} yet, so it still counts as pending"
    if sheet.experiments:
        yield from _slips(sheet)
        yield from _broken_constraints(sheet, tolerance)
        yield from _outliers(sheet)
    else:  # A variable that is misspelt in a constraint passes for an outcome.
        for name in sheet.outcomes:
            if alike := checks.suggestion(name, sheet.space.names):
                yield f"{name!r} gets a column as something that you measure.{alike}"


def _newer_workbooks(path: Path) -> Iterator[str]:
    for workbook in map(path.with_suffix, [".xlsx", ".xls", ".ods", ".numbers"]):
        if path.exists() and workbook.exists() and workbook.stat().st_mtime > path.stat().st_mtime:
            yield f"{workbook.name} is newer, but not read. Save your results as CSV"


def _slips(sheet: Sheet) -> Iterator[str]:
    space, X = sheet.space, np.array([each.x for each in sheet.experiments])
    for index, column in np.argwhere(space.ranges.is_slip(X)).tolist():
        yield (
            f"{sheet.place(sheet.experiments[index].row, space.names[column])}: "
            f"{X[index, column]:g} lies far outside its range, {space.ranges.low[column]:g} to "
            f"{space.ranges.high[column]:g}. Is it a slip?"
        )


def _broken_constraints(sheet: Sheet, tolerance: float) -> Iterator[str]:
    space, X = sheet.space, np.array([each.x for each in sheet.experiments])
    for text, margins in space.roles.margins(space.columns(X), {}, len(X)).items():
        for index in np.flatnonzero(
            margins < -max(tolerance, ROUNDING)
        ):  # NaN if it names an output.
            yield (
                f"row {sheet.experiments[index].row} misses {text!r} by {-margins[index]:.3g}, so "
                "it cannot be the answer. If that is close enough, raise constraint_tol"
            )


def _outliers(sheet: Sheet) -> Iterator[str]:
    for name in sheet.outcomes:
        having = (
            each for each in sheet.experiments if name in each.outcomes and not each.has_failed
        )
        pairs = sorted((each.outcomes[name], each.row) for each in having)
        for ordered in (pairs, pairs[::-1]) if len(pairs) >= LEAST_OUTCOMES else ():
            (value, row), (nearest, _), (furthest, _) = ordered[0], ordered[1], ordered[-1]
            if abs(value - nearest) > OUTLIER * abs(nearest - furthest) > 0:
                yield f"{sheet.place(row, name)}: {value:g} lies far from all others. Is it a slip?"
