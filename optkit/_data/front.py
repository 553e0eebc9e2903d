"""The Pareto front of a run with several objectives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optkit._numerics import pareto
from optkit._numerics.arrays import Array

#: The most points on the front, and the most coordinates, so that memory stays flat.
MAX_POINTS, MAX_COORDINATES = 10_000, 2_000_000
#: A front that outgrows its limit is thinned to this share of it, so that this is seldom done.
THINNED_SHARE = 0.8
#: New points wait until there are so many, or the front's own limit. Sorting each in is slow.
MAX_WAITING = 1000


class FrontPoints(NamedTuple):
    """A row for each point."""

    X: Array
    values: Array
    violations: Array
    numbers: np.ndarray  #: Which evaluation of the run it was, from 1.
    parts: np.ndarray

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
        self._waiting: list[FrontPoints] = []
        self._n_offered = 0  #: Since the size of the front was last checked.

    @property
    def points(self) -> FrontPoints:
        """Sorted by the first objective. Looking at them changes nothing in the run."""
        if self._waiting:
            both = FrontPoints(*map(np.concatenate, zip(self._points, *self._waiting, strict=True)))
            is_valid = (both.values < np.inf).all(axis=1) & (both.violations <= self._tolerance)
            rows = np.flatnonzero(is_valid)
            self._points, self._waiting = both.take(rows[pareto.front_rows(both.values[rows])]), []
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
                size = int(THINNED_SHARE * self._capacity)
                self._points = self._points.take(pareto.thinned(self._points.values, size))

    def reassess(self, violation_at: Callable[[Array], float]) -> None:
        """Drop the points that constraints, which they did not know of, rule out."""
        violations = np.array([violation_at(x) for x in self.points.X])
        self._points = self._points._replace(violations=violations)
        self._points = self._points.take(violations <= self._tolerance)
