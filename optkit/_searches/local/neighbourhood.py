"""The evaluations that a trust-region search has, and the model that it fits to them."""

import numpy as np

from optkit._models.local import FIRST_LENGTH, LocalModel, fit, n_fitted
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.region import Region

#: Points to keep, for each one that is fitted. The others may be near again later.
KEPT_PER_FITTED = 3
#: Outputs above this count as failures, since their squares would overflow.
LARGEST = 1e150


def is_valid(table: Array) -> Mask:
    """Which rows of outputs a model can use."""
    return np.abs(table).max(axis=-1) < LARGEST


class Neighbourhood:
    """Points are in the search's own variables. Nearness is measured in radii of the region."""

    def __init__(self, region: Region, n_outputs: int) -> None:
        self._region = region
        self._dim = dim = len(region.axes)
        self._points, self._table = np.empty((0, dim)), np.empty((0, n_outputs))
        self.model: LocalModel | None = None  #: The latest.
        self.n_fits = 0

    def __len__(self) -> int:
        return len(self._table)

    def add(self, points: Array, table: Array, centre: Array) -> None:
        is_kept = is_valid(table)
        self._points = np.concatenate([self._points, points[is_kept]])
        self._table = np.concatenate([self._table, table[is_kept]])
        if len(self) > KEPT_PER_FITTED * (count := n_fitted(self._dim)):
            nearest = self.distances(centre).argsort()[: (KEPT_PER_FITTED - 1) * count]
            self._points, self._table = self._points[nearest], self._table[nearest]

    def clear(self) -> None:
        self._points, self._table = self._points[:0], self._table[:0]

    def distances(self, centre: Array) -> Array:
        return np.linalg.norm((self._points - centre).dot(self._region.inverse), axis=1)

    def fit(self, centre: Array, outputs: Array) -> LocalModel | None:
        """A model around this point, which goes on from the latest. None if that is impossible."""
        self.n_fits += 1
        if (last := self.model) is None:
            hessians, lengths = np.zeros((len(outputs), self._dim, self._dim)), {FIRST_LENGTH}
        elif len(self) > 2 * self._dim + 2:  # Fewer say nothing of L.
            hessians, lengths = last.hessians, last.next_lengths(longer=bool(self.n_fits % 2))
        else:
            hessians, lengths = last.hessians, {last.length}
        model = fit(self._points - centre, self._table - outputs, hessians, self._region, lengths)
        self.model = model or last
        return model
