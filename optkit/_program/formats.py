"""How a value is written, and which number a program then reads."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

_SPEC = re.compile(
    r"(?P<flags>(?:.?[<>=^])?[-+ ]?#?0?)(?P<width>\d*)(?P<grouping>[,_]?)"
    r"(?:\.(?P<precision>\d+))?(?P<kind>.?)"
)
#: The least precision with which a float is made to fit. It keeps a digit after the point, since
#: Fortran scales a number that has no point, and JSON refuses one that ends with it.
LEAST_PRECISION = {"e": 1, "f": 1, "g": 2}
DEFAULT_PRECISION = 6
#: A smaller number needs three digits in its exponent. It is written as 0 if that does not fit.
TINY = 1e-99


class TooWide(ValueError):
    """A value does not fit its column, even with fewer digits."""


@dataclass(frozen=True)
class Format:
    """One of Python's formats, whose width is also the most that a value may take."""

    spec: str = ""
    width: int = 0  #: Of its column, or 0 if it has none.
    precision: int | None = None  #: None unless it rounds numbers.

    @classmethod
    def parse(cls, spec: str) -> Self:
        parts = _parts(spec)
        width, kind = int(parts["width"] or 0), parts["kind"].lower()
        if kind not in LEAST_PRECISION:
            return cls(spec, width)
        precision = int(parts["precision"] or DEFAULT_PRECISION)
        is_column = width > precision or kind == "g"  # No number fits a width as in ``1.5f``.
        return cls(spec, width if is_column else 0, precision)

    def without_column(self) -> Self:
        return replace(self, width=0)

    def write(self, value: Any) -> str:
        return as_text(*self._fitted(value))

    def read_back(self, number: float) -> float:
        """The number that is read from what `write` gives."""
        if self.precision is None:
            return number
        number, spec = self._fitted(number)
        parts = _parts(spec)
        return float(format(number, f".{parts['precision']}{parts['kind']}")) + 0.0

    def _fitted(self, value: Any) -> tuple[Any, str]:
        """The value, and the spec with the most digits that fit."""
        for spec in self._specs():
            if not self.width or len(as_text(value, spec)) <= self.width:
                return value, spec
        if self.precision is not None and 0 < abs(value) < TINY:
            return self._fitted(0.0)
        raise TooWide(f"{as_text(value, self.spec)!r} is wider than {self.width} characters")

    def _specs(self) -> Iterable[str]:
        if self.precision is None:
            return [self.spec]
        flags, width, grouping, _, kind = _parts(self.spec).groups()
        least = min(self.precision, LEAST_PRECISION[kind.lower()])
        precisions = range(self.precision, least - 1, -1)
        return (f"{flags}{width}{grouping}.{precision}{kind}" for precision in precisions)


def _parts(spec: str) -> re.Match[str]:
    parts = _SPEC.fullmatch(spec)
    assert parts, "a template finds only placeholders with such formats"
    return parts


def as_text(value: Any, spec: str = "") -> str:
    """A value as a program gets it. A float has the fewest digits that give exactly that float."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) and not spec:
        return "true" if value else "false"
    return format(value, spec)
