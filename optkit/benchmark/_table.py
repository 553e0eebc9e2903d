"""A CSV table of published ERTs, however a spreadsheet saved it."""

import codecs
import csv
import io
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optkit.benchmark._results import ErtTable, Floats, format_target
from optkit.benchmark._suites import SUITES
from optkit.benchmark._targets import TARGETS

_KEYS = ("algorithm", "function", "dimension")
_NOT_REACHED = {"", "inf", "infinity", "∞", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–"}
_DELIMITERS = ",;\t|"
#: COCO's suites that optkit does not run. A table may hold rows on them too.
_OTHER_SUITES = ("bbob-biobj-ext", "bbob-boxed", "bbob-largescale", "sbox-cost")
_SPACES = r"\s'’"


class _Cell(NamedTuple):
    line: int
    text: str


def read_table(path: Path, suite: str) -> dict[str, ErtTable]:
    """Return each algorithm's ERTs on a suite.

    The columns are algorithm, function, dimension, one for each of `TARGETS`, and optionally suite.
    """
    try:
        rows = _rows(_decode(path.read_bytes()))
        mark = _decimal_mark([cell for row in rows for cell in _numeric(row)])
        return _tables([row for row in rows if _is_on(suite, row)], mark)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook; save it as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # what we read is ASCII in every code page, but for spaces
        return data.decode("cp1252", errors="replace")


def _rows(text: str) -> list[dict[str, _Cell]]:
    """Find the delimiter and the header, and return the rows below by column name."""
    for delimiter in _DELIMITERS:
        file = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a"), newline=None)
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        for header in reader:
            names = [_column_name(cell) for cell in header]
            if set(_KEYS) <= set(names):
                wanted = [*_KEYS, *map(format_target, TARGETS)]
                if wrong := [name for name in wanted if names.count(name) != 1]:
                    raise ValueError(f"line {reader.line_num} must have one column {wrong[0]}")
                width = max(map(names.index, wanted)) + 1
                return [
                    _row(reader.line_num, names, cells, width)
                    for cells in reader
                    if cells != header and not _is_note(cells, width)
                ]
    raise ValueError(
        f"no row names the columns {', '.join(_KEYS)}, {', '.join(map(format_target, TARGETS))}"
    )


def _is_note(cells: list[str], width: int) -> bool:
    """Whether a line is empty or one cell of text, and not a row with another delimiter."""
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) != 1:
        return not filled
    text = filled[0]
    n_numbers = sum(_number(word, ".") is not None for word in text.split())
    return n_numbers < len(TARGETS) and all(text.count(mark) < width - 1 for mark in _DELIMITERS)


def _row(line: int, names: list[str], cells: list[str], width: int) -> dict[str, _Cell]:
    if len(cells) < width or any(cell.strip() for cell in cells[len(names) :]):
        raise ValueError(f"line {line} has {len(cells)} cells, and the header {len(names)}")
    padded = cells + [""] * len(names)
    return {name: _Cell(line, _clean(cell)) for name, cell in zip(names, padded, strict=False)}


def _clean(text: str) -> str:
    """Strip what keeps a spreadsheet from changing a cell, as in ="1e1" or '1e1."""
    return text.replace("\u200b", "").replace("−", "-").strip().lstrip("='").strip('"').strip()


def _column_name(text: str) -> str:
    """Undo a spreadsheet's rewriting of the header 1e-1 as 0,1 or 1.00E-01."""
    name = _clean(text).lower()
    number = _number(name, ".") or _number(name, ",")
    return format_target(number) if number in TARGETS else name


def _number(text: str, mark: str) -> float | None:
    """Read a number with this decimal mark and perhaps thousands separators, or return None."""
    if text.lower() in _NOT_REACHED:
        return math.inf
    separator = f"[{_SPACES}{',' if mark == '.' else '.'}]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"
    if not re.fullmatch(rf"\+?(?=.?\d)({whole})([{mark}]\d*)?([eE][+-]?\d+)?", text):
        return None
    return float(re.sub(separator, "", text).replace(mark, "."))


def _numeric(row: dict[str, _Cell]) -> list[_Cell]:
    """Return a row's function, dimension and ERTs."""
    line, function = row["function"]
    erts = [row[format_target(target)] for target in TARGETS]
    return [_Cell(line, function.lower().removeprefix("f")), row["dimension"], *erts]


def _decimal_mark(cells: list[_Cell]) -> str:
    """Return the mark under which all cells are numbers. Refuse to guess what 1,234 means."""
    unread = {mark: [cell for cell in cells if _number(cell.text, mark) is None] for mark in ".,"}
    mark = min(unread, key=lambda mark: len(unread[mark]))
    for line, text in unread[mark]:
        raise ValueError(f"line {line}: {text!r} is not a positive number like the others")
    if not unread[","] and mark == ".":
        for line, text in cells:
            if _number(text, ".") != _number(text, ","):
                raise ValueError(
                    f"line {line}: {text!r} may have a decimal mark or a thousands separator;"
                    " save the table without separators, or in scientific notation"
                )
    return mark


def _is_on(suite: str, row: dict[str, _Cell]) -> bool:
    if "suite" not in row:
        return True
    line, text = row["suite"]
    if text.lower() not in (*SUITES, *_OTHER_SUITES):
        raise ValueError(
            f"line {line} must name its suite, such as {', '.join(SUITES)}; got {text!r}"
        )
    return text.lower() == suite


def _tables(rows: list[dict[str, _Cell]], mark: str) -> dict[str, ErtTable]:
    tables: dict[str, dict[tuple[int, int], Floats]] = defaultdict(dict)
    for row in rows:
        line, algorithm = row["algorithm"]
        numbers = np.array([_number(cell.text, mark) for cell in _numeric(row)], dtype=float)
        if not (algorithm and all(n.is_integer() for n in numbers[:2]) and numbers.min() > 0):
            raise ValueError(
                f"line {line} needs an algorithm, a whole function and dimension, and ERTs above 0"
            )
        key = int(numbers[0]), int(numbers[1])
        if not np.array_equal(tables[algorithm].setdefault(key, numbers[2:]), numbers[2:]):
            raise ValueError(f"line {line} gives {algorithm} on f{key[0]} in {key[1]}-D again")
    return dict(tables)
