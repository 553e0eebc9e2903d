"""Candidates for the answer of a noisy run, from a summary of fixed size.

The evaluations are cut into *blocks*. Consecutive blocks whose median values do not differ
significantly form a *segment*. The candidates are the centres of the best segments, and the minimum
of a fitted quadratic. A *row* is a point, followed by its value and its violation.

Only points with the same *setting* are averaged: the same categories and active variables.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from optkit._core.stages.noise.quadratic import fitted_minimum
from optkit._data.incumbent import Answer
from optkit._numerics.arrays import Array
from optkit._space.space import Space

#: Evaluations in the first block, and more for each variable up to a limit: a few generations.
FIRST_BLOCK, BLOCK_PER_VARIABLE, MAX_BLOCK_VARIABLES = 16, 4, 100
BLOCK_GROWTH = 1 / 16  #: Later blocks are longer, since later gains are smaller against the noise.
MAX_BLOCK = 2000  #: Bounds the memory.
MAX_SEGMENTS = 6  #: More candidates would leave each too few re-evaluations.
MAX_ARCHIVE = 4000  #: Evaluations, spread evenly over the run, that a quadratic is fitted to.
SIGNIFICANCE = 2  #: Standard errors by which medians must differ, which is about 95% confidence.
MAX_VALUE = 1e300  #: A value beyond this counts as failed, since sums of such values overflow.

POINT, VALUE, VIOLATION = slice(-2), -2, -1  #: The columns of a row.


@dataclass(frozen=True)
class Segment:
    """Consecutive evaluations over which the values stayed at one level."""

    centre: Array  #: Of the better half of the points. Averaging reduces the effect of noise.
    median: float  #: Of the values.
    error: float  #: The standard error of the median, from the interquartile range.
    count: int
    part: str
    setting: bytes

    @classmethod
    def of(cls, rows: Array, part: str, setting: bytes) -> "Segment":
        count = len(rows)
        ranked = rows[rows[:, VALUE].argsort(kind="stable")]
        low, median, high = ranked[[count // 4, (count - 1) // 2, count * 3 // 4], VALUE].tolist()
        centre = ranked[: (count + 1) // 2, POINT].mean(axis=0)
        error = (high - low) / math.sqrt(count)
        return cls(centre, median, error, count, part, setting)

    def is_continued_by(self, later: "Segment") -> bool:
        allowed = SIGNIFICANCE * math.hypot(self.error, later.error)
        return later.setting == self.setting and abs(later.median - self.median) < allowed

    def joined(self, later: "Segment") -> "Segment":
        count = self.count + later.count
        share = later.count / count
        return replace(
            later,
            centre=self.centre + share * (later.centre - self.centre),
            median=self.median + share * (later.median - self.median),
            error=math.hypot((1 - share) * self.error, share * later.error),
            count=count,
        )

    @property
    def upper_bound(self) -> float:
        """The upper confidence bound of the median."""
        return self.median + SIGNIFICANCE * self.error


class Candidates:
    """Cuts the evaluations into blocks, joins similar blocks into segments, and keeps the best."""

    def __init__(self, space: Space, tolerance: float) -> None:
        self._space, self._tolerance = space, tolerance
        self._closed: list[Segment] = []
        self._open: Segment | None = None
        self._points: list[Array] = []
        self._values: list[float] = []
        self._violations: list[float] = []
        self._part = ""
        self._archive = np.empty((0, space.dim + 2))
        self._stride = 1
        self._block = FIRST_BLOCK + BLOCK_PER_VARIABLE * min(space.dim, MAX_BLOCK_VARIABLES)

    def add(self, X: Array, values: list[float], part: str, violations: list[float] | None) -> None:
        self._points.append(X)
        self._values += values
        self._violations += violations or [0.0] * len(values)
        self._part = part
        if len(self._values) >= self._block:
            self._end_block()
            self._block = min(self._block + int(BLOCK_GROWTH * self._block), MAX_BLOCK)

    def cut(self) -> None:
        """Keep what comes next apart, since it may lie in another basin."""
        self._end_block()
        self._close()

    def best(self, thorough: bool) -> list[Answer]:
        """Points that may be the best, the likeliest first. `thorough` adds the quadratic fit."""
        self._end_block()
        segments = self._segments()
        if not segments:
            return []
        best = segments[0]
        alike = [segment for segment in segments if best.is_continued_by(segment)] or [best]
        pooled = np.average([s.centre for s in alike], axis=0, weights=[s.count for s in alike])
        space = self._space
        centres = [space.encode(x) for x in (pooled, *(segment.centre for segment in segments))]
        if thorough:
            rows = self._with_setting(self._archive, best.setting)
            lowest = fitted_minimum(space.encode(rows[:, POINT]), rows[:, VALUE], centres[1])
            centres[:0] = [] if lowest is None else [lowest]
        return [Answer(x, math.nan, best.part) for x in space.decode(np.array(centres))]

    def _segments(self) -> list[Segment]:
        return sorted(filter(None, [self._open, *self._closed]), key=lambda s: s.upper_bound)

    def _pending_rows(self) -> Array:
        """The rows that are in no segment yet, if they are feasible and have a usable value."""
        X = np.concatenate([np.empty((0, self._space.dim)), *self._points])
        rows = np.column_stack([X, self._values, self._violations])
        return rows[(np.abs(rows[:, VALUE]) < MAX_VALUE) & (rows[:, VIOLATION] <= self._tolerance)]

    def _end_block(self) -> None:
        rows = self._pending_rows()
        self._points, self._values, self._violations = [], [], []
        if len(rows):
            self._archive = np.concatenate([self._archive, rows[:: self._stride]])
            if len(self._archive) > MAX_ARCHIVE:
                self._archive, self._stride = self._archive[::2], 2 * self._stride
            setting = self._leading_setting(rows)
            block = Segment.of(self._with_setting(rows, setting), self._part, setting)
            if self._open and self._open.is_continued_by(block):
                block = self._open.joined(block)
            else:
                self._close()
            self._open = block

    def _settings(self, rows: Array) -> list[bytes]:
        domain = self._space.domain
        if not (domain.has_categories or domain.conditions):
            return [b""] * len(rows)
        points = self._space.encode(rows[:, POINT])
        marks = np.where(domain.active(points), points * domain.categorical + 0.0, -1.0)
        return [mark.tobytes() for mark in marks]

    def _leading_setting(self, rows: Array) -> bytes:
        """The most frequent among the better half of the rows."""
        better = rows[rows[:, VALUE].argsort(kind="stable")[: (len(rows) + 1) // 2]]
        return Counter(self._settings(better)).most_common(1)[0][0]

    def _with_setting(self, rows: Array, setting: bytes) -> Array:
        return rows[[each == setting for each in self._settings(rows)]]

    def _close(self) -> None:
        self._closed, self._open = self._segments()[:MAX_SEGMENTS], None


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean and its standard error, which one value leaves unknown. Exact for equal values."""
    if len(values) == 1:
        return float(values[0]), math.nan
    deviations = values - values[0]
    shift = float(deviations.mean())
    pairs = len(values) * (len(values) - 1)
    return float(values[0]) + shift, math.hypot(*(deviations - shift)) / math.sqrt(pairs)
