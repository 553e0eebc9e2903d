"""Reads objectives and constraints from the end of what a program wrote."""

import contextlib
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from optkit._input import checks

KEYS = ("objectives", "constraints")
#: The most lines that are tried as the first of a JSON text. Each line of a log may begin with [.
MAX_JSON_STARTS = 5

#: Fortran writes D or Q for E, and leaves the letter out of an exponent that has three digits.
_DECIMAL = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})",
    re.ASCII | re.IGNORECASE,
)
_HEXADECIMAL = re.compile(r"[+-]?0x[\da-f]+(\.[\da-f]*)?p[+-]?\d{1,3}", re.ASCII | re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?(inf|infinity|1\.#inf0*)", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|na|null|1\.#(ind|qnan|snan)0*)", re.IGNORECASE)
#: A string of JSON, or whatever else stands between its punctuation. A string that is not
#: closed matches too, or it would be scanned again from each escaped quote in it.
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"?|([^\s"\[\]{}:,]+)')
_NO_NUMBERS = "does not end with a line that has only numbers or JSON"


class Unreadable(Exception):
    """Says what is wrong. It does not quote the output, so that failures can be counted by it."""


class Values(NamedTuple):
    objectives: list[float]
    constraints: list[float]  #: Feasible at ≤ 0.

    @property
    def has_nan(self) -> bool:
        return any(map(math.isnan, self.objectives))


def read_values(
    lines: Sequence[str], n_objectives: int | None, n_constraints: int | None
) -> Values:
    """The values with which the output ends. They must be so many, where that is known."""
    objectives, constraints = values = _last_values(lines, n_constraints)
    if values.has_nan and not constraints:  # With constraints, the point still guides the search.
        raise Unreadable("has NaN as its value")
    if n_constraints not in (None, len(constraints)):
        raise Unreadable(
            f"has {len(constraints)} constraints, and n_constraints is {n_constraints}"
        )
    if values.has_nan and len(objectives) == 1:  # One will do for all.
        return Values(objectives * (n_objectives or 1), constraints)
    if not objectives or n_objectives not in (None, len(objectives)):
        raise Unreadable(f"has {len(objectives)} objectives, and direction has {n_objectives or 1}")
    return values


def _last_values(lines: Sequence[str], n_constraints: int | None) -> Values:
    """The numbers on the last line, or those of a JSON object or list that ends there."""
    if not lines:
        raise Unreadable("is empty")
    last = lines[-1].strip()
    data = read_json(lines) if last.endswith(("}", "]")) else re.split(r"\s*[,;]\s*|\s+", last)
    if isinstance(data, dict):
        fields = _fields(data, n_constraints)
        fault = "has {} that are not a number or a list of numbers"
        return Values(*(_numbers(fields.get(key, []), fault.format(key)) for key in KEYS))
    numbers = _numbers(data, _NO_NUMBERS)
    count = max(1, len(numbers) - (n_constraints or 0))
    return Values(numbers[:count], numbers[count:])


def read_number(word: str) -> float | None:
    """A number as C, Fortran, Java, R or MATLAB spell it; None if it is not one."""
    word = word.strip().replace("\N{MINUS SIGN}", "-")
    if match := _DECIMAL.fullmatch(word):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    if _HEXADECIMAL.fullmatch(word):
        with contextlib.suppress(OverflowError):
            return float.fromhex(word)
    if _INFINITY.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    return math.nan if _NAN.fullmatch(word) else None


def read_json(lines: Sequence[str]) -> Any:
    """The JSON text that ends with the last line. If it has several, its first is not indented.

    Its numbers come as strings, so that `read_number` can take spellings that JSON does not allow.
    """
    starts = [row for row, line in enumerate(lines) if line.startswith(("{", "["))]
    for start in [len(lines) - 1, *reversed(starts[-MAX_JSON_STARTS:])]:
        text = "\n".join(lines[start:])
        try:
            return json.loads(_JSON_TOKEN.sub(_quoted, text))
        except (json.JSONDecodeError, RecursionError):
            continue
    raise Unreadable(_NO_NUMBERS)


def _quoted(token: re.Match[str]) -> str:
    return json.dumps(token[1]) if token[1] else token[0]


def _fields(data: dict[str, Any], n_constraints: int | None) -> dict[str, Any]:
    """Other keys are the program's own, but one that is nearly ours must not be passed over."""
    fields = {}
    for wanted in KEYS:
        spellings = [key for key in data if key.lower().removesuffix("s") + "s" == wanted]
        is_unwanted = wanted == "constraints" and n_constraints == 0
        if is_unwanted:
            spellings = [key for key in spellings if data[key] != "null"]
        if spellings:
            fields[wanted] = data[wanted if wanted in spellings else spellings[0]]
        elif not is_unwanted:
            _refuse_misspelling(wanted, data)
    if fields.get("constraints") == "null" and n_constraints is None:
        raise Unreadable("has null as its constraints, and n_constraints is not given")
    if "objectives" not in fields:
        raise Unreadable("has a JSON object without the key 'objectives'")
    return fields


def _refuse_misspelling(missing: str, keys: Iterable[str]) -> None:
    for key in keys:
        if checks.suggestion(key, [missing]):
            raise Unreadable(f"has the key {key!r}, and not {missing!r}")


def _numbers(value: Any, fault: str) -> list[float]:
    entries = value if isinstance(value, list) else [value]
    numbers = [read_number(entry) if isinstance(entry, str) else None for entry in entries]
    if None in numbers:
        raise Unreadable(fault)
    return [number for number in numbers if number is not None]
