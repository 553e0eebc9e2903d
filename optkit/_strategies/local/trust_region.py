"""A derivative-free trust-region method, which pays one evaluation for a step.

Each step minimizes a quadratic model of the nearby evaluations inside the region. Its *ratio* is
the actual over the predicted gain, and decides whether the region grows or shrinks. After a failed
step, a *geometry step* measures the slope that the model knows least. See Conn, Scheinberg and
Vicente, Introduction to Derivative-Free Optimization (2009), chapter 10.

A point's *outputs* are its value, then any constraints. A *table* has a row of them for each point.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from optkit._numerics import trust_region
from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._space.domain import FAR, TINY
from optkit._strategies.base import Batch, Context, Sequential
from optkit._strategies.local import model as models
from optkit._strategies.local.model import LocalModel
from optkit._strategies.local.region import Region
from optkit._strategies.stops import Stop

#: The most variables. In more, the points that can be fitted show too little of the Hessian.
MAX_DIM = 30
#: The first radius in ranges: of a variable whose range is the distance between its bounds, and of
#: one whose range comes from its start.
BOXED_RADIUS, OPEN_RADIUS = 0.3, 0.5

#: A step has failed below the first ratio, and is good above the second.
LEAST_RATIO, GOOD_RATIO = 0.1, 0.7
#: The model was exact if the ratio is this close to 1.
EXACT = 0.05
#: The new radius in lengths of the step, if that was exact, good, failed, or gave no usable value.
EXACT_GROWTH, GROWTH, SHRINKAGE, FAILURE_SHRINKAGE = 4.0, 2.0, 0.5, 0.3
#: A short step says little about the radius. It leaves at least this share of it if it has
#: succeeded, and counts as at least the second if it has failed.
KEPT_SHARE, LEAST_LENGTH = 0.5, 0.1
#: A geometry step is due if the model's uncertainty is above so many lengths of the failed step.
#: The radius then shrinks by only the second number.
MAX_UNCERTAINTY, GEOMETRY_SHRINKAGE = 5.0, 0.9
#: The share of the way to the model's own shape that the region goes with each step.
RESHAPING_RATE = 0.25
#: A change so many times the model's span would spoil it. The first in a row is not fitted.
WILD_CHANGE = 30.0
#: A step inside so many radii goes to the model's own minimum.
INTERIOR = 0.9

#: Points to keep, for each one that is fitted. The others may be near again later.
KEPT_PER_FITTED = 3
#: Fits that shape a region from given points. Each can stretch it by a factor of 100.
SHAPING_FITS = 4
#: Tries to find a step before it ends. Each shrinks the region.
MAX_TRIES = 12
#: So many values in a row that equal the best show a plateau.
MAX_TIES = 3
#: A relative gain, or a step in ranges, that is lost to rounding.
ROUNDING = 1e-15
#: Outputs above this count as failures, since their squares would overflow.
LARGEST = 1e150


class TrialStep(NamedTuple):
    step: Array
    length: float  #: In radii.
    gain: float  #: As predicted.
    outputs: Array  #: As predicted.


class TrustRegion(Sequential):
    """One descent, in the continuous variables that are active at its start.

    Unless it has been given points near the start, it first takes two along each axis. Where
    several points are wanted at once, it adds steps for other radii, and points around the first.
    """

    name = "trust region"
    assumes_smoothness = True
    #: The radii that the steps of one batch are for, as far as it has room.
    multiples: ClassVar[tuple[float, ...]] = (1.0, 2.5, 0.4)

    def __init__(self, context: Context, start: Array, outputs: Array) -> None:
        """If the `outputs` are all NaN, the start is evaluated first."""
        super().__init__(context)
        self.point, self.outputs = start, outputs
        self.ratio = math.nan  #: Of the latest batch; NaN if it had no step.
        self.variables = variables = self.domain.continuous_variables(start)
        self._lower, self._upper = self.domain.lower[variables], self.domain.upper[variables]
        is_boxed = np.isclose(self._upper - self._lower, 1)
        radii = np.where(is_boxed, BOXED_RADIUS, OPEN_RADIUS)
        self.region = Region(radii if context.step is None else context.step[variables])
        self.model: LocalModel | None = None
        self._points, self._table = np.empty((0, len(variables))), np.empty((0, len(outputs)))
        self._trials: list[TrialStep] = []  #: Those that are out, or else the next one.
        self._geometry_step: Array | None = None
        self._width = 1  #: The points that the caller wants at once.
        self.n_fits = self._n_ties = 0
        self._was_wild = self._has_mended = self._is_interior = False
        self.remember(start[None], outputs[None])

    @property
    def value(self) -> float:
        return float(self.outputs[0])

    @property
    def spread(self) -> float:
        """A region that has only collapsed is no sign of a minimum."""
        return self.region.size if self._is_interior else math.inf

    @property
    def location(self) -> Array:
        return self.point

    def remember(self, points: Array, table: Array) -> None:
        """Give the model those points that have not failed, and differ only in its variables."""
        others = np.delete(points != self.point, self.variables, axis=1)
        is_usable = (np.abs(table) < LARGEST).all(axis=1) & ~others.any(axis=1)
        self._points = np.concatenate([self._points, points[is_usable][:, self.variables]])
        self._table = np.concatenate([self._table, table[is_usable]])
        capacity = KEPT_PER_FITTED * models.n_fitted(len(self.variables))
        if len(self._table) > capacity:
            kept = self._distances().argsort()[: capacity - capacity // KEPT_PER_FITTED]
            self._points, self._table = self._points[kept], self._table[kept]

    def ask(self, n: int | None) -> Batch | None:
        self._width = min(n or self.context.workers, 2 * len(self.variables) + len(self.multiples))
        if self.model is None and self._step is None and not self.stop and self._has_neighbours:
            self._quietly(self._shape_from_points)
        return super().ask(n)

    def adopt(self, points: Array, values: Array) -> None:
        self.remember(points, values[:, None])

    def propose(self) -> Array:
        steps = self._stencil() if self.model is None else self._quietly(self._fill_batch)
        points = np.tile(self.point, (len(steps), 1))
        points[:, self.variables] += steps
        return self.domain.clip(points)

    def update(self, points: Array, values: Array) -> None:
        self.review(points, values[:, None])

    def review(self, points: Array, table: Array) -> None:
        """Take the outputs of a whole batch."""
        self._quietly(self._review_stencil if self.model is None else self._review, points, table)

    def merits(self, table: Array) -> Array:
        return table[:, 0]

    def gain(self, trial: TrialStep, outputs: Array) -> float:
        return self.value - float(outputs[0])

    def curvature(self, model: LocalModel) -> Array:
        """The Hessian that steps and the region's shape go by."""
        return model.hessians[0]

    def scale(self, factor: float) -> None:
        self.region.scale(factor)

    def solve(self, model: LocalModel, axes: Array) -> TrialStep:
        """The model's best step inside the bounds and the region with these axes."""
        gradient, hessian = axes.dot(model.gradients[0]), axes.dot(model.hessians[0]).dot(axes.T)
        z = trust_region.in_ball(gradient, hessian).step
        normals, limits = self.bounds_within(axes)
        if (normals.dot(z) > limits).any():
            z = trust_region.on_faces(gradient, hessian, normals, limits, np.zeros_like(z)).step
        changes = model.changes(step := z.dot(axes))
        length = float(np.linalg.norm(step.dot(self.region.inverse)))
        return TrialStep(step, length, -float(changes[0]), self.outputs + changes)

    def bounds_within(self, axes: Array) -> tuple[Array, Array]:
        """The bounds that this region reaches, as inequalities on z."""
        reach, x = np.sqrt(np.einsum("ij,ij->j", axes, axes)), self.point[self.variables]
        limits = np.concatenate([(self._upper - x) / reach, (x - self._lower) / reach])
        normals = (axes / reach).T
        return np.concatenate([normals, -normals])[limits < 1], limits[limits < 1]

    def _quietly(self, function, *args):  # type: ignore[no-untyped-def]
        with np.errstate(all="ignore"):
            work = models.n_fitted(len(self.variables)) ** 3
            return single_threaded_if_small(work, function, *args)

    def _distances(self) -> Array:
        steps = self._points - self.point[self.variables]
        return np.linalg.norm(steps.dot(self.region.inverse), axis=1)

    @property
    def _has_neighbours(self) -> bool:
        return len(self._table) > 2 * len(self.variables) and not np.isnan(self.outputs).all()

    def _stencil(self) -> Array:
        """A step each way along each axis, or where a bound is in the way, two the other way."""
        x, radii = self.point[self.variables], self.region.axes.diagonal()
        up, down = np.minimum(radii, self._upper - x), np.minimum(radii, x - self._lower)
        first = np.where(up >= down, up, -down)
        second = np.where(np.minimum(up, down) > np.abs(first) / 4, np.where(up >= down, -down, up), first / 2)
        start = np.zeros((int(np.isnan(self.outputs).all()), len(x)))
        return np.vstack([start, np.diag(first), np.diag(second)])

    def _review_stencil(self, points: Array, table: Array) -> None:
        if np.isnan(self.outputs).all():
            self.outputs = table[0]
        self.remember(points, table)
        if not (np.abs(self.outputs) < LARGEST).all():
            self.stop = Stop.FAILED_START
        elif len(self._table) <= len(self.variables):  # Most have failed.
            self.scale(FAILURE_SHRINKAGE**2)
            self.stop = Stop.NO_GRADIENT if self.region.size < math.sqrt(TINY) else None
        else:
            self._move_to_best(points, table)
            if model := self._fit():
                self.region.reshape(model.gradients[0], self.curvature(model), 1.0, shrink=True)
                self._choose_step(model)

    def _shape_from_points(self) -> None:
        """Find a region that just holds the D + 1 nearest points, and suits their curvature."""
        for _ in range(SHAPING_FITS):
            distances = np.sort(self._distances())
            distances = distances[distances > 0][: len(self.variables) + 1]
            self.scale(float(distances[-1]) if len(distances) else 1.0)
            if not (model := self._fit()):
                self.stop, self.model, self._table = None, None, self._table[:0]
                self._points = self._points[:0]
                return
            self.region.reshape(model.gradients[0], self.curvature(model), 1.0)
        self._choose_step(model)

    def _fill_batch(self) -> Array:
        model = self.model
        assert model is not None
        if self._geometry_step is not None and self._width == 1:
            self._trials = []
            return self._geometry_step[None]
        if not self._trials:
            self._trials = [self.solve(model, self.region.axes)]
        first = self._trials[0]
        for multiple in self.multiples[1 : 1 + self._width // 3]:
            if first.length > INTERIOR * min(multiple, 1):
                self._trials.append(self.solve(model, multiple * self.region.axes))
        self._trials = [first, *(trial for trial in self._trials[1:] if trial.gain > 0)]
        around = np.concatenate([model.directions, -model.directions])[: self._width - len(self._trials)]
        around = first.step + around * max(first.length, LEAST_LENGTH) * AROUND
        return np.vstack([*(trial.step for trial in self._trials), around])

    def _review(self, points: Array, table: Array) -> None:
        assert self.model is not None
        changes = np.abs(table - self.outputs)
        changes[:, 0] = table[:, 0] - self.value
        is_wild = (changes > WILD_CHANGE * np.where(self.model.spans, self.model.spans, np.inf)).any(axis=1)
        is_wild &= not self._was_wild
        self._was_wild = bool(is_wild.any())
        is_usable = ~is_wild & (np.abs(table) < LARGEST).all(axis=1)
        self.remember(points[is_usable], table[is_usable])
        self._n_ties = self._n_ties + 1 if (table == self.outputs).all() else 0
        self.ratio, failed_length, self._geometry_step = math.nan, 0.0, None

        trials, self._trials = self._trials, []
        gains = [self.gain(t, row) if ok else -math.inf for t, row, ok in zip(trials, table, is_usable, strict=False)]
        if not is_usable[: len(trials) or 1].any():
            self.scale(FAILURE_SHRINKAGE * min((trial.length for trial in trials), default=1.0))
        elif trials:
            self.context.iterations += 1
            row = int(np.argmax(gains))
            self.ratio, self._has_mended = gains[row] / trials[row].gain, len(table) > 1
            if self.ratio > LEAST_RATIO:
                self.scale(max(KEPT_SHARE, _growth(self.ratio) * trials[row].length))
            else:
                failed_length = min(trial.length for trial in trials)
            if gains[row] > 0:
                self.point, self.outputs = points[row], table[row]
        self._move_to_best(points[is_usable][len(trials) :], table[is_usable][len(trials) :])

        if self._n_ties >= MAX_TIES:
            self.stop = Stop.NOT_SMOOTH
        elif (model := self._fit()) and not (failed_length and self._recover(model, failed_length)):
            self.region.reshape(model.gradients[0], self.curvature(model), RESHAPING_RATE)
            self._choose_step(model)

    def _move_to_best(self, points: Array, table: Array) -> None:
        if len(table):
            merits = np.nan_to_num(self.merits(np.vstack([self.outputs, table])), nan=math.inf)
            if row := int(merits.argmin()):
                self.point, self.outputs = points[row - 1], table[row - 1]

    def _fit(self) -> LocalModel | None:
        dim, count = len(self.variables), len(self.outputs)
        hessians = self.model.hessians if self.model else np.zeros((count, dim, dim))
        steps, changes = self._points - self.point[self.variables], self._table - self.outputs
        self.n_fits += 1
        lengths = {self.model.length if self.model else models.FIRST_LENGTH}
        if self.model and len(steps) > 2 * dim + 2:  # Fewer say nothing of L.
            lengths = self.model.next_lengths(longer=bool(self.n_fits % 2))
        if model := models.fit(steps, changes, hessians, self.region, lengths):
            self.model = model
        else:
            self.stop = Stop.NO_GRADIENT
        return model

    def _recover(self, model: LocalModel, length: float) -> bool:
        """Shrink the region after a step of this length has failed. True if a geometry step is due."""
        if self._has_mended or model.uncertainty <= MAX_UNCERTAINTY * max(length, LEAST_LENGTH):
            self.scale(SHRINKAGE * max(length, LEAST_LENGTH))
            return False
        self._has_mended = True
        self.scale(factor := GEOMETRY_SHRINKAGE * max(length, KEPT_SHARE))
        x = self.point[self.variables]
        steps = np.clip(x + np.outer([factor, -factor], model.directions[0]), self._lower, self._upper) - x
        lengths = np.linalg.norm(steps.dot(self.region.inverse), axis=1)
        merits = self.merits(self.outputs + steps.dot(model.gradients.T))
        # The side that leads downhill, unless a bound cuts it short.
        row = lengths.argmax() if lengths.min() < GOOD_RATIO * lengths.max() else merits.argmin()
        self._geometry_step = steps[row] if lengths[row] > LEAST_LENGTH**3 else None
        return self._geometry_step is not None

    def _choose_step(self, model: LocalModel) -> None:
        """Where the model sees no gain, that is checked on a smaller region."""
        for _ in range(MAX_TRIES):
            if not TINY < (size := self.region.size) < FAR:
                at_minimum = Stop.SHRUNK if self._is_interior else Stop.STAGNATED
                self.stop = Stop.DIVERGED if size > 1 else at_minimum
                return
            trial = self.solve(model, self.region.axes)
            self._is_interior = trial.length < INTERIOR
            if trial.gain > ROUNDING * abs(self.value) and np.abs(trial.step).max() > ROUNDING:
                self._trials = [trial]
                return
            if self._recover(model, FAILURE_SHRINKAGE) or not (refitted := self._fit()):
                return
            model = refitted
        self.stop = Stop.NO_GAIN if model.spans[0] else Stop.NO_GRADIENT


AROUND = 0.5


def _growth(ratio: float) -> float:
    return EXACT_GROWTH if abs(ratio - 1) < EXACT else GROWTH if ratio > GOOD_RATIO else 1.0
