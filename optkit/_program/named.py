"""Finds named numbers in what programs write: logs, JSON, and results files in Dakota's form."""

import contextlib
import re
from collections.abc import Sequence

from optkit._data.results import Outputs
from optkit._input.tables import readings
from optkit._program.output import Unreadable, read_json, read_number

_NAME = r"[^\W\d][\w.]*(?:\([^()\s=]*\))?"  # With brackets as in SPICE's v(out).
#: A name at the start of a line or of one of its parts, so that "max gain = 3" is not the gain.
_FIRST = re.compile(rf"(?:^|[,;:|>(\]])\s*({_NAME})\s*=\s*")
_NEXT = re.compile(rf"\s+({_NAME})\s*=\s*")
#: A comma is a decimal mark only between digits.
_VALUE = re.compile(r"(?:[^\s,;|)\]%]|(?<=\d),(?=\d))*")
#: With a colon, more than a unit after the number makes it a message.
_WITH_COLON = re.compile(rf"\s*({_NAME})\s*:\s*(\S+)(?:\s+\S+)?\s*")
_LABEL = re.compile(r"[^\W\d][^=:,]*")
#: What SPICE adds to the line of a measurement, to say where it was taken.
_PLACES = {"at", "from", "to", "trig", "targ"}
#: In a results file the derivatives follow the values, in square brackets.
_DERIVATIVES = "["
_FLAGS = {"true": "1", "false": "0"}


def read_decimal(word: str) -> float | None:
    """As `read_number`, or with a decimal comma. A point on its own is always a decimal mark."""
    if (number := read_number(word)) is not None:
        return number
    found = readings(word)
    return found.get(",", found.get("."))


def named_values(lines: Sequence[str], names: Sequence[str] = ()) -> Outputs:
    """The last value under each name. Where `names` are not found, they name the plain numbers."""
    listed = _results(" ".join(lines).partition(_DERIVATIVES)[0])
    outputs = {label: number for number, label in listed if label}
    outputs = outputs or _assignments(lines) | _json_values(lines)
    if outputs.keys() >= set(names):
        return outputs
    last = lines[-1] if lines else ""
    readings = [listed, _results(last), _results(re.sub(r"[][,]", " ", last))]
    for reading in readings:
        pairs = [*zip(reading, names, strict=False)]
        is_in_order = all(label == name or label not in names for (_, label), name in pairs)
        if len(reading) == len(names) and is_in_order:
            return {name: number for (number, _), name in pairs}
    if not outputs and (count := max(map(len, readings))):
        raise Unreadable(f"has {count} numbers, and outputs has {len(names)} names")
    return outputs


def _results(text: str) -> list[tuple[float, str]]:
    """Numbers, each of which may be followed by a label. Nothing if the text has more than that."""
    listed: list[tuple[float, str]] = []
    for word in re.finditer(r"[^\s;]+", text):
        if (number := read_decimal(word[0])) is not None:
            listed.append((number, ""))
        elif listed and not listed[-1][1] and _LABEL.fullmatch(word[0]):
            listed[-1] = listed[-1][0], word[0]
        else:
            return []
    return listed


def _assignments(lines: Sequence[str]) -> Outputs:
    """A later value that is no number, such as Fortran's asterisks, takes back an earlier one."""
    outputs: Outputs = {}
    for line in lines:
        start = _FIRST.search(line) if "=" in line else None
        while start and (value := _VALUE.match(line, start.end())):
            if (number := read_decimal(value[0])) is None:
                outputs.pop(start[1], None)
            elif start.re is _FIRST or start[1] not in _PLACES:
                outputs[start[1]] = number
            start = _NEXT.match(line, value.end()) or _FIRST.search(line, value.end())
        match = _WITH_COLON.fullmatch(line) if ":" in line else None
        if match and (number := read_decimal(match[2])) is not None:
            outputs[match[1]] = number
    return outputs


def _json_values(lines: Sequence[str]) -> Outputs:
    if lines and lines[-1].rstrip().endswith("}"):
        with contextlib.suppress(Unreadable):
            texts = {name: each for name, each in read_json(lines).items() if isinstance(each, str)}
            numbers = {name: read_number(_FLAGS.get(text, text)) for name, text in texts.items()}
            return {name: number for name, number in numbers.items() if number is not None}
    return {}
