"""Points that copy the best one but for a category, and so show what that category is worth."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: At first a numeric variable gets as many evaluations as so many other categories do.
PROBES_PER_VARIABLE = 3
#: The chance that a probe changes one more variable, once each single change has been tried.
ONE_MORE = 0.5


class CategoryProbes:
    """Chooses the probes, and says how many are due. An *option* is one category of one variable.

    Every choice among options is by their counts or at random, so their order does not matter.
    """

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        axes = np.flatnonzero(domain.categorical)
        sizes = domain.n_values[axes].astype(int)
        self._axes = np.repeat(axes, sizes)  #: The variable of each option.
        indices = np.concatenate([np.arange(size) for size in sizes])
        self._places = domain.lowest[self._axes] + indices * domain.grid[self._axes]
        self._counts = np.zeros(len(self._axes))
        self._is_tried = np.zeros(len(self._axes), dtype=bool)  #: Since a probe last won.
        self._n_failures = 0
        # For each variable, its place in the best point that had it. A probe that makes a
        # variable active puts it there.
        self._fallback = np.where(domain.categorical, rng.random(domain.dim) - 0.5, 0.0)
        self._fallback = domain.snap(domain.centre + self._fallback)
        self._fallback_values = np.full(domain.dim, math.inf)

    def note(self, points: Array, values: Array) -> None:
        by_variable = np.where(self._domain.active(points), values[:, None], math.inf)
        rows, axes = by_variable.argmin(axis=0), np.arange(self._domain.dim)
        is_better = by_variable[rows, axes] < self._fallback_values
        self._fallback[is_better] = points[rows, axes][is_better]
        self._fallback_values[is_better] = by_variable[rows, axes][is_better]

    def share(self, best: Array, n_numeric: int) -> float:
        """Probes for each other evaluation. It falls with each round of them that has failed."""
        n = len(self._options(best))
        return n * n / (PROBES_PER_VARIABLE * max(1, n_numeric) * (n + self._n_failures) or 1)

    def draw(self, best: Array) -> Array:
        """The least probed single change; once all have failed, further random ones with it."""
        point = np.where(self._domain.active(best[None])[0], best, self._fallback)
        if not len(options := self._options(best)):
            return point
        if len(untried := options[~self._is_tried[options]]):
            options = untried
        option = options[(self._counts[options] + self._rng.random(len(options))).argmin()]
        self._counts[option] += 1
        self._is_tried[option] = True
        if not len(untried):
            others = self._rng.integers(len(self._axes), size=self._rng.geometric(1 - ONE_MORE) - 1)
            point[self._axes[others]] = self._places[others]
        point[self._axes[option]] = self._places[option]
        return point

    def judge(self, *, has_won: bool) -> None:
        self._n_failures = 0 if has_won else self._n_failures + 1
        if has_won:
            self._is_tried[:] = False

    def _options(self, point: Array) -> np.ndarray:
        """Those that would change this point."""
        differs = np.abs(self._places - point[self._axes]) > self._domain.grid[self._axes] / 2
        return np.flatnonzero(differs & self._domain.active(point[None])[0, self._axes])
