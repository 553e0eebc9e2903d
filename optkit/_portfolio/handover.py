"""A Gaussian process for a count of evaluations, and then a search whose time does not grow."""

from collections.abc import Callable

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.bayesian.search import BayesianSearch, central_start
from optkit._searches.stops import Stop
from optkit._searches.wrappers.chain import Chain

#: The process has so many evaluations for each variable, and so many at most. By then it has found
#: what it will find, and the digits that remain are below its resolution.
EVALS_PER_VARIABLE, MAX_EVALS = 30, 300


class Handover(Chain):
    """The search that `build` makes goes on from all the evaluations of the process."""

    repeats_points = takes_categories = noise_proof = True

    def __init__(self, context: Context, build: Callable[[Context], Strategy]) -> None:
        start = context.take_start()
        self._process = BayesianSearch(context, central_start(context) if start is None else start)
        super().__init__(context, self._process)
        self._build = build
        self._n_left = min(EVALS_PER_VARIABLE * self.domain.dim, MAX_EVALS)
        self._history: list[tuple[Array, Array]] = []

    @property
    def models_constraints(self) -> bool:
        return self.current.models_constraints

    def ask(self, n: int | None) -> Batch | None:
        if (batch := super().ask(n)) or self.current is not self._process:
            return batch
        spare = self._process.ask_spare(n or 1)
        return Batch(spare.points, (self._process, spare), spare.part, spare.awaited)

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        self._count(batch.points[rows], values)

    def adopt(self, points: Array, values: Array) -> None:
        self._count(points, values)
        super().adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.current = self._process = BayesianSearch(self.context, None)
        self.adopt(points, values)

    def successor(self) -> Strategy:
        search = self._build(self.context)
        points, values = map(np.concatenate, zip(*self._history, strict=True))
        search.restore(points, values)
        self._history = []
        return search

    def _count(self, points: Array, values: Array) -> None:
        if not self._process.stop:
            self._history.append((points, values))
            self._n_left -= len(values)
            if self._n_left <= 0:
                self._process.stop = Stop.FINISHED
