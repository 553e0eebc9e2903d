"""How far a search for several objectives has come: its front, and the hypervolume of that."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from optkit._numerics import pareto
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.pareto import Indices
from optkit._searches.base import Context

#: The most points on the front, by the number of objectives, and for any more objectives. They
#: bound the time of a batch, in which the hypervolume is computed.
MAX_FRONT, MAX_FRONT_OF_MANY = {2: 2500, 3: 800}, 200
#: A front that outgrows that is thinned to this share of it.
THINNED_SHARE = 0.8
#: The most coordinates of the points on the front.
MAX_COORDINATES = 1_000_000
#: The reference point of the hypervolume, in unit values. Above 1 the ends of the front count too.
REFERENCE = 1.1


class Gaps(NamedTuple):
    """Pairs of neighbours on the front, and about the hypervolume that a point between adds."""

    first: Indices
    second: Indices
    sizes: Array


class FrontProgress:
    """The front is sorted by the first objective, and is empty until a point is feasible."""

    def __init__(self, context: Context) -> None:
        self._history = history = context.history
        self._domain = domain = context.domain
        self.n_objectives = n_objectives = context.n_objectives
        self.n_evals = 0
        self.is_opening = True  #: Until the parts first take turns.
        self.lowest, self.widths = np.zeros(n_objectives), np.ones(n_objectives)
        most = max(4 * n_objectives, MAX_COORDINATES // domain.dim)
        self._capacity = min(MAX_FRONT.get(n_objectives, MAX_FRONT_OF_MANY), most)
        self.points = np.empty((0, domain.dim))
        self.table = np.empty((0, n_objectives + history.n_constraints))
        self.numbers = np.empty(0, int)  #: Which evaluation each point of the front was.
        self.misses = np.empty(0)  #: For each, the tries in vain to fill the gap beside it.
        self._volume = 0.0

    @property
    def values(self) -> Array:
        return self.table[:, : self.n_objectives]

    def unit(self, table: Array) -> Array:
        with np.errstate(over="ignore"):
            unit = (table[..., : self.n_objectives] - self.lowest) / self.widths
        return unit.clip(-pareto.LARGEST, pareto.LARGEST)

    def note(self, points: Array, table: Array) -> float:
        """Take evaluations, and return the hypervolume that they add, in unit values."""
        values, first = table[:, : self.n_objectives], self.n_evals
        self.n_evals += len(table)
        is_feasible = self._history.is_feasible(table)
        rows = np.flatnonzero(is_feasible & ~pareto.is_covered(values, self.values))
        if len(rows) > 1:
            rows = rows[pareto.front_rows(values[rows])]
        if not len(rows):
            if len(self.points) < 2:
                self._rescale()
            return 0.0
        old = self.values
        stays = np.flatnonzero(~pareto.is_covered(old, values[rows]))
        self.points = np.concatenate([self.points, self._domain.snap(points[rows])])
        self.table = np.concatenate([self.table, table[rows]])
        self.numbers = np.concatenate([self.numbers, first + rows])
        self.misses = np.concatenate([self.misses, np.zeros(len(rows))])
        kept = np.concatenate([stays, len(old) + np.arange(len(rows))])
        self._keep(kept[self.table[kept, 0].argsort(kind="stable")])
        before = self._volume_of(old) if self._rescale() else self._volume
        self._volume = self._volume_of(self.values)
        gain = max(self._volume - before, 0.0)
        if len(self.points) > self._capacity:
            self._keep(pareto.thinned(self.values, int(THINNED_SHARE * self._capacity)))
            self._volume = self._volume_of(self.values)
        return gain

    def took(self, count: int) -> Mask:
        """Which of the latest so many evaluations are on the front."""
        is_taken = np.zeros(count, dtype=bool)
        offsets = self.numbers - (self.n_evals - count)
        is_taken[offsets[offsets >= 0]] = True
        return is_taken

    def gaps(self, rng: np.random.Generator) -> Gaps:
        """There must be two points. In more than two objectives, neighbours are drawn."""
        unit = self.unit(self.table)
        rows = np.arange(len(unit))
        if self.n_objectives == 2:
            sides = unit[1:] - unit[:-1]
            return Gaps(rows[:-1], rows[1:], sides[:, 0] * -sides[:, 1] / 4)
        tree, count = KDTree(unit), min(3 * self.n_objectives, len(unit) - 1)
        others = tree.query(unit, count + 1)[1][rows, rng.integers(1, count + 1, len(rows))]
        clearances = tree.query((unit + unit[others]) / 2)[0]
        return Gaps(rows, others, clearances ** min(self.n_objectives, pareto.MAX_EXACT))

    def neighbours(self, rows: Indices, ranks: Indices) -> Indices:
        """For each row, about the one on the front that is so many places from it.

        In two objectives the sign of the rank says to which side.
        """
        last = len(self.points) - 1
        if self.n_objectives == 2:
            return (rows + ranks).clip(0, last)
        unit = self.unit(self.table)
        order = cdist(unit[rows], unit, "chebyshev").argsort(axis=1)
        return order[np.arange(len(rows)), np.abs(2 * ranks - (ranks > 0)).clip(max=last)]

    def _keep(self, rows: Indices) -> None:
        self.points, self.table = self.points[rows], self.table[rows]
        self.numbers, self.misses = self.numbers[rows], self.misses[rows]

    def _volume_of(self, values: Array) -> float:
        return pareto.hypervolume(self.unit(values), REFERENCE)

    def _rescale(self) -> bool:
        """Where the front has no extent, that of the latest values serves. True for a change."""
        columns = np.ascontiguousarray(self.values.T)
        lowest = columns.min(axis=1) if len(self.points) else self.lowest
        widths = columns.max(axis=1, initial=-np.inf) - lowest
        if not (widths > 0).all():
            values = self._history.rows().outputs[:, : self.n_objectives]
            if len(values := values[~np.isnan(values[:, 0])]):
                lowest = lowest if len(self.points) else values.min(axis=0)
                spreads = np.abs(values - lowest)
                for usual in np.median(spreads, axis=0), spreads.max(axis=0):
                    widths = np.where(widths > 0, widths, usual)
            widths = np.where(widths > 0, widths, 1.0)
        has_changed = (lowest != self.lowest).any() or (widths != self.widths).any()
        self.lowest, self.widths = lowest, widths
        return bool(has_changed)
