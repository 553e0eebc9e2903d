"""A genetic algorithm that keeps many settings of the integers and categories in its population."""

import math
from typing import TYPE_CHECKING

import moocore
import numpy as np

from optkit._numerics.arrays import Array
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.front.variation import LEAST_SINGLE_STEP, batch_size, draw_steps
from optkit._searches.base import Batch, Context, Rows
from optkit._searches.bayesian.acquisition import mutate_each

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: The population's size is NSGA-II's usual one. Smaller batches replace it more smoothly.
POPULATION, MAX_BATCH = 100, 30
#: A child's noise as a share of its parents' distance, so that it shrinks as they converge.
BLEND = 0.15
#: Half of the children stay as crossover made them, since most mutations undo a good mix.
MUTATION_CHANCE = 0.5


class Genetic(FrontPart):
    """The other parts start from the front, and miss pieces of it that lie at other integers.

    This one starts from random points, and keeps one member for each setting of the integers. It
    takes no points from the others, which would fill its population with their own region.
    """

    name = "crossover"
    least_share = 0.7  #: It needs many generations before it gains anything.

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._points = self.front.points[:0]  #: The best first.
        self._values = self.front.values[:0]
        self._n_asked = 0

    @classmethod
    def applies(cls, context: Context) -> bool:
        """With fewer settings than members, mutation of the front tries them all."""
        domain = context.domain
        return math.prod(domain.n_values[domain.integer].tolist()) > POPULATION

    def ask(self, n: int | None) -> Batch:
        n = n or min(batch_size(self.front), MAX_BATCH)
        self._n_asked += n
        is_filled = self._n_asked >= POPULATION and len(self._points) > 1
        points = self._children(n) if is_filled else self.context.draw_starts(n)
        return Batch(self.domain.snap(points), None, self.name, False)

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        """Among members of equal Pareto rank, the newer ones stay."""
        is_feasible = self.context.history.is_feasible(table)
        if not is_feasible.any():
            return
        points = np.vstack([batch.points[rows][is_feasible], self._points])
        values = np.vstack([table[is_feasible, : self.front.n_objectives], self._values])
        order = moocore.pareto_rank(values).argsort(kind="stable")
        _, firsts = np.unique(points[order][:, self.domain.integer], axis=0, return_index=True)
        kept = order[np.sort(firsts)[:POPULATION]]
        self._points, self._values = points[kept], values[kept]

    def _children(self, n: int) -> Array:
        """Each parent is the better of two members, and gives each variable with equal chance."""
        rng = self.rng
        first, second = self._points[rng.integers(len(self._points), size=(2, 2, n)).min(axis=0)]
        children = np.where(rng.random(first.shape) < 0.5, first, second)
        noise = BLEND * (first - second) * rng.normal(size=first.shape)
        children += noise * ~self.domain.categorical
        steps = draw_steps(LEAST_SINGLE_STEP, n, rng)
        mutants = mutate_each(children, steps, 1.0, self.domain, rng)
        return np.where(rng.random((n, 1)) < MUTATION_CHANCE, mutants, children)
