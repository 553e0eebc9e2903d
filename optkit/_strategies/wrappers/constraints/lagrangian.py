"""The one number that a search sees in place of a row."""

import math

import numpy as np

from optkit._numerics.arrays import Array

#: The first weights would hold a search this many ranges outside an active constraint.
FIRST_REACH = 0.2
DAMPING = 0.7  #: Of the multipliers' update.
#: The least merit of a point that violates a constraint and has no value.
FORBIDDEN = 1e40


class Lagrangian:
    """An augmented Lagrangian that adapts, every few generations, to the search that it guides.

    Searches remember values, above all their best. So each change of the merit comes with an
    offset that leaves the best point's merit as it was. Weights are measured in the slopes of
    the function and the constraints, so that no unit matters.
    """

    def __init__(self, dim: int, count: int) -> None:
        self.multipliers = np.zeros(count)  # λ
        self.weights = np.ones(count)  # ρ
        self._epoch = 10 + 3 * dim
        self._slopes = np.zeros(1 + count)  #: Typical ones; 0 until a change has been seen.
        self._boosts = np.ones(count)  #: What the weights have learnt.
        self._is_calibrated = False
        self._begin()

    def _begin(self) -> None:
        """Forget all that belongs to one search."""
        self.offset = 0.0
        self._record: Array | None = None
        self._record_merit = math.inf
        self._points: list[Array] = []
        self._tables: list[Array] = []
        self._count = 0
        self._shortfalls = np.zeros(len(self.multipliers))

    def __call__(self, table: Array) -> Array:
        """The merits of these rows, without the offset."""
        shortfalls = np.maximum(table[:, 1:], -self.multipliers / self.weights)
        prices = self.multipliers + self.weights / 2 * shortfalls
        merits = table[:, 0] + (shortfalls * prices).sum(axis=1)
        if math.isnan(merits.sum()):
            outside = np.fmax(table[:, 1:], 0) @ (1 / self._units)
            ranks = np.where(outside > 0, FORBIDDEN * (1 + 1e12 * outside), math.inf)
            merits = np.where(np.isnan(merits), ranks, merits)
        return merits

    def observe(self, points: Array, table: Array) -> Array:
        """The merits of rows that the search is about to be told, without the offset."""
        self._points.append(points)
        self._tables.append(table)
        self._count += len(table)
        if not self._is_calibrated or self._is_news(table):
            self._calibrate()
        merits = self(table)
        best = merits.argmin()
        if merits[best] < self._record_merit:
            self._record, self._record_merit = table[best], float(merits[best])
        return merits

    def review(self, population: int) -> bool:
        """Adapt if it is time to, and say whether it was."""
        if self._count < max(self._epoch, 2 * population):
            return False
        table = np.concatenate(self._tables)
        table = table[~np.isnan(table).any(axis=1)]
        if len(table) >= 4:
            if not self._slopes[0]:
                self._calibrate()
            self._adapt(table)
        self._points, self._tables, self._count, self._is_calibrated = [], [], 0, True
        return True

    def restart(self) -> None:
        """Prepare for a new search: more firmly, if the last one has ended outside."""
        if self._record is not None and (self._record[1:] > 1e-3 * self._slopes[1:]).any():
            self._boosts = 4 * np.clip(self._boosts, 1, 1e6)
        else:
            self._boosts = np.sqrt(np.maximum(self._boosts, 1))
        self._begin()
        self.change(np.minimum(self.multipliers, 10 * self._slopes[0] / self._units))

    def change(self, multipliers: Array) -> None:
        """Take these multipliers and the present weights, and keep the best point's merit."""
        self.multipliers = multipliers
        stiffness = (self._slopes[0] or 1.0) / FIRST_REACH
        self.weights = self._boosts * stiffness / self._units**2
        if self._record is not None:
            merit = float(self(self._record[None])[0])
            if max(merit, self._record_merit) < FORBIDDEN:
                self.offset += self._record_merit - merit
            self._record_merit = merit

    @property
    def _units(self) -> Array:
        return np.where(self._slopes[1:] > 0, np.clip(self._slopes[1:], 1e-40, 1e40), 1.0)

    def _is_news(self, table: Array) -> bool:
        """Whether a constraint is violated that has been flat so far."""
        return not self._slopes[1:].all() and bool(
            (table[:, 1:] > 0)[:, self._slopes[1:] == 0].any()
        )

    def _calibrate(self) -> None:
        points, table = np.concatenate(self._points), np.concatenate(self._tables)
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        apart = lengths > 1e-30
        changes = np.abs(np.diff(table, axis=0))[apart] / lengths[apart, None]
        unknown = self._slopes == 0 if self._is_calibrated else np.ones(table.shape[1])
        for column in np.flatnonzero(unknown):
            if (slopes := np.sort(changes[changes[:, column] > 0, column])).size:
                self._slopes[column] = slopes[int(len(slopes) * (0.5 if column else 0.75))]
            elif column:
                self._slopes[column] = np.fmax.reduce(table[:, column], initial=0.0)
        self.change(self.multipliers)

    def _adapt(self, table: Array) -> None:
        """The method of multipliers, applied at the mean of an epoch's best points.

        A weight grows while its constraint stays off target by more than the points scatter,
        and shrinks if it is met but its penalty makes up most of the merit's differences.
        """
        merits = self(table)
        better = merits.argsort()[: len(table) // 2 + 1]
        values = table[better[: max(2, len(table) // 4)], 1:].mean(axis=0)
        scatter = table[better, 1:].std(axis=0)
        shortfalls = np.maximum(values, -self.multipliers / self.weights)
        size = np.abs(shortfalls)

        persists = (shortfalls * self._shortfalls > 0) & (2 * size > np.abs(self._shortfalls))
        is_stuck = persists & (size > 2 * scatter)
        is_stiff = 2 * self.weights * scatter**2 > merits[better[-1]] - merits[better[0]]
        factors = np.select(
            [is_stuck & (size > 10 * scatter), is_stuck, is_stiff & (np.abs(values) < scatter)],
            [5.0, 2.0, 0.8],
            default=1.0,
        )
        self._boosts, self._shortfalls = np.clip(self._boosts * factors, 1e-6, 1e10), shortfalls
        self.change(np.clip(self.multipliers + DAMPING * self.weights * values, 0, 1e100))
