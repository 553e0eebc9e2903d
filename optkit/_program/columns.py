"""The numbers in a table that a program wrote, such as a CSV file."""

from collections.abc import Collection
from pathlib import Path

from optkit._data.results import Outputs
from optkit._input.tables import Table, folded
from optkit._program.named import read_decimal

#: The endings of files that are read as tables without being asked to.
SUFFIXES = ".csv", ".tsv"


class Columns:
    """`names` are texts that cells are expected to have. Blanks may serve as the separator."""

    def __init__(self, path: Path, names: Collection[str] = ()) -> None:
        table = Table.parse(path.read_bytes(), names)
        rows = [[cell.strip() for cell in row] for row in table.rows if "".join(row).strip()]
        # Under a header that has no comma, those in the rows are decimal marks.
        keys = set(map(folded, names))
        header = next((row for row in rows if keys and not keys.isdisjoint(map(folded, row))), [])
        is_plain = all(len(row) == 1 for row in rows)
        if is_plain or (table.separator == "," and (len(header) == 1 or _has_blanks(rows))):
            rows = [_words(table.separator.join(row), names) for row in rows]
        self._rows = [[row[0].removeprefix("#").strip(), *row[1:]] for row in rows if row]

    def table(self, wanted: Collection[str]) -> tuple[list[str], list[list[str]]]:
        """The header, which may follow a title, and the rows below it that have a number."""
        numeric = [index for index, row in enumerate(self._rows) if _has_numbers(row)]
        texts = sorted({*range(max(numeric, default=0))}.difference(numeric))
        if not texts:
            return [], []
        rows = self._rows
        first = max(texts, key=lambda i: (len(set(rows[i]) & set(wanted)), sum(map(bool, rows[i]))))
        return rows[first], [rows[index] for index in numeric if index > first]

    def named_values(self, wanted: Collection[str]) -> Outputs:
        """The last row under the header, or else rows that each have a name and then a number."""
        by_row = {row[0]: _number(row, 1) for row in self._rows if read_decimal(row[0]) is None}
        header, rows = self.table(wanted)
        by_column = {name: _number(rows[-1], index) for index, name in enumerate(header)}
        readings = [
            {name: number for name, number in each.items() if name and number is not None}
            for each in (by_column, by_row)
        ]
        return max(readings, key=lambda each: (len(each.keys() & wanted), len(each)))

    def column(self, column: str | int, row: str | None = None) -> list[float]:
        """The numbers under this heading or in this column from 1, in the rows with this label."""
        rows, index = self._rows, column - 1 if isinstance(column, int) else None
        if index is None:
            for first, cells in enumerate(self._rows):
                if (index := place_of(str(column), cells)) is not None:
                    rows = rows[first + 1 :]
                    break
            else:
                return []
        numbers = (
            _number(cells, index) for cells in rows if not row or place_of(row, cells[:1]) == 0
        )
        return [number for number in numbers if number is not None]


def _has_blanks(rows: list[list[str]]) -> bool:
    """Whether blanks stand between the numbers in the cells of the last row."""
    return any(
        len(words := cell.split()) > 1 and None not in map(read_decimal, words) for cell in rows[-1]
    )


def _words(line: str, names: Collection[str]) -> list[str]:
    return [line] if folded(line) in map(folded, names) else line.removeprefix("#").split()


def place_of(name: str, cells: list[str]) -> int | None:
    """An exact match comes first, since t and T may be two columns."""
    if name in cells:
        return cells.index(name)
    return next((i for i, cell in enumerate(cells) if folded(cell) == folded(name)), None)


def _number(row: list[str], index: int) -> float | None:
    return read_decimal(row[index]) if index < len(row) else None


def _has_numbers(row: list[str]) -> bool:
    return any(read_decimal(cell) is not None for cell in row)
