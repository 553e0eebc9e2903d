"""Optuna's distributions as encodings, including those that are too large for a `space`.

Here a *value* is what Optuna calls the internal form of a parameter, a number or a category's
index, except that integers stay exact. A *number* is the encoding's form of it. The two differ
only for integers past 2**53 and floats near the largest.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optkit._space.encodings import STEP_TOLERANCE, Choice, Encoding, Interval
from optkit._space.parsing import MAX_INTEGER

#: Optimizers refuse a range near the largest float. One with an end beyond this is searched in
#: units of that much, which is a power of 2 so that the values stay exact.
_HUGE = 2.0**512


@dataclass(frozen=True)
class ParameterRange:
    """The values that one of Optuna's distributions allows. Equal distributions give equal ones."""

    low: float
    high: float
    step: float | None = None
    log: bool = False
    kind: type = float
    is_categorical: bool = False

    @cached_property
    def size(self) -> int | None:
        """The number of values, or None for a continuum."""
        if self.step is None:
            return 1 if self.low == self.high else None
        return round((self.high - self.low) / self.step) + 1

    @cached_property
    def encoding(self) -> Encoding:
        if self.is_categorical:
            return Choice(range(int(self.high) + 1))
        if self._is_plain:
            return Interval(float(self.low), float(self.high), self.log, self.step, self.kind)
        if self._counts_steps:
            return Interval(0.0, self.number(self.high), step=1, kind=int)
        return Interval(self.number(self.low), self.number(self.high), self.log)

    def __contains__(self, value: float) -> bool:
        if not self.low <= value <= self.high:
            return False
        if self.step is None:
            return True
        allowed = max(STEP_TOLERANCE * self.step, 0 if self._is_exact else 2 * math.ulp(value))
        return abs(value - self._snap(value)) <= allowed

    def value(self, number: float) -> float:
        if self._is_plain:
            return self.kind(number)
        if self._counts_steps:
            return self._snap(self.low + int(number) * (self.step or 0))
        return self._snap(number * self._unit)

    def number(self, value: float) -> float:
        if self._is_plain:
            return value
        if self._counts_steps:
            return float(round((value - self.low) / (self.step or 1)))
        return value / self._unit

    def canonical(self, value: float) -> float:
        """One form for the floats that mean the same step, such as 0.3 and 3 * 0.1."""
        if self.kind is float and self.step and value in self:
            return _on_step(self, value)
        return value

    def nth(self, index: int) -> float:
        return self.canonical(self._snap(self.low + index * (self.step or 0)))

    def at(self, share: float) -> float:
        """The value that lies the given share of the way through the range."""
        start, end = self._span
        coordinate = np.clip([(1 - share) * start + share * end], *self.encoding.bounds)
        if self.encoding.is_integral:
            coordinate = np.rint(coordinate)
        return self.value(self.encoding.decode(coordinate).item())

    def share(self, value: float) -> float:
        """How far through the range a value lies: the inverse of `at`."""
        start, end = self._span
        coordinate = self.encoding.encode(np.array([self.number(value)], dtype=float)).item()
        return min(max((coordinate - start) / (end - start), 0.0), 1.0) if end > start else 0.5

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The coordinates' extent, in which every value of a discrete range has its full cell."""
        (start, end), room = self.encoding.bounds, self.encoding.is_integral / 2
        return start - room, end + room

    @cached_property
    def _is_plain(self) -> bool:
        """Whether a `space` takes the range as it is."""
        limit = MAX_INTEGER if self.kind is int else math.inf if self.log else _HUGE
        return max(-self.low, self.high) <= limit and (self.size or 0) <= MAX_INTEGER

    @property
    def _is_exact(self) -> bool:
        return self.kind is int and self._is_plain

    @property
    def _counts_steps(self) -> bool:
        return self.step is not None and not self.log and (self.size or 0) <= MAX_INTEGER

    @property
    def _unit(self) -> float:
        return _HUGE if max(-self.low, self.high) > _HUGE else 1.0

    def _snap(self, value: float) -> float:
        if self.step is not None:
            value = self.low + round((value - self.low) / self.step) * self.step
        return min(max(value, self.low), self.high)


#: A study asks for the same few ranges in every trial, and each computes its encoding once.
_shared_range = lru_cache(maxsize=4096)(ParameterRange)


@lru_cache(maxsize=4096)
def _on_step(range_: ParameterRange, value: float) -> float:
    return range_.value(range_.encoding.number(range_.number(value)))


def range_of(distribution: BaseDistribution) -> ParameterRange:
    if isinstance(distribution, CategoricalDistribution):
        return _shared_range(0, len(distribution.choices) - 1, 1, False, int, True)
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(
            "distribution must be a FloatDistribution, IntDistribution or "
            f"CategoricalDistribution, got {distribution!r}"
        )
    low, high, step, log = distribution.low, distribution.high, distribution.step, distribution.log
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"low and high must be finite, got {distribution!r}")
    if step is not None and not log and high - low > _HUGE * step:
        raise ValueError(f"a range has at most {_HUGE:.0e} steps, got {distribution!r}")
    kind = int if isinstance(distribution, IntDistribution) else float
    return _shared_range(low, high, step, log, kind)


def to_param(distribution: BaseDistribution, value: float) -> Any:
    """The parameter that the objective gets for a value.

    Optuna stores an integer as a float. Past 2**53 that can round it out of its range, so such a
    value moves inwards to the next float, if the range is wide enough to hold one.
    """
    if not isinstance(distribution, IntDistribution):
        return distribution.to_external_repr(float(value))
    low, high, step = distribution.low, distribution.high, distribution.step
    param = int(value)
    if float(param) > high:
        param = low + (int(math.nextafter(param, -math.inf)) - low) // step * step
    elif float(param) < low:
        param = high - (high - int(math.nextafter(param, math.inf))) // step * step
    return param if low <= float(param) <= high else min(max(int(value), low), high)
