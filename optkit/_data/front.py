"""The Pareto front of a run with several objectives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optkit._numerics import pareto
from optkit._numerics.arrays import Array, Mask

#: The most points on the front, and the most coordinates, so that memory stays flat.
MAX_POINTS, MAX_COORDINATES = 10_000, 2_000_000
#: A front that outgrows its limit is thinned to this share of it, so that this is seldom done.
THINNED_SHARE = 0.8
#: New points wait until there are so many, or the front's own limit. Sorting each in is slow.
MAX_WAITING = 1000
#: The values of the latest so many points that were thinned out still keep worse points off it.
MAX_DROPPED = 50_000
#: So many pairs of points are compared at once, at a byte each.
MAX_PAIRS = 1_000_000


class FrontPoints(NamedTuple):
    """A row for each point."""

    X: Array
    values: Array
    violations: Array
    numbers: np.ndarray  #: Which evaluation of the run it was, from 1.
    parts: np.ndarray

    @classmethod
    def joined(cls, tables: Sequence["FrontPoints"]) -> "FrontPoints":
        return cls(*map(np.concatenate, zip(*tables, strict=True)))

    def take(self, rows: np.ndarray) -> "FrontPoints":
        return FrontPoints(*(column[rows] for column in self))


class Front:
    """The feasible points that no other dominates. Of points with equal values, the first."""

    def __init__(self, dim: int, n_objectives: int, tolerance: float) -> None:
        self._tolerance = tolerance
        self._capacity = max(2 * n_objectives, min(MAX_POINTS, MAX_COORDINATES // dim))
        self._points = FrontPoints(
            np.empty((0, dim)),
            np.empty((0, n_objectives)),
            np.empty(0),
            np.empty(0, int),
            np.empty(0, object),
        )
        self._dropped = np.empty((0, n_objectives))  #: The values of points that were thinned out.
        self._waiting: list[FrontPoints] = []
        self._n_offered = 0  #: Since the size of the front was last checked.

    @property
    def points(self) -> FrontPoints:
        """Sorted by the first objective. Looking at them changes nothing in the run."""
        if self._waiting:
            self._points, self._waiting = self._merged(FrontPoints.joined(self._waiting)), []
        return self._points

    def offer(
        self, X: Array, values: Array, violations: list[float] | None, part: str, n_before: int
    ) -> None:
        """Look at a batch of points, before which there were `n_before` evaluations."""
        count = len(X)
        excess = np.zeros(count) if violations is None else np.array(violations)
        numbers = np.arange(n_before + 1, n_before + count + 1)
        self._waiting.append(
            FrontPoints(X.copy(), values, excess, numbers, np.full(count, part, object))
        )
        self._n_offered += count
        if self._n_offered >= min(MAX_WAITING, self._capacity):
            self._n_offered = 0
            if len(self.points.X) > self._capacity:
                self._thin()

    def reassess(self, violation_at: Callable[[Array], float]) -> None:
        """Drop the points that constraints, which they did not know of, rule out."""
        violations = np.array([violation_at(x) for x in self.points.X])
        self._points = self._points._replace(violations=violations)
        self._points = self._points.take(violations <= self._tolerance)
        self._dropped = self._dropped[:0]

    def _merged(self, new: FrontPoints) -> FrontPoints:
        """The front with new points. Its own are not compared again, which would take long."""
        old = self._points
        new = new.take((new.values < np.inf).all(axis=1) & (new.violations <= self._tolerance))
        new = new.take(pareto.front_rows(new.values))
        for others in old.values, self._dropped:
            new = new.take(_uncovered(new.values, others))
        if not len(new.X):
            return old
        both = FrontPoints.joined([old, new])
        rows = np.flatnonzero(np.append(_uncovered(old.values, new.values), [True] * len(new.X)))
        return both.take(rows[np.lexsort(both.values[rows].T[::-1])])

    def _thin(self) -> None:
        values = self._points.values
        kept = pareto.thinned(values, int(THINNED_SHARE * self._capacity))
        self._dropped = np.vstack([self._dropped, np.delete(values, kept, axis=0)])[-MAX_DROPPED:]
        self._points = self._points.take(kept)


def _uncovered(values: Array, others: Array) -> Mask:
    """Which rows are below every row of `others` in some objective."""
    n_blocks = 1 + len(values) * len(others) // MAX_PAIRS
    others = np.asfortranarray(others)  # They are read one objective at a time.
    blocks = np.array_split(values, n_blocks)
    return ~np.concatenate([pareto.is_covered(block, others) for block in blocks])
