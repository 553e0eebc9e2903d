"""Runs of CMA-ES on one goal after another, for what the other parts leave unsolved."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optkit._goals.scalarization import Scalarization
from optkit._numerics.arrays import Array
from optkit._portfolio.front import subproblems
from optkit._portfolio.front.part import FrontPart
from optkit._searches.base import Batch, Context, Population, Rows
from optkit._searches.cma.auto import plan_runs
from optkit._searches.cma.search import CMA
from optkit._searches.cma.stopping import Stopping

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: In ranges. It is wide enough to average over local minima.
FIRST_STEP = 0.15
#: The population grows by this factor with each run, so many times.
GROWTH, MAX_GROWTHS = 1.3, 14
#: A run is judged after every so many generations, by the spread of the better half of their
#: values. It ends if that is below the first number, or the front is so many spreads ahead.
JUDGED_GENERATIONS, LEAST_SPREAD, MAX_LAG = 3, 0.01, 5


class ScalarizedEvolution(FrontPart):
    """Each run starts with wide steps at a point of the front, and with a larger population."""

    name, least_share = CMA.name, 0.3

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._plan = plan_runs(self.context, False, Stopping)
        self._subproblems = subproblems.Subproblems(self.front)
        self._run: Population | None = None
        self._goal: Scalarization | None = None  #: None while every point has failed.
        self._n_runs = 0
        self._values: list[float] = []  #: Since the run was last judged.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not context.constrained

    def ask(self, n: int | None) -> Batch:
        while not (self._run and (inner := self._run.ask(n))):
            self._begin()
        return Batch(inner.points, (self._run, inner), inner.part, False)

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        run, inner = batch.ticket
        if self._run is None or run is not self._run:
            return
        if self._goal is None:
            self._run = None
            return
        values = np.nan_to_num(self._goal(table), nan=math.inf)
        run.tell(inner, rows, values)
        self._values += values.tolist()
        if len(self._values) >= JUDGED_GENERATIONS * run.size:
            ordered, self._values = sorted(self._values), []
            spread = ordered[len(ordered) // 2] - ordered[0]
            lag = ordered[0] - self._goal(self.front.table).min()
            if not spread >= max(LEAST_SPREAD, lag / MAX_LAG):
                self._run = None

    def _begin(self) -> None:
        front, context, self._values = self.front, self.context, []
        size = int(self._plan.size * GROWTH ** min(self._n_runs, MAX_GROWTHS))
        step, x0 = np.full(self.domain.dim, FIRST_STEP), context.take_start()
        if len(front.points):
            row, goal, _ = self._subproblems.next()
            self._goal = goal._replace(widths=np.sqrt(goal.widths) * np.sqrt(front.widths))
            start, self._n_runs = front.points[row], self._n_runs + 1
        elif x0 is not None:
            start, step = x0, context.first_step(FIRST_STEP)
        else:
            if front.n_evals:
                context.start_box.advance()
            start = context.draw_starts(1)[0]
        run = self._plan.launch(start, step, size)
        assert isinstance(run, Population)
        if x0 is not None:
            run.inject(x0)
        self._run = run
