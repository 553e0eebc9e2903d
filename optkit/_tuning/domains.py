"""The values that a parameter may take, and their coordinates in an optimizer's box."""

import math
from dataclasses import dataclass

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

# Optimizers refuse a range near the largest float. One with an end beyond this is searched in
# units of that much, which is a power of 2 so that the values stay exact.
_HUGE = 2.0**512


@dataclass(frozen=True, slots=True)
class Choice:
    """Unordered categories. A value is a category's index."""

    size: int

    def __contains__(self, value: float) -> bool:
        return 0 <= value < self.size

    def nth(self, index: int) -> float:
        return index

    def at(self, share: float) -> float:
        """Return the value that lies the given share of the way through the domain."""
        return min(int(share * self.size), self.size - 1)

    def share(self, value: float) -> float:
        """Return how far through the domain a value lies: the inverse of `at`."""
        return (value + 0.5) / self.size


@dataclass(frozen=True, slots=True)
class Range:
    """Numbers from `low` to `high`: all of them, or those a multiple of `step` above `low`.

    The optimizer sees the logarithm if `log`, else the number of steps if there is a `step`,
    else the value itself.
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False

    @property
    def size(self) -> int | None:
        """The number of values, or None for a continuum."""
        if self.step is None:
            return 1 if self.low == self.high else None
        return round((self.high - self.low) / self.step) + 1

    @property
    def integral(self) -> bool:
        """Whether the coordinate is a whole number."""
        return self.step is not None and not self.log

    @property
    def bounds(self) -> tuple[float, float]:
        """The limits of the coordinate."""
        return (self.encode(self.low), self.encode(self.high)) if self.integral else self._span()

    def __contains__(self, value: float) -> bool:
        if not self.low <= value <= self.high:
            return False
        # The tolerance is Optuna's, for steps such as 0.1 that a float cannot hold.
        # Past 2**53 a float cannot hold every integer either.
        return self.step is None or abs(value - self._snap(value)) < max(
            1e-8 * self.step, 2 * math.ulp(value)
        )

    def encode(self, value: float) -> float:
        """Return the coordinate of a value."""
        if self.log:
            return math.log(value)
        return value / self._unit if self.step is None else round((value - self.low) / self.step)

    def decode(self, coordinate: float) -> float:
        """Return the value nearest to a coordinate."""
        if self.log:
            return self._snap(math.exp(coordinate))
        if self.step is None:
            return self._snap(coordinate * self._unit)
        return self._snap(self.low + round(coordinate) * self.step)

    def nth(self, index: int) -> float:
        return self._snap(self.low + index * (self.step or 0))

    def at(self, share: float) -> float:
        """Return the value that lies the given share of the way through the domain."""
        start, end = self._span()
        return self.decode((1 - share) * start + share * end)

    def share(self, value: float) -> float:
        """Return how far through the domain a value lies: the inverse of `at`."""
        start, end = self._span()
        return (self.encode(value) - start) / (end - start) if end > start else 0.5

    @property
    def _unit(self) -> float:
        return _HUGE if self.high > _HUGE or self.low < -_HUGE else 1.0

    def _span(self) -> tuple[float, float]:
        """Return the coordinates' extent, with half a step of room around the end values."""
        if self.integral:
            return -0.5, self.encode(self.high) + 0.5
        room = (self.step or 0.0) / 2
        return self.encode(self.low - room), self.encode(self.high + room)

    def _snap(self, value: float) -> float:
        if self.step is not None:
            value = self.low + round((value - self.low) / self.step) * self.step
        return min(max(value, self.low), self.high)


Domain = Choice | Range


def domain_of(distribution: BaseDistribution) -> Domain:
    """Return the domain of one of Optuna's distributions."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(len(distribution.choices))
    if isinstance(distribution, FloatDistribution | IntDistribution):
        if not -math.inf < distribution.low <= distribution.high < math.inf:
            raise ValueError(f"low and high must be finite, got {distribution!r}")
        step = None if distribution.log else distribution.step
        if step is not None and distribution.high - distribution.low > _HUGE * step:
            raise ValueError(f"a range has at most {_HUGE:.0e} steps, got {distribution!r}")
        return Range(distribution.low, distribution.high, distribution.step, distribution.log)
    raise TypeError(
        "distribution must be a FloatDistribution, IntDistribution or CategoricalDistribution, "
        f"got {distribution!r}"
    )
