"""Runs of CMA-ES on one aim after another, for what the other parts leave unsolved."""

import math

import numpy as np

from optkit._data.front_archive import FrontArchive
from optkit._goals import aims
from optkit._numerics.arrays import Array
from optkit._portfolio.front.part import FrontPart
from optkit._searches.base import Batch, Context, Population, Rows
from optkit._searches.cma.auto import plan_runs
from optkit._searches.cma.stopping import Stopping

#: In ranges. It is wide enough to average over local minima.
FIRST_STEP = 0.15
#: The population grows by this factor with each run, so many times.
GROWTH, MAX_GROWTHS = 1.3, 14
#: A run is judged after every so many generations, by the spread of the better half of their
#: values. It ends if that is below the first number, or the front is so many spreads ahead.
JUDGED_GENERATIONS, LEAST_SPREAD, MAX_LAG = 3, 0.01, 5


class AimedEvolution(FrontPart):
    """Each run starts with wide steps at a point of the front, and with a larger population."""

    least_share = 0.3

    def __init__(self, context: Context, archive: FrontArchive) -> None:
        super().__init__(context, archive)
        self._plan, self._sites = plan_runs(context, False, Stopping), aims.Sites(archive)
        self._run: Population | None = None
        self._aim: aims.Aim | None = None  #: None while every point has failed.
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
        if self._aim is None:
            self._run = None
            return
        values = np.nan_to_num(self._aim(table), nan=math.inf)
        run.tell(inner, rows, values)
        self._values += values.tolist()
        if len(self._values) >= JUDGED_GENERATIONS * run.size:
            ordered, self._values = sorted(self._values), []
            spread = ordered[len(ordered) // 2] - ordered[0]
            lag = ordered[0] - self._aim(self.archive.table).min()
            if not spread >= max(LEAST_SPREAD, lag / MAX_LAG):
                self._run = None

    def _begin(self) -> None:
        archive, context, self._values = self.archive, self.context, []
        size = int(self._plan.size * GROWTH ** min(self._n_runs, MAX_GROWTHS))
        step, x0 = np.full(self.domain.dim, FIRST_STEP), context.take_start()
        if len(archive.points):
            row, aim, _ = self._sites.next()
            self._aim = aim._replace(widths=np.sqrt(aim.widths) * np.sqrt(archive.widths))
            start, self._n_runs = archive.points[row], self._n_runs + 1
        elif x0 is not None:
            start, step = x0, context.first_step(FIRST_STEP)
        else:
            if archive.n_evals:
                context.start_box.advance()
            start = context.draw_starts(1)[0]
        run = self._plan.launch(start, step, size)
        assert isinstance(run, Population)
        if x0 is not None:
            run.inject(x0)
        self._run = run
