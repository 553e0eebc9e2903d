"""A digest, of fixed size, of where a noisy search has done well."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from optkit._core.stages.noise.quadratic import fitted_minimum
from optkit._data.incumbent import Answer
from optkit._numerics.arrays import Array
from optkit._space.space import Space

MAX_BLOCK = 2000  #: Evaluations that are digested at once.
MAX_STRETCHES = 6
MAX_ARCHIVE = 4000  #: Evaluations, spread evenly over the run, that a quadratic is fitted to.
SAMPLE = 96  #: Evaluations that a stretch keeps as they were.


@dataclass(frozen=True)
class Stretch:
    """Consecutive evaluations over which the values stayed at one level."""

    centre: Array  #: Of the better half of the points. Averaging takes out their luck.
    level: float
    error: float  #: Of the level.
    count: int
    part: str
    sample: Array  #: The last rows of (point, value, violation).

    @classmethod
    def of(cls, rows: Array, part: str) -> "Stretch":
        count = len(rows)
        ranked = rows[rows[:, -2].argsort(kind="stable")]
        low, level, high = ranked[[count // 4, (count - 1) // 2, count * 3 // 4], -2].tolist()
        centre = ranked[: (count + 1) // 2, :-2].mean(axis=0)
        error = (high - low) / math.sqrt(count)
        return cls(centre, level, error, count, part, rows[-SAMPLE:].copy())

    def is_continued_by(self, later: "Stretch") -> bool:
        return abs(later.level - self.level) < 2 * math.hypot(self.error, later.error)

    def joined(self, later: "Stretch") -> "Stretch":
        count = self.count + later.count
        share = later.count / count
        return replace(
            later,
            centre=self.centre + share * (later.centre - self.centre),
            level=self.level + share * (later.level - self.level),
            error=math.hypot((1 - share) * self.error, share * later.error),
            count=count,
            sample=np.concatenate([self.sample, later.sample])[-SAMPLE:],
        )

    @property
    def bound(self) -> float:
        """What the level is, pessimistically."""
        return self.level + 2 * self.error


class Candidates:
    """Cuts the evaluations into blocks, joins like blocks into stretches, and keeps the best."""

    def __init__(self, space: Space, tolerance: float) -> None:
        self._space, self._tolerance = space, tolerance
        self._closed: list[Stretch] = []
        self._open: Stretch | None = None
        self._points: list[Array] = []
        self._values: list[float] = []
        self._violations: list[float] = []
        self._part = ""
        self._archive = np.empty((0, space.dim + 2))
        self._stride = 1
        self._block = 16 + 4 * min(space.dim, 100)

    def add(self, X: Array, values: list[float], part: str, violations: list[float] | None) -> None:
        self._points.append(X)
        self._values += values
        self._violations += violations or [0.0] * len(values)
        self._part = part
        if len(self._values) >= self._block:
            self._digest()
            self._block = min(self._block + self._block // 16, MAX_BLOCK)

    def cut(self) -> None:
        """Keep what comes next apart, since it may lie in another valley."""
        self._digest()
        self._close()

    def best(self, thorough: bool) -> list[Answer]:
        """Points that may be the best, the likeliest first."""
        self._digest()
        stretches = self._stretches()
        if not stretches:
            return []
        best = stretches[0]
        alike = [stretch for stretch in stretches if best.is_continued_by(stretch)] or [best]
        pooled = np.average([s.centre for s in alike], axis=0, weights=[s.count for s in alike])
        space = self._space
        centres = [space.encode(x) for x in (pooled, *(stretch.centre for stretch in stretches))]
        if thorough:
            lowest = fitted_minimum(
                space.encode(self._archive[:, :-2]), self._archive[:, -2], centres[1]
            )
            centres[:0] = [] if lowest is None else [lowest]
        return [Answer(x, math.nan, best.part) for x in space.decode(np.array(centres))]

    def guess(self) -> Answer | None:
        """The evaluated point whose neighbourhood looks best, with that neighbourhood's mean."""
        stretches = {id(s): s for s in [*self._stretches()[:1], self._open] if s}.values()
        rows = np.concatenate([*(s.sample for s in stretches), self._fresh()[-2 * SAMPLE :]])
        if len(rows) < 3:
            return None
        points = self._space.encode(rows[:, :-2])
        distances = cdist(points, points, "sqeuclidean")
        np.fill_diagonal(distances, -1)
        near = rows[distances.argsort(axis=1, kind="stable")[:, :33], -2]
        # As many neighbours count as would best predict a point's value without the point.
        predictions = near[:, 1:].cumsum(axis=1) / np.arange(1, near.shape[1])
        misses = np.abs(predictions - near[:, :1]).mean(axis=0)
        replicates = int((distances <= 0).sum(axis=1).min())
        size = replicates if replicates > 1 else int(misses.argmin()) + 2
        row = near[:, :size].mean(axis=1).argmin()
        fun, stderr = mean_and_error(near[row, :size])
        return Answer(rows[row, :-2], fun, self._part, float(rows[row, -1]), stderr)

    def _stretches(self) -> list[Stretch]:
        return sorted(filter(None, [self._open, *self._closed]), key=lambda s: s.bound)

    def _fresh(self) -> Array:
        """The rows that are not digested yet, if they are feasible and have a usable value."""
        X = np.concatenate([np.empty((0, self._space.dim)), *self._points])
        rows = np.column_stack([X, self._values, self._violations])
        return rows[(np.abs(rows[:, -2]) < 1e300) & (rows[:, -1] <= self._tolerance)]

    def _digest(self) -> None:
        rows = self._fresh()
        self._points, self._values, self._violations = [], [], []
        if len(rows):
            self._archive = np.concatenate([self._archive, rows[:: self._stride]])
            if len(self._archive) > MAX_ARCHIVE:
                self._archive, self._stride = self._archive[::2], 2 * self._stride
            block = Stretch.of(rows, self._part)
            if self._open and self._open.is_continued_by(block):
                block = self._open.joined(block)
            else:
                self._close()
            self._open = block

    def _close(self) -> None:
        self._closed, self._open = self._stretches()[:MAX_STRETCHES], None


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean of two values or more, and its standard error. Equal values give them exactly."""
    deviations = values - values[0]
    shift = float(deviations.mean())
    pairs = len(values) * (len(values) - 1)
    return float(values[0]) + shift, math.hypot(*(deviations - shift)) / math.sqrt(pairs)
