"""New points made from the points of the front, with no model."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.pareto import Indices
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.front.progress import FrontProgress
from optkit._searches.base import Batch, Rows
from optkit._searches.bayesian.acquisition import mutate_each

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: A batch has one more point for every so many evaluations of the run, up to the second number.
#: The front changes ever more slowly, and the time to update it is shared by a batch.
EVALS_PER_POINT, MAX_BATCH = 60, 100
#: Each end of the front is a parent with this chance, besides that of the gap beside it.
END_CHANCE = 0.03
#: A gap in which k points have failed counts as smaller by 1 + k to this power.
MISS_POWER = 3
#: A batch fills no more than this share of the gaps, so that the large ones go first.
FILLED_SHARE = 1 / 3
#: The chance that a difference is added whole, which leads from one minimum of a regular pattern to
#: the next. Otherwise a uniform share of it is.
WHOLE_CHANCE = 0.3
#: The chance that a difference changes only some variables, and then that of each one.
SPARSE_CHANCE, SPARSE_RATE = 0.2, 0.3
#: The least and the largest step of a mutation, in ranges.
LEAST_STEP, LARGEST_STEP = 1e-3, 0.5
#: The chance that a mutation changes one variable alone, and its least step then. That finds the
#: better minima of a variable that acts independently.
SINGLE_CHANCE, LEAST_SINGLE_STEP = 0.5, 0.03


def batch_size(front: FrontProgress) -> int:
    return min(1 + front.n_evals // EVALS_PER_POINT, MAX_BATCH)


def draw_steps(least: Array | float, n: int, rng: np.random.Generator) -> Array:
    """A column of steps up to `LARGEST_STEP`, uniform in their logarithm."""
    return least * (LARGEST_STEP / least) ** rng.random((n, 1))


class Variation(FrontPart):
    least_parents: ClassVar[int]  #: The points that the front must have.

    @abstractmethod
    def vary(self, n: int) -> Array:
        """Up to `n` points."""

    def ask(self, n: int | None) -> Batch | None:
        if len(self.front.points) < self.least_parents:
            return None
        points = self.vary(n or batch_size(self.front))
        return Batch(self.domain.snap(points), None, self.name, False)

    def parents(self, n: int) -> Indices:
        """Rows of the front, drawn in proportion to the length of the gaps beside them."""
        front = self.front
        if (size := len(front.points)) == 1:
            return np.zeros(n, dtype=np.intp)
        gaps = front.gaps(self.rng)
        lengths = np.sqrt(gaps.sizes)
        weights = np.bincount(gaps.first, lengths, size) + np.bincount(gaps.second, lengths, size)
        weights[front.values.argmin(axis=0)] += END_CHANCE * weights.sum() or 1.0
        totals = weights.cumsum()
        return totals.searchsorted(self.rng.random(n) * totals[-1])

    def moved(self, rows: Indices, steps: Array) -> Array:
        """Categories have no direction, and stay as they are."""
        return self.front.points[rows] + steps * ~self.domain.categorical


class Interpolation(Variation):
    """A point between two neighbours, which is near the front wherever that is a smooth curve."""

    name, least_parents, least_share = "interpolation", 2, 0.02

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._origins = np.empty(0, int)  #: The numbers of the first parents of the last batch.

    def ask(self, n: int | None) -> Batch | None:
        if batch := super().ask(n):
            batch.ticket = self._origins
        return batch

    def vary(self, n: int) -> Array:
        """In the middle of the largest gaps, or anywhere in one where that has failed."""
        front = self.front
        gaps = front.gaps(self.rng)
        misses = front.misses[gaps.first]
        count = min(n, 1 + int(FILLED_SHARE * len(misses)))
        rows = (-gaps.sizes / (1 + misses) ** MISS_POWER).argsort()[:count]
        first, second = gaps.first[rows], gaps.second[rows]
        front.misses[first] += 1
        self._origins = front.numbers[first]
        shares = np.where(misses[rows] > 0, self.rng.random(count), 0.5)[:, None]
        return self.moved(first, shares * (front.points[second] - front.points[first]))

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        front = self.front
        origins = batch.ticket[rows][front.took(len(table))]
        front.misses[np.isin(front.numbers, origins)] = 0


class Differences(Variation):
    """Adds the difference of two other points, as differential evolution does."""

    name, least_parents = "differences", 4

    def vary(self, n: int) -> Array:
        """The two come from a stretch of the front whose length is uniform in its logarithm."""
        front, rng = self.front, self.rng
        rows, last = self.parents(n), len(front.points) - 1
        reaches = 2 * (len(front.points) / 2) ** rng.random(n)
        ranks = np.rint(reaches * rng.uniform(-1, 1, (2, n))).astype(np.intp)
        first, second = (front.neighbours(rows, each) for each in ranks)
        second = np.where(first == second, np.where(second < last, second + 1, last - 1), second)
        shares = np.where(rng.random(n) < WHOLE_CHANCE, 1, rng.random(n))[:, None]
        steps = shares * (front.points[first] - front.points[second])
        rates = np.where(rng.random(n) < SPARSE_CHANCE, SPARSE_RATE, 1)[:, None]
        draws = rng.random(steps.shape)
        is_changed = (draws <= rates) | (draws == draws.min(axis=1, keepdims=True))
        return self.moved(rows, steps * is_changed)


class Mutation(Variation):
    """Changes a few variables or many, by steps of any length. It also changes categories."""

    name, least_parents = "mutation", 1
    least_share = 0.15

    def vary(self, n: int) -> Array:
        rng, parents = self.rng, self.front.points[self.parents(n)]
        is_single = rng.random((n, 1)) < SINGLE_CHANCE
        least = np.where(is_single, LEAST_SINGLE_STEP, LEAST_STEP)
        mutants = mutate_each(parents, draw_steps(least, n, rng), 1.0, self.domain, rng)
        draws = rng.random(parents.shape) * (mutants != parents)
        return np.where(is_single & (draws < draws.max(axis=1, keepdims=True)), parents, mutants)
