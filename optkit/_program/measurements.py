"""Measurements in a CSV file, and their residuals against what a program wrote."""

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._program.columns import Columns, place_of
from optkit._program.inputs import outer_path
from optkit._program.named import read_decimal
from optkit._program.output import Unreadable
from optkit._program.sources import outputs_in

#: The heading of standard deviations: for the column that it names, or else for all.
_DEVIATION = re.compile(r"(?:(.+?)[_ ])?(?:std|sd|stdev|stddev|sigma)", re.IGNORECASE)
#: Positions agree if they differ by this share, as after printing six digits.
POSITION_TOLERANCE = 1e-5


class Series(NamedTuple):
    """One column of measurements, without its empty cells."""

    name: str
    rows: list[int]
    values: list[float]
    deviations: list[float]


@dataclass(frozen=True)
class Measurements:
    """The first column says where each row was measured, unless it is compared itself."""

    series: list[Series]
    n_rows: int
    key: str | None  #: The heading of that column.
    positions: list[float] | None  #: Its cells, if they are numbers such as times.
    labels: list[str] | None  #: Its cells, if they are text.

    @classmethod
    def checked(cls, given: Any, here: Path) -> "Measurements":
        fields = dict(given) if isinstance(given, Mapping) else {"file": given}
        fields = {
            checks.choice("a key of measurements", k, ["file", "columns"]): v
            for k, v in fields.items()
        }
        sheet = _Sheet(outer_path("measurements", fields.get("file"), here))
        plain = [name for name in sheet.header if name and not _DEVIATION.fullmatch(name)]
        names = fields.get("columns", plain[1:] or plain)
        if not (names and isinstance(names, list | tuple)):
            raise ValueError(f"measurements must have a list of columns, got {checks.show(names)}")
        series = [
            sheet.series(checks.choice("a column of measurements", n, sheet.header)) for n in names
        ]
        if (key := sheet.header[0]) in [each.name for each in series]:
            return cls(series, len(sheet.rows), None, None, None)
        labels = [row[0] for row in sheet.rows]
        if all(read_decimal(label) is None for label in labels):
            return cls(series, len(labels), key, None, labels)
        positions = sheet.numbers(key)
        for row in np.flatnonzero(np.isnan(positions)).tolist():
            sheet.refuse(key, row, "a number")
        return cls(series, len(labels), key, positions.tolist(), None)

    @property
    def digest(self) -> str:
        return hashlib.sha256(
            ascii([self.series, self.positions, self.labels]).encode()
        ).hexdigest()

    @property
    def n_residuals(self) -> int:
        return sum(len(each.rows) for each in self.series)

    def describe(self) -> list[dict[str, Any]]:
        """Each series as plain data, in the order of the residuals, for a checkpoint."""
        positions = self.positions or range(1, self.n_rows + 1)
        return [
            {
                "name": each.name,
                "against": self.key if self.positions else "row",
                "positions": [positions[row] for row in each.rows],
                "values": each.values,
                "deviations": each.deviations,
            }
            for each in self.series
        ]

    def residuals(self, path: Path) -> Array:
        """Simulated less measured, in standard deviations, column after column."""
        names = [name for name in (self.key, *(each.name for each in self.series)) if name]
        header, rows = Columns(path, names).table(names)
        parts = []
        for series in self.series:
            if self.labels and len(self.series) == 1 and place_of(series.name, header) is None:
                simulated = self._by_name(path, series)
            else:
                simulated = self._at_rows(series, header, rows)
            with np.errstate(all="ignore"):
                parts.append((simulated - series.values) / series.deviations)
            if not np.isfinite(parts[-1]).all():
                raise Unreadable(f"has a value of {series.name!r} that is not finite")
        return np.concatenate(parts)

    def _by_name(self, path: Path, series: Series) -> Array:
        """Each row is the measurement of a named output."""
        assert self.labels
        wanted = [self.labels[row] for row in series.rows]
        outputs = outputs_in(path, wanted)
        for name in wanted:
            if name not in outputs:
                raise Unreadable(f"has no output {name!r}, but only {[*outputs]}")
        return np.array([outputs[name] for name in wanted])

    def _at_rows(self, series: Series, header: list[str], rows: list[list[str]]) -> Array:
        values = _numbers(_cells(series.name, header, rows))
        if self.key is None:
            if len(values) != self.n_rows:
                raise Unreadable(f"has {len(values)} rows, and the measurements {self.n_rows}")
            return values[series.rows]
        keys = _cells(self.key, header, rows)
        if self.labels is None:
            return _interpolated(
                self.key, np.array(self.positions), series.rows, _numbers(keys), values
            )
        by_label = dict(zip(keys, values, strict=True))
        for label in self.labels:
            if label not in by_label:
                raise Unreadable(f"has no row {label!r}, but only {checks.show(keys)}")
        return np.array([by_label[self.labels[row]] for row in series.rows])


class _Sheet:
    """The file of measurements. What is wrong in it is refused by its place."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FileNotFoundError(f"measurements is {path}, which is not a file")
        self._path = path
        self.header, self.rows = Columns(path).table(())
        if not self.header:
            raise ValueError(f"measurements {path} must have a header, and numbers below it")
        for name in self.header:
            match = _DEVIATION.fullmatch(name)
            if match and match[1]:
                checks.choice(f"the column of the deviations {name!r}", match[1], self.header)

    def series(self, name: str) -> Series:
        values = self.numbers(name)
        rows, deviations = np.flatnonzero(~np.isnan(values)), np.ones(len(values))
        if not len(rows):
            raise ValueError(f"measurements {self._path} has no number in the column {name!r}")
        matches = filter(None, map(_DEVIATION.fullmatch, self.header))
        headings = {checks.bare(match[1] or ""): match[0] for match in matches}
        if heading := headings.get(checks.bare(name), headings.get("")):
            deviations = self.numbers(heading)
            for row in rows[~(deviations[rows] > 0)]:
                self.refuse(heading, row, "a number above 0")
        return Series(name, rows.tolist(), values[rows].tolist(), deviations[rows].tolist())

    def numbers(self, name: str) -> Array:
        """NaN where a cell is empty, or says NA."""
        cells = _cells(name, self.header, self.rows)
        for row, cell in enumerate(cells):
            if cell and ((number := read_decimal(cell)) is None or math.isinf(number)):
                self.refuse(name, row, "a number or nothing")
        return _numbers(cells)

    def refuse(self, name: str, row: int, wanted: str) -> NoReturn:
        cell = _cells(name, self.header, self.rows)[row]
        raise ValueError(
            f"measurements {self._path} has {cell!r} in row {row + 1} below {name!r}, where it "
            f"needs {wanted}"
        )


def _cells(name: str, header: list[str], rows: list[list[str]]) -> list[str]:
    if (index := place_of(name, header)) is None:
        raise Unreadable(f"has no column {name!r}, but only {header}")
    return [row[index] if index < len(row) else "" for row in rows]


def _numbers(cells: list[str]) -> Array:
    return np.array([*map(read_decimal, cells)], dtype=float)


def _interpolated(key: str, measured: Array, rows: list[int], known: Array, values: Array) -> Array:
    """The values at those rows of the measured positions, linear between the known ones."""
    slack = POSITION_TOLERANCE * np.abs(measured)
    if len(known) == len(measured) and (np.abs(known - measured) <= slack).all():
        return values[rows]
    if not (len(known) and (np.diff(known) >= 0).all()):
        raise Unreadable(f"has other rows than the measurements, and its {key!r} does not rise")
    if ((measured + slack < known[0]) | (measured - slack > known[-1]))[rows].any():
        raise Unreadable(f"covers only {key!r} from {known[0]:g} to {known[-1]:g}")
    return np.interp(measured[rows], known, values)
