"""CMA-ES that evaluates only as many of its samples as a model cannot rank."""

import math
from dataclasses import dataclass

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._searches.base import ALL, Batch, Context, Rows
from optkit._searches.cma.assisted import AssistedCMA
from optkit._searches.cma.clipped import ClippedCMA
from optkit._searches.cma.model import Model, ModelData, kendall
from optkit._searches.cma.search import CMA, Variant

#: The rank correlation at which the model is trusted, and below which it is not tried again.
TRUSTED, HOPELESS = 0.85, 0.5
#: The most generations that a failing model is paused for. The pause doubles with each failure.
MAX_PAUSE = 50
#: The failure in a row that brings the first pause, of one generation. One failure may be chance.
FIRST_PAUSED_FAILURE = 2
# As in the paper: one sample is evaluated first and one more for every 50, and then their number
# grows by half. The model is tested on the newest 15 points or more: 1.2 for each that this
# generation has evaluated, up to 0.75 of its size.
SAMPLES_PER_FIRST, GROWTH = 50, 1.5
LEAST_TESTED, TESTED_PER_EVALUATED, TESTED_SHARE = 15, 1.2, 0.75
#: A model is fitted again after one new point for so many terms. Fewer hardly change it.
TERMS_PER_NEW_POINT = 25
MAX_REMEMBERED = 1000  #: Of a large generation's points. It bounds the time of a fit.


@dataclass(eq=False)
class _Generation:
    batch: Batch
    number: int
    points: Array  #: As the function sees them.
    values: Array  #: NaN until known.
    queue: list[int]  #: The rows not yet handed out, the most promising first.
    wanted: int  #: How many values to have before the model is tested.
    arrived: int = 0  #: Values since it began, late ones of earlier generations included.
    out: int = 0


class LqCMA(AssistedCMA):
    """lq-CMA-ES (Hansen 2019).

    Of each generation it evaluates the sample with the best prediction, then half as many again
    each time, until the model ranks the newest points well. The model then ranks the whole
    generation, and its minimum is injected into the next. A model that keeps failing is paused.
    """

    def __init__(self, cma: CMA) -> None:
        super().__init__(cma)
        self.data = ModelData(self.domain.dim, min(cma.size, MAX_REMEMBERED))
        self._open: _Generation | None = None
        self._model: Model | None = None
        self._consulted: Model | None = None  #: The last one whose minimum was asked for.
        self._n_new = self._failures = self._paused_until = 0

    def adopt(self, points: Array, values: Array) -> None:
        self.remember(points, values)
        super().adopt(points, values)

    def remember(self, points: Array, values: Array) -> None:
        """Give points to the model alone."""
        self.data.add(self.domain.snap(points), values)
        self._n_new += len(values)

    def inject(self, point: Array) -> None:
        self.cma.inject(point)
        self._paused_until = self.cma.generation + 1

    def ask(self, n: int | None) -> Batch | None:
        self._review()  # A caller that asks for more does not wait for late values.
        if self.stop:
            return None
        if self._open is None and self.cma.generation >= self._paused_until:
            self._open = self._begin()
        if (generation := self._open) and generation.queue:
            missing, workers = max(generation.wanted - generation.arrived, 1), self.context.workers
            count = n or math.ceil(missing / workers) * workers
            rows, generation.queue = generation.queue[:count], generation.queue[count:]
            generation.out += len(rows)
            return Batch(generation.batch.points[rows], (generation, rows), self.name, False)
        inner = self.cma.ask(n)
        self._catch_up()
        return inner and Batch(inner.points, (None, inner), self.name, False)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        generation, inner = batch.ticket
        pause = self._paused_until - self.cma.generation
        if (pause - 1) * self.cma.size <= self.data.capacity:  # Else forgotten before it is used.
            self.remember(batch.points[rows], values)
        if generation is None:
            self.cma.tell(inner, rows, values)
            self._catch_up()
        else:
            generation.values[np.array(inner)[rows]] = values
            generation.out -= len(values)
        if self._open:
            self._open.arrived += len(values)
            if not self._open.out:
                self._review()

    def restore(self, points: Array, values: Array) -> None:
        best = values.argsort(kind="stable")[: self.data.capacity][::-1]  # They stay longest.
        self.remember(points[best], values[best])
        self.cma.restore(points, values)
        self._catch_up()

    def _catch_up(self) -> None:
        self.stop = self.stop or self.cma.stop  # `NoiseStop` may have set it.
        if self._open and self._open.number != self.cma.generation:
            self._open = None

    def _begin(self) -> _Generation | None:
        with np.errstate(all="ignore"):
            if (model := self._fit()) is None:
                return None
            if model is not self._consulted:
                self._consulted, best = model, model.minimum(self.domain)
                if best is not None and not (self.data.points == best).all(axis=1).any():
                    self.cma.inject(best)
            if (batch := self.cma.ask(self.cma.size)) is None:
                return None
            points = self.domain.snap(batch.points)
            queue = model(points).argsort().tolist()
        unknown = np.full(len(points), np.nan)
        wanted = 1 + len(points) // SAMPLES_PER_FIRST
        return _Generation(batch, self.cma.generation, points, unknown, queue, wanted)

    def _fit(self) -> Model | None:
        """The model, fitted again if enough points are new."""
        if self._model is None or self._n_new > self._model.n_terms // TERMS_PER_NEW_POINT:
            work = len(self.data.values) ** 3 // 4  # Roughly, for a least-squares fit.
            self._model = single_threaded_if_small(work, Model.fitted, self.data, *self.cma.frame())
            self._n_new = 0
        return self._model

    def _review(self) -> None:
        """Close the open generation if all its values are known, or the model ranks well."""
        if (generation := self._open) is None:
            return
        if not generation.queue and not generation.out:
            self._failures = min(self._failures + 1, MAX_PAUSE)
            pause = min(2**self._failures // 2**FIRST_PAUSED_FAILURE, MAX_PAUSE)
            self._paused_until = generation.number + 1 + pause
            self._close(generation, generation.values)
        elif generation.arrived >= generation.wanted:
            with np.errstate(all="ignore"):
                self._test_model(generation)

    def _test_model(self, generation: _Generation) -> None:
        size, known = len(generation.values), generation.values[~np.isnan(generation.values)]
        generation.wanted = max(size, generation.arrived + 1)
        if math.inf in known or (model := self._fit()) is None:  # It cannot predict failures.
            return
        count = int(min(TESTED_PER_EVALUATED * generation.arrived, TESTED_SHARE * size))
        count = max(count, LEAST_TESTED)
        points, values = self.data.points[-count:], self.data.values[-count:]
        predicted = model(np.concatenate([generation.points, points]))
        ranking, agreement = predicted[:size], kendall(predicted[size:], values)
        if agreement >= TRUSTED and np.isfinite(ranking).all():
            self._failures = 0
            best = known.min() if len(known) else values[-1]
            self._close(generation, ranking - ranking.min() + best)
        elif agreement >= HOPELESS:
            generation.wanted = math.ceil(GROWTH * generation.arrived)
            generation.queue.sort(key=ranking.__getitem__)

    def _close(self, generation: _Generation, values: Array) -> None:
        self._open = None
        self.cma.tell(generation.batch, ALL, values)
        self._catch_up()


def launch(
    context: Context, variant: Variant, surrogate: bool, start: Array, step: Array, size: int
) -> CMA | LqCMA:
    cma = (ClippedCMA if context.domain.bounded else CMA)(context, variant, start, step, size)
    return LqCMA(cma) if surrogate else cma
