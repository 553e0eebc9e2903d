"""The evaluations that a Gaussian process is fitted to."""

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._searches.bayesian.box import SearchBox

#: The most points in the model, whose time is cubic in them. Half of them are the best. The others
#: are the latest, or a bad point would be forgotten at once and proposed again.
CAPACITY = 120
#: Of points that come all at once, the best so many are read. Several may count as one.
MAX_ADOPTED = 4 * CAPACITY
#: Points that differ by less than this, in widths of the box, count as one.
RESOLUTION = 0.001


def coincide(inputs: Array, others: Array) -> Mask:
    """Which rows of `others` count as the same point as `inputs`."""
    return np.abs(others - inputs).max(axis=1) < RESOLUTION


def first_new(points: Array, taken: Array, box: SearchBox) -> Array | None:
    """The first of the points that is none of the inputs in `taken`."""
    for point, inputs in zip(points, box.as_inputs(points), strict=True):
        if not coincide(inputs, taken).any():
            return point
    return None


def typical_sizes(constraints: Array) -> Array:
    """For each column, the median size of the entries that are neither 0 nor NaN; else 1."""
    sizes = np.sort(np.where(constraints == 0, np.nan, np.abs(constraints)), axis=0)  # NaN last.
    counts = np.count_nonzero(sizes > 0, axis=0)
    middle = np.take_along_axis(sizes, np.array([(counts - 1) // 2, counts // 2]), axis=0)
    return np.where(counts, middle.mean(axis=0), 1.0)


class Observations:
    """Points, the oldest first. A row of `table` is a value or NaN, and then the constraints."""

    def __init__(self, box: SearchBox, tolerance: float, *, noisy: bool) -> None:
        self._box, self.tolerance, self._noisy = box, tolerance, noisy
        self.points, self.table = np.empty((0, len(box.widths))), np.empty((0, 1))
        self.n_new = 0  #: Points added since the last fit, which resets it.

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Array, table: Array) -> None:
        """Of points that count as one only the best is kept, unless the values are noisy."""
        if len(points) > MAX_ADOPTED:
            rows = np.sort(self._order(table)[:MAX_ADOPTED])
            points, table = points[rows], table[rows]
        n_old = len(self)
        if n_old:
            points, table = np.vstack([self.points, points]), np.vstack([self.table, table])
        order = self._order(table)
        self._box.follow(points[order[0]])
        is_kept = self._box.is_near(points)
        if not self._noisy:
            inputs, ranks = self._box.as_inputs(points), order.argsort()
            for row in order[order >= n_old]:
                if is_kept[row]:
                    same = np.flatnonzero(is_kept & coincide(inputs[row], inputs))
                    is_kept[same] = ranks[same] == ranks[same].min()
        half = CAPACITY // 2
        not_best = np.sort(order[is_kept[order]][half:])  # The oldest first.
        is_kept[not_best[:-half]] = False
        self.points, self.table = points[is_kept], table[is_kept]
        self.n_new += int(is_kept[n_old:].sum())

    @property
    def has_feasible(self) -> bool:
        return bool((self.table[:, 1:].max(axis=1) <= self.tolerance).any())

    @property
    def has_equality(self) -> bool:
        """An equality h = 0 arrives as the two constraints h and -h."""
        sums = np.nansum(self.table[:, 1:], axis=0)
        return bool(np.isin(-sums[sums != 0], sums).any())

    def best(self, n: int) -> Array:
        return self.points[self._order(self.table)[:n]]

    def _order(self, table: Array) -> np.ndarray:
        """The feasible rows by their values, the others by their violations, and the failures."""
        if table.shape[1] == 1:
            return table[:, 0].argsort(kind="stable")
        constraints = table[:, 1:]
        excess = np.where(constraints <= self.tolerance, 0, constraints)
        with np.errstate(over="ignore"):
            violations = np.fmax.reduce(excess / typical_sizes(constraints), axis=1)
        has_failed = np.isnan(table).any(axis=1) & ~(violations > 0)
        return np.lexsort([table[:, 0], np.where(has_failed, np.inf, violations)])
