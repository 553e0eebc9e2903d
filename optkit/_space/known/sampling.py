"""Random points inside the known constraints, where searches start and make their designs."""

from collections.abc import Callable

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.domain import Domain

#: The steps of a walk at the outset, and for each later point. A point walks on from one of the
#: first, and so needs fewer.
FIRST_STEPS, LATER_STEPS = 100, 30
#: The lengths of steps span these decades below one range, so that some suit a thin region.
DECADES = 2


class Sampler:
    """Metropolis walks, which tend to a uniform distribution on the region within the unit cube.

    Rejection would not do: a mixture of ten parts fills three millionths of its cube.
    """

    def __init__(
        self, excess: Callable[[Array], Array], domain: Domain, is_named: Mask, allowed: Array
    ) -> None:
        """`excess` is at most 0 at the points in the region, some of which are `allowed`."""
        self._excess, self._centre, self._is_named = excess, domain.centre, is_named
        starts = (allowed + allowed.mean(axis=0)) / 2  # Few steps lead out of a vertex.
        self._walkers = self._walk(starts, np.random.default_rng(0), FIRST_STEPS)
        middle = np.where(is_named, [self._walkers.mean(axis=0), self._walkers[0]], domain.centre)
        #: A point well inside. The mean may lie in a hole.
        self.middle = domain.snap(middle[int(excess(middle)[0] > 0)])

    def __call__(self, points: Array, rng: np.random.Generator) -> Array:
        """The same points, with random ones of the region for those outside it."""
        if (outside := ~(self._excess(points) <= 0)).any():
            points, walkers = points.copy(), rng.choice(self._walkers, outside.sum())
            starts = np.where(self._is_named, walkers, points[outside])
            points[outside] = self._walk(starts, rng, LATER_STEPS)
        return points

    def _walk(self, points: Array, rng: np.random.Generator, n_steps: int) -> Array:
        """A point that begins outside takes the steps that lead no further out."""
        distances = self._distances(points)
        for _ in range(n_steps):
            lengths = 10 ** rng.uniform(-DECADES, 0, (len(points), 1))
            moves = lengths * rng.uniform(-1, 1, points.shape) * self._is_named
            is_taken = (new := self._distances(points + moves)) <= distances
            points[is_taken] += moves[is_taken]
            distances[is_taken] = new[is_taken]
        return points

    def _distances(self, points: Array) -> Array:
        beyond_cube = np.abs(points - self._centre)[:, self._is_named].max(axis=1) - 0.5
        return np.maximum(np.nan_to_num(self._excess(points), nan=np.inf), beyond_cube).clip(min=0)
