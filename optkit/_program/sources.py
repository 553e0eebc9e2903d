"""The parameter `outputs` of a program: where each named output is found."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optkit._data.results import Outputs
from optkit._input import checks
from optkit._program.columns import SUFFIXES, Columns
from optkit._program.inputs import inner_path
from optkit._program.named import named_values, read_decimal
from optkit._program.text import log_lines

KEYS = "file", "pattern", "column", "row", "take"
_TAKE: dict[str, Callable[[list[float]], Any]] = {
    "last": lambda numbers: numbers[-1],
    "first": lambda numbers: numbers[0],
    "min": np.min,
    "max": np.max,
    "mean": np.mean,
    "sum": np.sum,
}


@dataclass(frozen=True)
class Source:
    """With neither a pattern nor a column, the output stands under its own name in the file."""

    file: Path | None = None  #: None for the program's `output`.
    pattern: str | None = None
    column: str | int | None = None
    row: str | int | None = None
    take: str = "last"

    @classmethod
    def checked(cls, label: str, given: Any) -> "Source":
        given = {"pattern": given} if isinstance(given, str | re.Pattern) else given
        if not isinstance(given, Mapping):
            raise TypeError(
                f"{label} must be a pattern, or a table with {', '.join(KEYS)}, got "
                f"{checks.show(given)}"
            )
        fields = {
            checks.choice(f"a key of {label}", key, KEYS): each for key, each in given.items()
        }
        for one, other in ("pattern", "column"), ("row", "take"):
            if one in fields and other in fields:
                raise ValueError(f"{label} has {one}, and so cannot have {other}")
        if "column" not in fields and "row" in fields:
            raise ValueError(f"{label} has row, and so needs column")
        if "take" in fields and fields.keys().isdisjoint(["column", "pattern"]):
            raise ValueError(f"{label} has take, and so needs column or pattern")
        return cls(
            inner_path(f"{label}.file", fields["file"]) if "file" in fields else None,
            _pattern(label, fields["pattern"]) if "pattern" in fields else None,
            _position(f"{label}.column", fields.get("column")),
            _position(f"{label}.row", fields.get("row")),
            checks.choice(f"{label}.take", fields.get("take", "last"), _TAKE),
        )

    def read(self, name: str, path: Path) -> float | None:
        """None if the file does not have it."""
        if not (self.pattern or self.column):
            return outputs_in(path, [name]).get(name)
        numbers = self.numbers(path)
        if isinstance(self.row, int):
            numbers = numbers[self.row - 1 : self.row]
        with np.errstate(all="ignore"):
            return float(_TAKE[self.take](numbers)) if numbers else None

    def numbers(self, path: Path) -> list[float]:
        """All that the pattern or the column finds. A match that is not a number is NaN."""
        if self.pattern:
            text = "\n".join(log_lines(path, re.findall(r"\w+", self.pattern)))
            numbers = map(read_decimal, re.findall(self.pattern, text, re.MULTILINE))
            return [math.nan if number is None else number for number in numbers]
        assert self.column is not None
        names = [each for each in (self.column, self.row) if isinstance(each, str)]
        return Columns(path, names).column(self.column, self.row if self.row in names else None)


def outputs_in(path: Path, wanted: Collection[str], in_order: tuple[str, ...] = ()) -> Outputs:
    """Those that a file names itself. Plain numbers get the names `in_order`."""
    if path.suffix.lower() in SUFFIXES and (outputs := Columns(path, wanted).named_values(wanted)):
        return outputs
    return named_values(log_lines(path, wanted), in_order)


def checked_outputs(given: Any) -> tuple[tuple[str, ...], dict[str, Source]]:
    """The names in a list, or the sources in a dict."""
    if given is None:
        return (), {}
    is_listed = isinstance(given, list | tuple)
    if not (
        given
        and (is_listed or isinstance(given, Mapping))
        and all(isinstance(name, str) for name in given)
    ):
        raise TypeError(
            "outputs must be a list of names, or map each name to where it is found, got "
            f"{checks.show(given)}"
        )
    if len(set(given)) < len(given):
        raise ValueError(f"outputs has a name twice: {checks.show(given)}")
    if is_listed:
        return tuple(given), {}
    return (), {name: Source.checked(f"outputs.{name}", each) for name, each in given.items()}


def _pattern(label: str, given: Any) -> str:
    if isinstance(given, re.Pattern):
        flags = {"i": re.IGNORECASE, "s": re.DOTALL, "x": re.VERBOSE}
        given = (
            "".join(f"(?{k})" for k, flag in flags.items() if given.flags & flag) + given.pattern
        )
    try:
        n_groups = re.compile(given).groups
    except (re.error, TypeError) as error:
        raise ValueError(f"{label} has the faulty pattern {given!r}: {error}") from None
    if n_groups != 1:
        raise ValueError(
            f"{label} must have one group in brackets, around the number, as in "
            rf"'Drag: (\S+)'. Got the pattern {given!r}"
        )
    return given


def _position(label: str, given: Any) -> str | int | None:
    return (
        given if given is None or (given and isinstance(given, str)) else checks.whole(label, given)
    )
