"""The box that a Gaussian process searches, and its map to the model's inputs."""

from collections.abc import Callable

import numpy as np

from optkit._models.gaussian_process import CATEGORY_DISTANCE
from optkit._numerics.arrays import Array, Mask
from optkit._searches.starts import latin_hypercube
from optkit._space.domain import Domain

#: With a first step, the box reaches so many of them to each side, as a Gaussian's samples do.
REACH = 2
#: The box grows to keep this share of its width between the best point and a side that can move.
MARGIN = 0.25
#: Points up to so many widths from the middle are modelled. Further ones would swamp the trend.
FURTHEST = 1.5
#: Categories that are numbers differ by their ranks, and at first by only this beside that. If the
#: values do not bear the order out, the length scales shift the weight.
ORDERED_DISTANCE = 0.15


class SearchBox:
    """At first the unit cube, or a box around a start. It grows where the best point nears a side.

    In a box with bounds all round and no first step, it is therefore that box for good.
    """

    def __init__(self, domain: Domain, start: Array | None, step: Array | None) -> None:
        self.domain = domain
        #: Moves points into the part of the box that is searched at present, if that is not all.
        self.confine: Callable[[Array], Array] | None = None
        # The last place, which is 0, is that of an inactive category.
        self._ranks = {
            axis: np.append((ranks + 0.5) / len(ranks) - 0.5, 0.0)
            for axis, ranks in domain.ranks.items()
        }
        self._step = step if start is None else None  #: Until there is a point to step from.
        self._begin(domain.centre if start is None else start, step)
        distances = CATEGORY_DISTANCE * domain.categorical
        distances[list(domain.ranks)] = ORDERED_DISTANCE
        #: For each input: see `GaussianProcess`.
        self.distances = np.append(distances, np.zeros(len(domain.ranks)))

    def follow(self, best: Array) -> None:
        if self._step is not None:
            self._begin(best, self._step)
            self._step = None
        margin = MARGIN * self.widths
        self._resize(np.minimum(self._low, best - margin), np.maximum(self._high, best + margin))

    def snap(self, points: Array) -> Array:
        points = self.domain.snap(np.minimum(np.maximum(points, self._low), self._high))
        return self.confine(points) if self.confine else points

    def design(self, rng: np.random.Generator, n: int) -> Array:
        """A Latin hypercube of `n` points."""
        return latin_hypercube(self.domain, rng, n, (self._middle, self.widths))

    def is_near(self, points: Array) -> Mask:
        return (np.abs(points - self._middle) / self.widths).max(axis=1) <= FURTHEST

    def as_inputs(self, points: Array) -> Array:
        """In a centred unit cube. An inactive number is 0, and an inactive category one more.

        Categories that are numbers also give their ranks, as further inputs at the end.
        """
        domain = self.domain
        inputs = (points - self._middle) / self.widths
        if domain.has_categories:
            indices = np.rint(points * np.where(domain.categorical, domain.n_values, 0))
            inputs = np.where(domain.categorical, indices, inputs)
        if domain.conditions:
            inputs = np.where(domain.active(points), inputs, -1.0 * domain.categorical)
        ranks = [order[inputs[:, axis].astype(int)] for axis, order in self._ranks.items()]
        return np.column_stack([inputs, *ranks]) if ranks else inputs

    def _begin(self, start: Array, step: Array | None) -> None:
        domain = self.domain
        low, high = domain.centre - 0.5, domain.centre + 0.5
        if step is not None:
            # An integer reaches its neighbours, and a real at least the next floats.
            reach = REACH * np.maximum(step, np.maximum(domain.grid, np.spacing(1 + np.abs(start))))
            low = np.where(domain.categorical, low, start - reach)
            high = np.where(domain.categorical, high, start + reach)
        self._resize(low, high)

    def _resize(self, low: Array, high: Array) -> None:
        self._low, self._high = self.domain.clip(low), self.domain.clip(high)
        self._middle, self.widths = (self._low + self._high) / 2, self._high - self._low
