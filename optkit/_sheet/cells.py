"""Between the cells of a sheet and values. A cell that cannot be read raises `CellError`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._input.tables import as_text_cell, folded, readings
from optkit._space.encodings import Choice, Encoding, Interval
from optkit._space.ranges import Ranges

FAILED = "failed"
#: What marks a row as failed, in place of an outcome.
_FAILURES = {FAILED, "fail", "nan"}
#: A spreadsheet saves true and false in its own language.
_TRUE = "true wahr vrai verdadero vero verdadeiro waar sant sand sann tosi prawda pravda истина"
_FALSE = "false falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda ложь"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
#: Between these sizes a number is written without an exponent.
SMALLEST_PLAIN, LARGEST_PLAIN = 1e-6, 1e15


class CellError(ValueError):
    """Its text goes on from the cell's own, as in "'abc' is not a number"."""


def name_in(cell: str, names: Sequence[str]) -> str | None:
    """The name that a cell holds. Case matters only between such as ``T`` and ``t``."""
    alike = [name for name in names if folded(name) == folded(cell)]
    if len(alike) > 1:
        alike = [name for name in alike if as_text_cell(name) == cell.strip()]
    return alike[0] if alike else None


def read_variable(cell: str, encoding: Encoding, mark: str) -> float:
    """The number that stands for the cell in a row. `mark` is the sheet's decimal mark."""
    if not cell.strip():
        raise CellError("is empty")
    if isinstance(encoding, Choice):
        return _choice(cell, encoding.choices, mark)
    assert isinstance(encoding, Interval)
    number = _number(cell, mark, encoding)
    try:
        return encoding.told_number(number)
    except ValueError as fault:
        raise CellError(str(fault)) from None


def read_outcome(cell: str, mark: str) -> float | None:
    """None if the cell is empty, and NaN if it says that the experiment has failed."""
    if not cell.strip():
        return None
    if folded(cell) in _FAILURES:
        return math.nan
    if not readings(cell) and "%" not in cell:
        raise CellError(f"is not a number. Write one, or the word {FAILED}, or leave it empty")
    return _number(cell, mark)


def cell_for(value: Any, mark: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        is_plain = not value or SMALLEST_PLAIN <= abs(value) < LARGEST_PLAIN
        text = np.format_float_positional(value, trim="-") if is_plain else repr(value)
        return text.replace(".", mark)
    return str(value) if isinstance(value, int) else as_text_cell(str(value))


def _number(cell: str, mark: str, interval: Interval | None = None) -> float:
    """Of the two readings of ``1,250``, that which fits the range, or else the decimal one."""
    found = readings(cell)
    if not found:
        advice = ". Write it without the % sign, as the number that is meant" * ("%" in cell)
        raise CellError(f"is not a number{advice}")
    if len(numbers := sorted(set(found.values()), key=abs)) == 1:
        return numbers[0]
    if interval:
        is_slip = Ranges([interval]).is_slip(np.array(numbers)[:, None]).ravel().tolist()
        if sum(is_slip) == 1:
            return numbers[is_slip.index(False)]
    if mark in cell:
        return found[mark]
    small, large = (cell_for(number, mark) for number in numbers)
    raise CellError(f"is ambiguous. Write {small} or {large}, with no mark between thousands")


def _choice(cell: str, choices: Sequence[Any], mark: str) -> float:
    """A spreadsheet may have changed the case of a choice, or taken it for a number or a flag."""
    numbers = readings(cell)
    tests = (
        lambda choice: cell_for(choice, mark) == cell,
        lambda choice: folded(cell_for(choice, mark)) == folded(cell),
        lambda choice: folded(str(choice)) == str(_FLAGS.get(folded(cell), "")).lower() != "",
        lambda choice: mark in numbers and readings(str(choice)).get(".") == numbers[mark],
        lambda choice: readings(str(choice)).get(".") in numbers.values(),
    )
    for test in tests:
        if len(matches := [index for index, each in enumerate(choices) if test(each)]) > 1:
            raise CellError(f"may be {' or '.join(repr(choices[index]) for index in matches)}")
        if matches:
            return matches[0]
    labels = [*map(str, choices)]
    advice = checks.suggestion(cell, labels) or " If it is a new one, add it to the problem file."
    raise CellError(f"is none of the choices {', '.join(labels)}.{advice.removesuffix('.')}")
