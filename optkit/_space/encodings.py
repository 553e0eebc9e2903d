"""How each kind of variable is searched.

A variable has three forms. Its *value* is what the function gets. Its *number* is the float that
stands for the value in a row `x`: the value itself, or a category's index. Its *coordinate* is
what is searched: the number, its logarithm, its count of steps, or its quantile.
"""

import contextlib
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array

#: A number is on a step if it misses by no more than this share of one. Optuna allows the same.
STEP_TOLERANCE = 1e-8
#: The decimal digits that a float holds for certain.
FLOAT_DIGITS = 15


class Encoding(ABC):
    """Its methods on arrays take and give one column."""

    #: Whether the coordinate is a whole number.
    is_integral = False

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """Of the coordinate."""

    @property
    @abstractmethod
    def size(self) -> float:
        """How many values it has; inf for a continuum."""

    @abstractmethod
    def decode(self, coordinates: Array) -> Array:
        """The numbers that these coordinates round to."""

    @abstractmethod
    def encode(self, numbers: Array) -> Array: ...

    @abstractmethod
    def value(self, number: float) -> Any: ...

    @abstractmethod
    def number(self, value: Any) -> float:
        """Raises a ValueError that says why, if the variable does not take this value."""

    @abstractmethod
    def column(self, numbers: Array) -> np.ndarray:
        """The values, as an array."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its declaration as plain data, for a checkpoint."""

    def told_number(self, value: Any) -> float:
        """As `number`, for a value that was evaluated, and may be one that is never proposed."""
        return self.number(value)

    def position(self, numbers: Array) -> Array:
        """As `encode`, but a number between two steps is not rounded."""
        return self.encode(numbers)

    def all_numbers(self) -> Array:
        """For a variable with finitely many values."""
        return self.decode(self.bounds[0] + np.arange(int(self.size), dtype=float))

    @property
    def middle(self) -> float:
        """The number in the middle of the coordinate's bounds, which must be finite."""
        coordinate = np.array([self.bounds[0] / 2 + self.bounds[1] / 2])
        return self.decode(np.rint(coordinate) if self.is_integral else coordinate).item()

    def cells(self, numbers: Array) -> Array:
        """The coordinates that round to each of these numbers, as rows of (low, high)."""
        return self.encode(numbers)[:, None] + [-0.5, 0.5]

    @property
    def unit(self) -> float:
        """A coordinate's unit, in the units of `sigma0` and of `std_`."""
        return 1.0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Interval(Encoding):
    """Numbers from `low` to `high`: all of them, or those a multiple of `step` above `low`."""

    low: float
    high: float
    log: bool = False
    step: float | None = None
    kind: type = float  #: Of its values.

    @property
    def is_integral(self) -> bool:  # type: ignore[override]
        return self.step is not None and not self.log

    @cached_property
    def bounds(self) -> tuple[float, float]:
        ends = np.array([self.low, self.high])
        if self.log and self.step and self.low < self.high:
            # The end values get the half step around them, as all others do.
            ends += [-min(self.step, self.low) / 2, self.step / 2]
        low, high = self.encode(ends).tolist()
        return low, high

    @property
    def size(self) -> float:
        if self.step is None or math.isinf(self.high - self.low):
            return 1 if self.low == self.high else math.inf
        return round((self.high - self.low) / self.step) + 1

    @property
    def unit(self) -> float:
        return self.step if self.step and not self.log else 1.0

    def decode(self, coordinates: Array) -> Array:
        if not self.log:
            return coordinates if self.step is None else self._at_steps(coordinates)
        low, high = self.bounds
        numbers = np.clip(np.exp(coordinates), self.low, self.high)
        numbers = np.where(coordinates <= low, self.low, numbers)
        numbers = np.where(coordinates >= high, self.high, numbers)
        return numbers if self.step is None else self._at_steps(self._steps_to(numbers))

    def encode(self, numbers: Array) -> Array:
        if self.log:
            return np.log(numbers)
        return numbers if self.step is None else self._steps_to(numbers)

    def position(self, numbers: Array) -> Array:
        return (numbers - self.origin) / self.unit if self.is_integral else self.encode(numbers)

    def value(self, number: float) -> Any:
        return number if number % 1 else self.kind(number)

    def told_number(self, value: Any) -> float:
        with contextlib.suppress(ValueError):
            return self.number(value)
        if (number := _finite_number(value)) <= 0 and self.log:
            raise ValueError("is not positive, as a logarithmic scale needs")
        return number

    def number(self, value: Any) -> float:
        number = _finite_number(value)
        if self.kind is int and self.step == 1 and number.is_integer():  # Common, and quick.
            if self.low <= number <= self.high:
                return number
        elif self.step is not None:
            nearest = self._at_steps(self._steps_to(np.array([number]))).item()
            if abs(nearest - number) <= max(STEP_TOLERANCE * self.step, 2 * math.ulp(number)):
                return nearest
        if not self.low <= number <= self.high:
            raise ValueError(f"lies outside its bounds ({self.low:g}, {self.high:g})")
        if self.step is not None:
            is_plain = self.kind is int and self.step == 1
            raise ValueError("is not whole" if is_plain else f"is not on a step of {self.step:g}")
        return number

    def column(self, numbers: Array) -> np.ndarray:
        return numbers.astype(float if (numbers % 1).any() else self.kind)

    def describe(self) -> dict[str, Any]:
        low, high = (None if math.isinf(end) else self.kind(end) for end in (self.low, self.high))
        kind = "integer" if self.kind is int else "real"
        return {"type": kind, "low": low, "high": high, "log": self.log, "step": self.step}

    def all_numbers(self) -> Array:
        return self._at_steps(np.arange(self.size)) if self.step else np.array([self.low])

    def cells(self, numbers: Array) -> Array:
        if not (self.log and self.step):
            return super().cells(numbers)
        return np.log(np.maximum(numbers[:, None] + [-self.step / 2, self.step / 2], self.low / 2))

    @property
    def origin(self) -> float:
        """The number from which steps are counted."""
        return next(end for end in (self.low, self.high, 0.0) if math.isfinite(end))

    @cached_property
    def _decimals(self) -> int | None:
        """Those with which the steps were written, so that three steps of 0.1 give 0.3."""
        written = [Decimal(repr(float(number))) for number in (self.origin, self.step or 0)]
        decimals = max(-int(number.as_tuple().exponent) for number in written)
        digits = decimals + max(number.adjusted() for number in written)
        return decimals if self.kind is float and digits < FLOAT_DIGITS else None

    def _steps_to(self, numbers: Array) -> Array:
        assert self.step is not None
        return np.rint((numbers - self.origin) / self.step)

    def _at_steps(self, counts: Array) -> Array:
        assert self.step is not None
        numbers = self.origin + counts * self.step
        if (decimals := self._decimals) is not None:
            numbers = np.array([round(number, decimals) for number in numbers.tolist()])
        numbers = np.where(counts >= self._steps_to(np.array(self.high)), self.high, numbers)
        return np.maximum(numbers, self.low) + 0.0


@dataclass(frozen=True, eq=False)
class Choice(Encoding):
    """Unordered objects. The number and the coordinate are the index."""

    choices: Sequence[Any]

    is_integral = True

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    @property
    def size(self) -> float:
        return len(self.choices)

    @property
    def middle(self) -> float:
        """The first choice, since they have no order."""
        return 0.0

    def decode(self, coordinates: Array) -> Array:
        return coordinates

    def encode(self, numbers: Array) -> Array:
        return numbers

    def value(self, number: float) -> Any:
        return self.choices[int(number)]

    def number(self, value: Any) -> float:
        """The closest match, since 1, 1.0 and True are equal, and tables change types."""
        for matches in _is_identical, _is_equal_in_type, _is_equal, _are_missing:
            for index, choice in enumerate(self.choices):
                if matches(choice, value):
                    return index
        # Pickling copies an object, and one that has no equality is then known only by its looks.
        alike = [index for index, each in enumerate(self.choices) if _label(each) == _label(value)]
        if len(alike) == 1 and type(self.choices[alike[0]]) is type(value):
            return alike[0]
        raise ValueError("is not one of its choices")

    def column(self, numbers: Array) -> np.ndarray:
        choices = np.fromiter(self.choices, dtype=object, count=len(self.choices))
        return choices[numbers.astype(int)]

    def ranks(self) -> np.ndarray | None:
        """Of each choice, if three or more are numbers. Others, such as None, rank highest."""
        keys = [float(each) if checks.is_real(each) else math.inf for each in self.choices]
        return np.argsort(keys, kind="stable").argsort() if np.isfinite(keys).sum() >= 3 else None

    def describe(self) -> dict[str, Any]:
        return {"type": "categorical", "choices": [*map(_label, self.choices)]}


@dataclass(frozen=True, eq=False)
class Quantiles(Encoding):
    """A probability distribution, searched by its quantiles, which keeps the scale that it has."""

    cdf: Callable[[Array], Array]
    ppf: Callable[[Array], Array]
    label: str

    #: The share of each tail that is left out, since the distribution's ends may be infinite.
    TAIL = 1e-4

    @property
    def bounds(self) -> tuple[float, float]:
        return self.TAIL, 1 - self.TAIL

    @property
    def size(self) -> float:
        return math.inf

    def decode(self, coordinates: Array) -> Array:
        return np.asarray(self.ppf(coordinates), dtype=float)

    def encode(self, numbers: Array) -> Array:
        return np.clip(self.cdf(numbers), *self.bounds)

    def value(self, number: float) -> Any:
        return number

    def number(self, value: Any) -> float:
        low, high = self.ppf(np.array([0.0, 1.0]))
        return Interval(low, high).number(value)

    def column(self, numbers: Array) -> np.ndarray:
        return numbers.copy()

    def describe(self) -> dict[str, Any]:
        return {"type": "distribution", "distribution": self.label}


@dataclass(frozen=True, eq=False)
class Levels(Encoding):
    """Listed numbers, in rising order. The coordinate is the index."""

    levels: Array
    kind: type

    is_integral = True

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, len(self.levels) - 1

    @property
    def size(self) -> float:
        return len(self.levels)

    def decode(self, coordinates: Array) -> Array:
        return self.levels[coordinates.astype(int)]

    def encode(self, numbers: Array) -> Array:
        return self.levels.searchsorted(numbers).astype(float)

    def value(self, number: float) -> Any:
        return self.kind(number)

    def number(self, value: Any) -> float:
        if (number := _finite_number(value)) not in self.levels:
            raise ValueError("is not one of the values that are searched")
        return number

    def column(self, numbers: Array) -> np.ndarray:
        return numbers.astype(self.kind)

    def describe(self) -> dict[str, Any]:
        return {"type": "levels", "levels": self.levels.astype(self.kind).tolist()}


def _finite_number(value: Any) -> float:
    if not isinstance(value, (float, numbers.Real)) or not math.isfinite(value):
        raise ValueError("is not a finite number")
    return float(value) + 0.0


def _is_identical(choice: Any, value: Any) -> bool:
    return choice is value


def _is_equal_in_type(choice: Any, value: Any) -> bool:
    plain = value.item() if isinstance(value, np.generic) else value
    return type(choice) is type(plain) and _is_equal(choice, plain)


def _is_equal(choice: Any, value: Any) -> bool:
    try:
        if isinstance(choice, np.ndarray) or isinstance(value, np.ndarray):
            return np.array_equal(choice, value)
        return bool(choice == value)
    except (TypeError, ValueError):
        return False


def _are_missing(choice: Any, value: Any) -> bool:
    """pandas turns None into NaN."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return choice is None and (is_nan or repr(value) == "<NA>")


def _label(choice: Any) -> Any:
    """A choice as JSON can hold it, and the same in every process."""
    plain = choice.item() if isinstance(choice, np.generic) else choice
    if isinstance(plain, str | int | None) or (isinstance(plain, float) and math.isfinite(plain)):
        return plain
    if isinstance(plain, set | frozenset):
        return repr(sorted(map(repr, plain)))
    text = repr(plain)
    if type(plain).__repr__ is object.__repr__:  # It shows no more than the class.
        attributes = getattr(plain, "__dict__", {}).items()
        text += repr({name: each for name, each in attributes if np.isscalar(each)})
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)
