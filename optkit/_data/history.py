"""The evaluations that searches and models read, in the coordinates of their domain.

A point's *outputs* are its objectives and then its constraints, which are feasible at ≤ 0. What is
not known is NaN, and so are the objectives of a point that has failed.

    points   (n, D)
    outputs  (n, objectives + constraints)
"""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from optkit._data.pending import PendingPoints
from optkit._data.residuals import KeptResiduals
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.pareto import Indices
from optkit._space.domain import Domain

#: The latest evaluations that are kept, and the best among the older ones. No model fits more.
N_LATEST, N_BEST = 800, 200
#: With very many variables or constraints fewer are kept, so that they take about 16 MB.
MAX_NUMBERS = 2_000_000
#: Rows are dropped once there are this many times too many, so that it is seldom done.
SLACK = 1.25
#: The proposer of a point that no search has asked for.
TOLD = "told"


class Rows(NamedTuple):
    """Some evaluations."""

    points: Array
    outputs: Array
    proposers: np.ndarray  #: The name of the search that asked for each.
    numbers: Indices  #: How many evaluations came before each.

    def take(self, rows: Indices | Mask | slice) -> "Rows":
        return Rows(self.points[rows], self.outputs[rows], self.proposers[rows], self.numbers[rows])

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


class History:
    """The latest and the best evaluations, whoever asked for them, and the points still out.

    Whoever makes a `Context` adds to its history, before a search is told. Its size is bounded.
    """

    def __init__(self, domain: Domain, n_objectives: int = 1, workers: int = 1) -> None:
        self._domain, self.n_objectives = domain, n_objectives
        self.n_evals = 0
        self.pending = PendingPoints(domain.dim, workers)
        self.constrain(0, 0.0)

    def constrain(self, count: int, tolerance: float) -> None:
        """Expect `count` constraints, and forget the evaluations, which say nothing about them."""
        self.n_constraints = count
        self.tolerance = tolerance  #: The largest violation that counts as feasible.
        dim, width = self._domain.dim, self.n_objectives + count
        self._rows = Rows(
            np.empty((0, dim)), np.empty((0, width)), np.empty(0, object), np.empty(0, np.intp)
        )
        self._strays, self._replaced = self._rows, self._rows.numbers
        self._unread: list[tuple[Array, Array, str]] = []
        self._n_unread = 0
        self.residuals = KeptResiduals(dim)  #: By the evaluation's number.
        share = min(1.0, MAX_NUMBERS / (dim + width) / (N_LATEST + N_BEST))
        self._n_latest, self._n_best = (max(1, int(share * n)) for n in (N_LATEST, N_BEST))
        self._capacity = SLACK * (self._n_latest + self._n_best)

    def add(self, points: Array, outputs: Array, proposer: str = TOLD) -> None:
        if len(self.pending):
            self.pending.settle(points)
        self._unread.append((points.copy(), outputs.copy(), proposer))
        self._n_unread += len(points)
        self.n_evals += len(points)
        if self._n_unread > self._n_best:
            self._read()

    def add_residuals(self, residuals: Sequence[Array | None]) -> None:
        """Give the latest evaluations their residuals, where they have any."""
        rows = self.latest(len(residuals))
        ranks = np.where(self.is_feasible(rows.outputs), rows.outputs[:, 0], np.inf)
        for number, rank, proposer in zip(rows.numbers, ranks, rows.proposers, strict=True):
            if (each := residuals[number - self.n_evals]) is not None:
                self.residuals.add(number, each, rank, proposer)

    def with_residuals(self) -> Rows:
        """Those whose residuals are kept, and whose outputs are all known."""
        rows = self.rows()
        is_kept = np.array([number in self.residuals for number in rows.numbers.tolist()], bool)
        return rows.take(is_kept & ~np.isnan(rows.outputs).any(axis=1))

    def rows(self) -> Rows:
        """All that are kept, the oldest first."""
        if self._unread:
            self._read()
        return self._rows

    def add_strays(self, strays: Rows, was_added: Mask) -> None:
        """Take told points that lie between steps, and were added at the nearest, or outside."""
        if len(self.pending):
            self.pending.settle(strays.points)
        self._strays = self._strays.joined(strays).take(slice(-self._n_latest, None))
        self._replaced = np.append(self._replaced, strays.numbers[was_added])[-self._n_latest :]

    def with_strays(self) -> Rows:
        """The `rows` for a model, in any order. Strays are where they really were."""
        rows = self.rows()
        if not len(self._strays.points):
            return rows
        return rows.take(~np.isin(rows.numbers, self._replaced)).joined(self._strays)

    def since(self, n_evals: int) -> Rows:
        """Those that came after the first `n_evals`."""
        rows = self.rows()
        return rows.take(slice(rows.numbers.searchsorted(n_evals), None))

    def latest(self, count: int) -> Rows:
        return self.since(self.n_evals - count)

    def best(self, count: int) -> Rows:
        """The best first."""
        rows = self.rows()
        return rows.take(self.order(rows.outputs)[:count])

    def is_feasible(self, outputs: Array) -> Mask:
        """Which rows have their objectives and meet the constraints."""
        meets = (outputs[:, self.n_objectives :] <= self.tolerance).all(axis=1)
        return meets & ~np.isnan(outputs[:, 0])

    def order(self, outputs: Array) -> Indices:
        """The feasible rows by value or Pareto rank, the others by violation, and the failures."""
        ranks = outputs[:, 0]
        if self.n_objectives > 1:
            ranks, is_feasible = np.full(len(outputs), np.inf), self.is_feasible(outputs)
            if is_feasible.any():
                ranks[is_feasible] = moocore.pareto_rank(outputs[is_feasible, : self.n_objectives])
        if not (self.n_constraints and len(outputs)):
            return ranks.argsort(kind="stable")
        constraints = outputs[:, self.n_objectives :]
        excess = np.where(constraints <= self.tolerance, 0, constraints)
        with np.errstate(over="ignore"):
            violations = np.fmax.reduce(excess / typical_sizes(constraints), axis=1)
        has_failed = np.isnan(outputs).any(axis=1) & ~(violations > 0)
        return np.lexsort([ranks, np.where(has_failed, np.inf, violations)])

    def _read(self) -> None:
        points, outputs, proposers = zip(*self._unread, strict=True)
        new = Rows(
            self._domain.snap(np.concatenate(points)),
            np.concatenate(outputs),
            np.array(proposers, object).repeat([len(batch) for batch in points]),
            np.arange(self.n_evals - self._n_unread, self.n_evals),
        )
        rows = self._rows.joined(new)
        if len(rows.points) > self._capacity:
            is_kept = np.ones(len(rows.points), dtype=bool)
            is_kept[self.order(rows.outputs[: -self._n_latest])[self._n_best :]] = False
            rows = rows.take(is_kept)
        self._rows, self._unread, self._n_unread = rows, [], 0


def as_outputs(values: Array) -> Array:
    """The outputs of points that have one value each, which is +inf for a failure."""
    return np.where(values < np.inf, values, np.nan)[:, None]


def typical_sizes(constraints: Array) -> Array:
    """For each column, the median size of the entries that are neither 0 nor NaN; else 1."""
    sizes = np.sort(np.where(constraints == 0, np.nan, np.abs(constraints)), axis=0)  # NaN last.
    counts = np.count_nonzero(sizes > 0, axis=0)
    middle = np.take_along_axis(sizes, np.array([(counts - 1) // 2, counts // 2]), axis=0)
    return np.where(counts, middle.mean(axis=0), 1.0)
