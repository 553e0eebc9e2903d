"""Constraints that say only whether a point is allowed, and not by how much it misses."""

import numpy as np

from optkit._numerics.arrays import Array, Mask


class YesNoRules:
    """Recognises the constraints that have had just two values, one met and one violated.

    The violated one must have come twice, since any constraint has only two values at two points.
    """

    def __init__(self, count: int, tolerance: float) -> None:
        self._tolerance = tolerance
        #: For each constraint, the first value that met it and the first that did not.
        self._values = np.full((2, count), np.nan)
        self._n_violated = np.zeros(count, dtype=int)
        self._has_others = np.zeros(count, dtype=bool)
        self._columns = np.empty(0, dtype=int)  #: Of the rules, once a point has met them all.

    @property
    def has_varied(self) -> bool:
        """Whether any constraint has had two values."""
        return bool((self._has_others | ~np.isnan(self._values).any(axis=0)).any())

    def observe(self, constraints: Array) -> None:
        if self._has_others.all():
            return
        is_violated = constraints > self._tolerance
        known = np.array([np.where(is_violated == side, constraints, np.nan) for side in (0, 1)])
        self._values = np.where(np.isnan(self._values), np.fmax.reduce(known, 1), self._values)
        self._has_others |= (np.abs(known - self._values[:, None]) > 0).any(axis=(0, 1))
        self._n_violated += is_violated.sum(axis=0)
        has_both = ~np.isnan(self._values[0]) & (self._n_violated > 1)
        columns = np.flatnonzero(has_both & ~self._has_others)
        # Until then, the number of broken rules is all that leads a search to such a point.
        if len(self._columns) or not is_violated[:, columns].any(axis=1).all():
            self._columns = columns

    def forbid(self, constraints: Array) -> Mask | None:
        """Which rows break a rule; None if there is no rule."""
        if not len(self._columns):
            return None
        return constraints[:, self._columns].max(axis=1) > self._tolerance
