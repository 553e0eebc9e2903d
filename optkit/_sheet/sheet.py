"""Reads the experiments in a sheet, and adds rows below them. The bytes above stay as they are."""

import codecs
import csv
import io
import locale
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optkit._input import checks
from optkit._input.tables import Table, as_text_cell, decode, folded
from optkit._numerics.arrays import Array
from optkit._sheet.cells import CellError, cell_for, name_in, read_outcome, read_variable
from optkit._space.encodings import Choice
from optkit._space.named import NamedSpace

#: How the files of Excel and LibreOffice begin, in their own formats.
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: The most cells that one error names.
MAX_FAULTS = 10


class Experiment(NamedTuple):
    row: int  #: As a spreadsheet numbers it.
    x: Array
    outcomes: dict[str, float]  #: Those that are filled in. NaN marks a failure.
    is_pending: bool

    @property
    def has_failed(self) -> bool:
        return any(map(math.isnan, self.outcomes.values()))

    @property
    def state(self) -> str:
        return "pending" if self.is_pending else "failed" if self.has_failed else "finished"


class Sheet:
    """A sheet with a column for each variable and each outcome, and any others.

    Attributes
    ----------
    loose_rows
        The numbers of the rows that have an outcome and no variable, such as a mean.
    """

    def __init__(self, path: Path, data: bytes, space: NamedSpace, outcomes: Sequence[str]) -> None:
        """If `data` is blank, the sheet is begun in the form that this system's language has."""
        self.path, self.space, self.outcomes = path, space, outcomes
        names = [*space.names, *outcomes]
        if data.startswith(_WORKBOOKS):
            raise ValueError(f"{path} is a workbook, and not a CSV file: save it as CSV")
        self._data = data if decode(data)[0].strip() else _header_only(names)
        choices = (each.choices for each in space.encodings if isinstance(each, Choice))
        self._words = [*names, *(str(choice) for listed in choices for choice in listed)]
        self._table = table = Table.parse(self._data, self._words)
        first = self._find_header(names)
        self._width = len(table.rows[first])
        rows = {
            number: [cells[index] if index < len(cells) else "" for index in self._columns.values()]
            for number, cells in enumerate(table.rows[first + 1 :], first + 2)
        }
        self._mark = table.decimal_mark(cell for cells in rows.values() for cell in cells)
        filled = {n: cells for n, cells in rows.items() if "".join(cells[: space.dim]).strip()}
        self.loose_rows = [n for n in rows if n not in filled and "".join(rows[n]).strip()]
        self._faults: list[str] = []
        self.experiments = [self._experiment(number, cells) for number, cells in filled.items()]
        self._faults += self._overlong_rows(filled)
        if faults := self._faults:
            more = [f"and {len(faults) - MAX_FAULTS} more"] * (len(faults) > MAX_FAULTS)
            lines = [f"{path} cannot be read, and is unchanged:", *faults[:MAX_FAULTS], *more]
            raise ValueError("\n  ".join(lines))

    def place(self, row: int, name: str) -> str:
        return f"row {row}, column {_letters(self._columns[name])} ({name})"

    def cells_of(self, x: Array) -> list[str]:
        """One for each variable. That of a variable which does not exist here is empty."""
        point = self.space.argument(x)
        return [cell_for(point.get(name, ""), self._mark) for name in self.space.names]

    def with_rows(self, X: Array) -> "Sheet":
        """The sheet with these points added, in place of the empty rows at its end."""
        table = self._table
        writer = csv.writer(text := io.StringIO(), delimiter=table.separator, lineterminator="\r\n")
        for x in X:
            cells = dict(zip(self._columns.values(), self.cells_of(x), strict=False))
            writer.writerow([cells.get(index, "") for index in range(self._width)])
        added = f"\r\n{text.getvalue()}".replace("\r\n", table.line_end)
        blank = rf'[\r\n](?:[\s{re.escape(table.separator)}]|"")*\Z'
        tail = re.search(blank, decode(self._data, self._words)[0])
        kept = self._data.removesuffix(tail[0].encode(table.encoding)) if tail else self._data
        if kept.isascii() and not added.isascii():
            kept = codecs.BOM_UTF8 + kept  # Excel needs it to know the encoding.
        try:
            data = kept + added.encode(table.encoding)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"the encoding of {self.path} has no {added[error.start]!r}: save it as CSV UTF-8"
            ) from None
        grown = Sheet(self.path, data, self.space, self.outcomes)
        if len(grown.experiments) != len(self.experiments) + len(X):
            raise ValueError(f"{self.path} has a quotation mark that is not closed")
        return grown

    def __bytes__(self) -> bytes:
        return self._data

    def _find_header(self, names: list[str]) -> int:
        """Find the columns in the first row that has the most names, and return its index."""
        keys, rows = set(map(folded, names)), self._table.rows or [[]]
        counts = [len(keys.intersection(map(folded, cells))) for cells in rows]
        header = rows[first := counts.index(max(counts))]
        self._columns: dict[str, int] = {}
        for name in names:
            found = [index for index, cell in enumerate(header) if name_in(cell, names) == name]
            if len(found) > 1:
                letters = " and ".join(map(_letters, found))
                raise ValueError(f"in {self.path}, the columns {letters} are both headed {name!r}")
            if not found:
                alike = checks.suggestion(
                    name, [cell for cell in header if folded(cell) not in keys]
                )
                raise ValueError(
                    f"{self.path} has no column {name!r}, which the problem file names: head one "
                    f"with that name, in row {first + 1}.{alike}"
                )
            self._columns[name] = found[0]
        return first

    def _experiment(self, row: int, cells: list[str]) -> Experiment:
        """The cell of a variable that does not exist in this row is not looked at."""
        space, outcomes, faults = self.space, {}, {}
        x = np.full(space.dim, math.nan)
        for index, (name, cell) in enumerate(zip(self._columns, cells, strict=True)):
            try:
                if index < space.dim:
                    x[index] = read_variable(cell, space.encodings[index], self._mark)
                elif (outcome := read_outcome(cell, self._mark)) is not None:
                    outcomes[name] = outcome
            except CellError as fault:
                shown = repr(cell) if cell.strip() else "the cell"
                faults[index] = f"{self.place(row, name)}: {shown} {fault}"
        is_active = space.active(x[None])[0]
        self._faults += [text for i, text in faults.items() if i >= space.dim or is_active[i]]
        is_pending = len(outcomes) < len(self.outcomes) and not any(
            map(math.isnan, outcomes.values())
        )
        return Experiment(row, space.tidy(x[None])[0], outcomes, is_pending)

    def _overlong_rows(self, numbers: Iterable[int]) -> Iterator[str]:
        """Spreadsheets save rows of one length. In an editor, a decimal comma may split a cell."""
        for number in numbers if self._table.separator == "," else ():
            if any(cell.strip().isdigit() for cell in self._table.rows[number - 1][self._width :]):
                yield f"row {number} has more cells than the header. Has a decimal comma split one?"


def _header_only(names: list[str]) -> bytes:
    """Where a comma is the decimal mark, Excel expects semicolons."""
    writer = csv.writer(text := io.StringIO(), delimiter=";" if _has_decimal_comma() else ",")
    writer.writerow(map(as_text_cell, names))
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _has_decimal_comma() -> bool:
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "")
        return locale.localeconv()["decimal_point"] == ","
    except locale.Error:
        return False
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def _letters(index: int) -> str:
    """A, B and so on up to Z, and then AA."""
    before, last = divmod(index, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
