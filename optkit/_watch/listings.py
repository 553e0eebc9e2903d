"""The tables that the status and the report both show, as plain text."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._watch.failures import failure_groups
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import (
    counted,
    margin_note,
    margin_text,
    range_text,
    shortened,
    value_text,
)

#: The most rows in the table of reasons, and the most variables in that of the front.
MAX_REASONS, MAX_FRONT_VARIABLES = 10, 8
#: A reason is cut off at so many characters. The CSV file has all of it.
MAX_REASON = 200


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def answer_listings(summary: Summary) -> list[Listing]:
    """The variables, the outputs and the constraints, as far as the run has them."""
    listings = _variables(summary), _outputs(summary), _constraints(summary)
    return [listing for listing in listings if listing]


def _variables(summary: Summary) -> Listing:
    """Each variable's value in the answer, its range, and whether it is on a bound."""
    run, notes = summary.run, summary.bound_notes
    if not len(summary.rows):
        rows = [[variable.name, range_text(variable)] for variable in run.variables]
        return Listing("variables", ["variable", "range"], rows)
    rows = [
        [variable.name, _values_in_answer(summary, index), range_text(variable), notes[index]]
        for index, variable in enumerate(run.variables)
    ]
    title = "variables on the front" if run.has_front else summary.title
    return Listing(title, ["variable", "value", "range", ""], rows)


def _outputs(summary: Summary) -> Listing | None:
    """Each named output in the answer."""
    if not (outputs := summary.outputs):
        return None
    rows = [[name, _span(column, "{:.8g}".format)] for name, column in outputs.items()]
    return Listing("outputs", ["output", "value"], rows)


def _constraints(summary: Summary) -> Listing | None:
    """Each constraint that is text, with its margin in the answer."""
    if not (margins := summary.margins):
        return None
    tolerance = summary.run.header["constraint_tol"]
    rows = [
        [text, _span(column, margin_text), margin_note(np.fmin.reduce(column), tolerance)]
        for text, column in margins.items()
    ]
    return Listing("constraints", ["constraint", "margin", ""], rows)


def front_listing(summary: Summary) -> Listing | None:
    """Points that are spread over it, with its ends among them."""
    run, rows = summary.run, summary.rows
    if not (run.has_front and len(rows)):
        return None
    shown = summary.listed
    variables = list(enumerate(run.variables[:MAX_FRONT_VARIABLES]))
    table = [
        [
            f"{run.number_of(row):,}" + " (knee)" * (row == summary.knee),
            *(f"{value:.6g}" for value in run.estimated_fun[row]),
            *(
                value_text(variable, run.x[row, index], 6) if run.is_active[row, index] else ""
                for index, variable in variables
            ),
        ]
        for row in shown.tolist()
    ]
    title = "front" if len(shown) == len(rows) else f"{len(shown)} points of the front"
    if len(variables) < len(run.variables):
        title += f", with the first {len(variables)} variables"
    header = [
        "row" if run.sheet_rows else "evaluation",
        *run.objectives,
        *(variable.name for _, variable in variables),
    ]
    return Listing(title, header, table)


def failure_listing(run: Snapshot) -> Listing | None:
    if not (groups := failure_groups(run)):
        return None
    rows = [
        [
            f"{group.count:,}",
            f"{run.number_of(group.last_row):,}",
            shortened(group.reason, MAX_REASON),
        ]
        for group in groups[:MAX_REASONS]
    ]
    if rest := groups[MAX_REASONS:]:
        count, last = sum(each.count for each in rest), max(each.last_row for each in rest)
        rows.append([f"{count:,}", f"{run.number_of(last):,}", counted(len(rest), "other reason")])
    return Listing("failures", ["count", "latest", "reason"], rows)


def _span(numbers: Array, write: Callable[[float], str]) -> str:
    ends = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    return " to ".join(dict.fromkeys(map(write, ends)))


def _values_in_answer(summary: Summary, index: int) -> str:
    variable, rows = summary.run.variables[index], summary.rows
    numbers = np.unique(summary.run.x[rows, index][summary.run.is_active[rows, index]])
    if not len(numbers):
        return "(inactive)"
    if len(numbers) == 1 or variable.choices is not None:
        return shortened(", ".join(value_text(variable, number) for number in numbers))
    return " to ".join(value_text(variable, number, 4) for number in numbers[[0, -1]])
