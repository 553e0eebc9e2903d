"""Rounds the points of a run to the numbers that its program reads."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._program.formats import TINY, Format
from optkit._program.placeholders import Template
from optkit._space.encodings import Choice, Encoding, Interval, Levels
from optkit._space.space import Space

#: A number with many digits for each exponent of two digits. With the bounds, those inside them
#: have a variable's widest texts.
PROBES = [sign * TINY * 10.0**power * 11 / 9 for power in range(199) for sign in (1, -1)]
#: The steps that are checked at each end of a range, where formats are coarsest.
CHECKED_STEPS = 100
#: A value that a format changes by less than this share, such as 0.1 + 0.2, counts as kept.
FLOAT_NOISE = 1e-12


@dataclass(frozen=True)
class Rounding:
    """From rows to the nearest rows that the formats write exactly."""

    space: Space
    variables: dict[int, "_Variable"]  #: Those that are rounded, by their column.

    @classmethod
    def checked(cls, space: Space, templates: Collection[Template]) -> Self | None:
        """None if nothing is rounded. A format that does not suit its variable is refused."""
        variables = {}
        for column, (name, encoding) in enumerate(encodings_of(space).items()):
            formats = tuple(dict.fromkeys(f for each in templates for f in each.formats_of(name)))
            if not any(each.spec for each in formats):
                continue
            variable = _Variable.of(name, encoding, formats)
            values = variable.telling_values()
            for template in templates:
                template.check_values(name, values)
            if variable.needs_rounding(values):
                variables[column] = variable
        return cls(space, variables) if variables else None

    def __call__(self, X: Array) -> Array:
        rounded = X.copy()
        for row in rounded:
            active = self.space.argument(row) if self.space.names else None
            for column, variable in self.variables.items():
                if active is None or variable.name in active:
                    row[column] = variable.round(row[column].item())
        return rounded


def encodings_of(space: Space) -> dict[str, Encoding]:
    """Each variable, by the name that its placeholders have."""
    return {space.name_of(column): space.encoding_of(column) for column in range(space.dim)}


@dataclass(frozen=True)
class _Variable:
    """A variable with all the formats in which it is written."""

    name: str
    encoding: Encoding
    formats: tuple[Format, ...]
    low: float
    high: float

    @classmethod
    def of(cls, name: str, encoding: Encoding, formats: tuple[Format, ...]) -> Self:
        if isinstance(encoding, Interval):
            return cls(name, encoding, formats, encoding.low, encoding.high)
        return cls(name, encoding, formats, *encoding.decode(np.array(encoding.bounds)).tolist())

    def round(self, number: float) -> float:
        """The nearest number within the bounds that all formats keep; else `number` itself."""
        low, high = min(self.low, number), max(self.high, number)  # x0 may lie in a far tail.
        rounded = self._read_back(number)
        inwards = number - rounded
        while not low <= rounded <= high:
            moved = min(max(number + inwards, low), high)
            rounded, inwards = self._read_back(moved), 2 * inwards
            if moved == (high if inwards > 0 else low) and not low <= rounded <= high:
                return number
        try:
            return self.encoding.number(rounded)
        except ValueError:  # It is not on a step.
            return number

    def telling_values(self) -> list[Any]:
        """All its values if they are listed, and else those that are hardest to write."""
        encoding = self.encoding
        if isinstance(encoding, Choice | Levels):
            return [*map(encoding.value, encoding.all_numbers())]
        ends = [end for end in (self.low, self.high) if math.isfinite(end)]
        numbers = np.array([*ends, *(each for each in PROBES if self.low < each < self.high)])
        if step := self._step:
            near = np.add.outer(ends or [0], step * np.arange(-CHECKED_STEPS, CHECKED_STEPS + 1))
            numbers = np.clip([*numbers, *near.ravel()], self.low, self.high)
            numbers = encoding.decode(encoding.encode(numbers))
        return [*map(encoding.value, dict.fromkeys(numbers.tolist()))]

    def needs_rounding(self, values: Sequence[Any]) -> bool:
        """Whether the formats lose digits that it can do without. Other losses are reported."""
        is_listed = isinstance(self.encoding, Choice | Levels) or self.low == self.high
        if not is_listed and all(each.precision is None for each in self.formats):
            return False
        changed = [value for value in values if not self._is_kept(value)]
        if not is_listed and self._step and not changed:
            return False
        if is_listed or (self._step and not all(self._is_kept(self.round(v)) for v in changed)):
            self._report_losses(values, changed)
            return False
        self._check_range()
        return True

    @property
    def _step(self) -> float | None:
        return self.encoding.step if isinstance(self.encoding, Interval) else None

    def _read_back(self, number: float) -> float:
        """Each format keeps a number of decimals, so the coarsest gives one that all keep."""
        while True:
            read = (each.read_back(number) for each in self.formats)
            if (farthest := max(read, key=lambda other: abs(other - number))) == number:
                return farthest
            number = farthest

    def _is_kept(self, value: Any) -> bool:
        return not checks.is_real(value) or math.isclose(
            self._read_back(float(value)), value, rel_tol=FLOAT_NOISE
        )

    def _check_range(self) -> None:
        if math.isfinite(self.high - self.low):
            lowest, highest = self.round(self.low), self.round(self.high)
            if lowest == highest or not self._is_kept(lowest):
                raise ValueError(
                    f"{self._placeholders} cannot write two numbers within the bounds "
                    f"({self.low:g}, {self.high:g}) of {self.name!r}: give it more digits"
                )
        if Format() in self.formats:
            checks.warn(
                f"{self.name!r} is rounded to the digits of {self._placeholders} also where it is "
                "written with no format, so that the program gets one value. Use one format for "
                "it to end this warning",
                UserWarning,
            )

    def _report_losses(self, values: Iterable[Any], changed: Sequence[Any]) -> None:
        """For values that must stay as they are."""
        by_texts: dict[tuple[str, ...], Any] = {}
        for value in values:
            other = by_texts.setdefault(tuple(each.write(value) for each in self.formats), value)
            if other is not value:
                raise ValueError(
                    f"{self._placeholders} writes the values {checks.show(other)} and "
                    f"{checks.show(value)} of {self.name!r} alike: give it a greater precision"
                )
        if changed:
            checks.warn(
                f"{self._placeholders} writes the value {changed[0]} of {self.name!r} as "
                f"{self._read_back(changed[0])}, which the result will not show. Give the format "
                "more digits, or the variable values that it writes exactly",
                UserWarning,
            )

    @property
    def _placeholders(self) -> str:
        return " with ".join(f"{{{self.name}:{each.spec}}}" for each in self.formats if each.spec)
