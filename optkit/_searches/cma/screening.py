"""CMA-ES whose samples are screened by a Gaussian process.

The scheme is that of Bajer, Pitra, Repický and Holeňa, "Gaussian Process Surrogate Models for the
CMA Evolution Strategy" (2019): evaluate a few samples, fit again, and let the model rank them all.

The *error* is that of predictions made before the evaluation, over the spread of the predictions
in their generation. Near 0 the model ranks perfectly, and above 1 it knows little.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from optkit._models.ranking import KernelModel
from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly
from optkit._searches.base import ALL, Batch, Rows
from optkit._searches.cma.assisted import AssistedCMA
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.search import CMA
from optkit._searches.cma.surrogate import KernelSurrogate
from optkit._searches.stops import Stop

#: The error that a run begins with, the limits of one generation's, and its share in the average.
FIRST_ERROR, ERROR_RANGE, ERROR_RATE = 0.3, (0.05, 5.0), 0.3
#: The spread of predictions is taken between these quantiles, which leave out the worst samples,
#: and are so many standard deviations apart.
LOW_QUANTILE, HIGH_QUANTILE, QUANTILE_STDS = 0.125, 0.75, 1.8
#: The share of the population that is evaluated, for each unit of the squared error.
EVALUATED_PER_ERROR = 0.8
#: A generation has so many times the population, and so many samples for each one evaluated.
SAMPLES_PER_SIZE, SAMPLES_PER_EVALUATED = 2.5, 3.0
#: Samples are evaluated in the order of their mean less so many standard deviations, which improves
#: the model more than the best means would. Below `POOR_ERROR` it falls with the error.
CONFIDENCE = 3.5
#: The minimum of a poorer model draws the run into a local minimum, and is left out.
MAX_ERROR_OF_MINIMUM = 2.0
#: Where so many points are evaluated together, the minimum is always one of them.
ROOM_FOR_MINIMUM = 4
#: A generation that is ranked by a poor model would shrink the distribution as if it had been
#: evaluated. So from this error on, this share of any shrinkage is taken back.
POOR_ERROR, BRAKE = 0.6, 0.3
#: The share of the way to the inverse Hessian that the covariance goes in a generation, the error
#: that halves it, and the least curvature that is believed, as a share of the largest.
HESSIAN_RATE, HESSIAN_ERROR, LEAST_CURVATURE = 0.35, 0.5, 0.03
#: The *caution* is 1 with so many evaluations left per variable, and goes with their square root
#: within these limits. It multiplies the evaluated share, `CONFIDENCE` and `BRAKE`, and divides
#: `MAX_ERROR_OF_MINIMUM`: a slow search finds better minima, but only if it has time to finish.
USUAL_LEFT, CAUTION_RANGE = 35, (0.8, 1.6)
#: A run has converged once the values near it differ by this share, which is mostly rounding.
CONVERGED = 1e-12
#: A generation on the model alone is earned by so many values, and by so many times the number that
#: the model needed. After so many of them, the distribution has left the points that are known.
VALUES_PER_EXTRA, SURPLUS_PER_EXTRA, MAX_EXTRA = 4, 2, 3


@dataclass(eq=False)
class _Samples:
    """A generation."""

    batch: Batch
    number: int
    points: Array  #: As the function sees them.
    values: Array  #: NaN until known.
    queue: list[int]  #: The rows not yet handed out, in the order in which they are wanted.
    wanted: int  #: How many values to have before it is ranked.
    model: KernelModel | None = None
    predicted: Array | None = None
    spread: float = math.nan  #: Of the predictions.
    arrived: int = 0  #: Values since it began, late ones of earlier generations included.
    out: int = 0  #: Points that have been handed out, and have not come back.


class ScreenedCMA(AssistedCMA):
    """The worse the model has predicted, the more samples of a generation are evaluated.

    The model's minimum is one of the samples, and its Hessian helps to shape the distribution.
    """

    def __init__(self, cma: CMA, surrogate: KernelSurrogate, n_left: Callable[[], float]) -> None:
        super().__init__(cma)
        self.surrogate, self._n_left = surrogate, n_left
        surrogate.begin_run(max(1.0, cma.size / int(default_size(self.domain, centering=True))))
        self.error = FIRST_ERROR  #: A geometric average over the last few generations.
        self._errors: list[float] = []  #: Since the last generation was ranked.
        self._open: _Samples | None = None
        self._has_injection = False
        self._demand = 1  #: The most points that were out at once in the last generation.

    @property
    def model_quality(self) -> float:
        """How well the model has predicted lately, from 0 to 1."""
        return 1 / math.hypot(1, self.error)

    @property
    def is_spent(self) -> bool:
        """Whether the model is given up, and `cma` is free to go on without it."""
        return self.surrogate.is_spent and self._open is None

    def inject(self, point: Array) -> None:
        self.cma.inject(point)
        self._has_injection = True

    def ask(self, n: int | None) -> Batch | None:
        if self._open and self._open.arrived >= self._open.wanted:
            run_quietly(self._close)  # A caller that asks for more does not wait for late values.
        if self.stop or self.is_spent:
            return None
        if self._open is None:
            self._demand = max(self._demand, n or 1, self.context.workers)
            run_quietly(self._begin)
        if (samples := self._open) is None:
            return None
        workers = self.context.workers
        count = n or math.ceil((samples.wanted - samples.arrived) / workers) * workers
        rows, samples.queue = np.array(samples.queue[:count]), samples.queue[count:]
        if len(rows):
            points = samples.batch.points[rows]
        else:  # They serve the model alone.
            points = self.cma.to_points(self.cma.draw(count))
        samples.out += len(points)
        self._demand = max(self._demand, samples.out)
        return Batch(points, (samples, rows), self.name, False)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        samples, handed = batch.ticket
        samples.out -= len(values)
        if len(handed):
            samples.values[handed[rows]] = values
            if samples.model and samples.predicted is not None:
                with np.errstate(all="ignore"):
                    misses = samples.model.transform(values) - samples.predicted[handed[rows]]
                    self._errors += (np.abs(misses) / samples.spread).tolist()
        if self._open:
            self._open.arrived += len(values)
            if not self._open.out and self._open.arrived >= self._open.wanted:
                run_quietly(self._close)

    def restore(self, points: Array, values: Array) -> None:
        self.cma.restore(points, values)
        self._catch_up()

    def _catch_up(self) -> None:
        self.stop = self.stop or self.cma.stop
        if self._open and self._open.number != self.cma.generation:
            self._open = None

    def _caution(self) -> float:
        share = self._n_left() / (USUAL_LEFT * self.domain.dim)
        if not 0 < share < math.inf:  # The budget is unknown, or the run has outlasted it.
            return 1.0
        return min(max(math.sqrt(share), CAUTION_RANGE[0]), CAUTION_RANGE[1])

    def _begin(self) -> None:
        """Draw a generation, and choose how many of its samples to evaluate, and in which order."""
        cma, caution, model = self.cma, self._caution(), None
        if not self._has_injection:
            model = self.surrogate.fit(*cma.frame(), n_new=0, n_predictions=0)
        demand, self._demand, self._has_injection = self._demand, 1, False
        wanted, count = cma.size, max(cma.size, demand)
        if model:
            share = caution * min(1, EVALUATED_PER_ERROR * self.error**2)
            wanted = max(1, round(share * cma.size))
            evaluated = max(wanted, demand)
            count = int(max(SAMPLES_PER_SIZE * cma.size, SAMPLES_PER_EVALUATED * evaluated))
        is_trusted = caution * self.error < MAX_ERROR_OF_MINIMUM
        minimum = self.surrogate.minimum(model) if model and is_trusted else None
        if minimum is not None:
            cma.inject(minimum)
        if (batch := cma.ask(count)) is None:
            self._catch_up()
            return
        points, unknown = self.domain.snap(batch.points), np.full(count, np.nan)
        samples = _Samples(batch, cma.generation, points, unknown, list(range(count)), wanted)
        if model:
            means, stds = model.predict(points)
            bounds = means - caution * CONFIDENCE * min(1, self.error / POOR_ERROR) * stds
            if minimum is not None and max(wanted, demand) >= ROOM_FOR_MINIMUM:
                bounds[0] = -math.inf
            low, high = np.sort(means)[[int(LOW_QUANTILE * count), int(HIGH_QUANTILE * count)]]
            samples.queue = bounds.argsort(kind="stable").tolist()
            samples.model, samples.predicted = model, means
            samples.spread = (high - low) / QUANTILE_STDS
        self._open = samples

    def _close(self) -> None:
        """Update the distribution, with the generation as a new model ranks it."""
        samples, self._open = self._open, None
        assert samples is not None
        self._update_error()
        cma, values = self.cma, samples.values
        model = self.surrogate.fit(*cma.frame(), samples.arrived, len(values))
        is_unknown = np.isnan(values)
        if model and is_unknown.any():
            predicted = model(samples.points)
            predicted[~is_unknown] = model.transform(values[~is_unknown])
            best = model.best_value if is_unknown.all() else values[~is_unknown].min()
            values = best + (predicted - predicted.min()) * model.unit
        elif not is_unknown.all():
            values = np.where(is_unknown, values[~is_unknown].max(), values)
        before = cma.stds.copy()
        cma.tell(samples.batch, ALL, np.where(np.isnan(values), math.inf, values))
        self._catch_up()
        if model and not self.stop:
            self._brake(before, samples)
            self._follow_hessian(model)
            self._run_ahead(model, samples)
            if model.unit < CONVERGED * abs(model.best_value):
                self.stop = Stop.NO_GAIN

    def _update_error(self) -> None:
        if self._errors:
            least, most = ERROR_RANGE
            error = sum(self._errors) / len(self._errors)
            error = max(error, least) if error < most else most  # NaN counts as the most.
            self.error *= (error / self.error) ** ERROR_RATE
            self._errors = []

    def _brake(self, stds_before: Array, samples: _Samples) -> None:
        """Take back some of the distribution's shrinkage, the more the poorer the model is."""
        if (log_change := np.log(self.cma.stds / stds_before).mean()) < 0:
            share = self._caution() * BRAKE * min(1, self.error / POOR_ERROR) ** 2
            share *= min(1, samples.wanted / samples.arrived)
            self.cma.stds *= math.exp(-share * log_change)

    def _run_ahead(self, model: KernelModel, samples: _Samples) -> None:
        """A batch with more values than the model needed pays for generations on it alone."""
        cma, best = self.cma, model.best_value
        needed = max(VALUES_PER_EXTRA, SURPLUS_PER_EXTRA * samples.wanted)
        for _ in range(min(int(samples.arrived / needed), MAX_EXTRA)):
            if self.stop or (batch := cma.ask(int(SAMPLES_PER_SIZE * cma.size))) is None:
                break
            predicted = model(self.domain.snap(batch.points))
            cma.tell(batch, ALL, best + (predicted - predicted.min()) * model.unit)
            self._catch_up()

    def _follow_hessian(self, model: KernelModel) -> None:
        """Stretch the distribution where the model is flat, and keep its volume."""
        assert self.cma.correlation is not None
        to_model = (self.cma.correlation.root * self.cma.stds).dot(model.whitening)
        hessian = to_model.dot(model.derivatives(model.best_point)[1]).dot(to_model.T)
        curvatures, axes, failed = lapack.dsyevd(hessian)
        if not failed and 0 < curvatures[-1] < math.inf:
            logs = np.log(np.maximum(np.abs(curvatures), LEAST_CURVATURE * curvatures[-1]))
            rate = HESSIAN_RATE / (1 + (self.error / HESSIAN_ERROR) ** 2)
            self.cma.stretch(axes, np.exp(rate / 2 * (logs.sum() / len(logs) - logs)))
