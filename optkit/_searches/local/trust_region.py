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
from numpy.typing import NDArray

from optkit._models.local import MAX_POINTS, LocalModel, n_fitted
from optkit._numerics import trust_region
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.quadratic import term_counts
from optkit._numerics.region import Region
from optkit._numerics.threads import run_quietly
from optkit._searches.base import Batch, Context, Sequential
from optkit._searches.local.neighbourhood import Neighbourhood, is_valid
from optkit._searches.stops import Stop
from optkit._space.domain import FAR, TINY, Domain

#: The most variables with a model for each of several outputs, and with one. A step takes time D³.
MAX_DIM, MAX_SINGLE_DIM = 30, 150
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
#: A change is *wild* if it is so many times the largest that the model's points show.
WILD_CHANGE = 30.0
#: A step inside so many radii goes to the model's own minimum.
INTERIOR = 0.9
#: A batch has a step for another radius for each so many of its points.
POINTS_PER_EXTRA_STEP = 3
#: In a batch, the points around the first step lie this share of its length from it.
AROUND = 0.5
#: Two steps whose lengths differ by less than this share count as one.
SAME_LENGTH = 0.1
#: A point of a stencil or a geometry step is left to the other side if a bound leaves it less than
#: this share of that side's length.
LEAST_ROOM = 0.5

#: Fits that shape a region from given points. Each can stretch it by a factor of 100.
SHAPING_FITS = 4
#: Tries to find a step before it ends. Each shrinks the region.
MAX_TRIES = 12
#: In radii. A stored point that is further away was not a step of a trust region.
LONGEST_RECALLED = 1.5
#: So many values in a row that equal the best show a plateau.
MAX_TIES = 3
#: A relative gain, or a step in ranges, that is lost to rounding.
ROUNDING = 1e-15


class TrialStep(NamedTuple):
    step: Array
    length: float  #: In radii.
    gain: float  #: As predicted.
    outputs: Array  #: As predicted.


class TrustRegion(Sequential):
    """One descent, in the continuous variables that are active at its start.

    It may also move fine integers, each until the region is narrower than its step.

    Unless it has been given enough points, it first takes two along each axis. Where several
    points are wanted at once, it adds steps for other radii, and points around the first step.
    """

    name = "trust region"
    #: A batch has a further step for each of these multiples of the radius that it has room for.
    other_radii: ClassVar[tuple[float, ...]] = (2.5, 0.4, 6.0, 0.15)

    def __init__(
        self, context: Context, start: Array, outputs: Array, *, moves_integers: bool = False
    ) -> None:
        """If the `outputs` are all NaN, the start is evaluated first."""
        super().__init__(context)
        self.point, self.outputs = start, outputs
        self.ratio = math.nan  #: Of the latest batch; NaN if it had no step.
        domain = self.domain
        radii = np.where(np.isclose(domain.upper - domain.lower, 1), BOXED_RADIUS, OPEN_RADIUS)
        radii = np.maximum(radii if context.step is None else context.step, domain.resolution)
        is_moved = movable(domain) if moves_integers else domain.continuous
        variables = np.flatnonzero(is_moved & domain.active(start[None])[0])
        self._begin_region(variables, radii[variables])
        self._trials: list[TrialStep] = []  #: Those that are out, or else the next one.
        self._geometry_step: Array | None = None
        self.width = 1  #: The points that the caller wants at once.
        self._n_ties = 0
        self._was_wild = False  #: Whether the latest batch had a wild change.
        self._has_new_geometry = False  #: Whether the last points included more than a step.
        self._is_interior = False  #: Whether the last step went to the model's own minimum.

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
        """Give the model those of the points that differ from the start only in its variables."""
        is_alike = ~np.delete(points != self.point, self.variables, axis=1).any(axis=1)
        self.known.add(points[is_alike][:, self.variables], table[is_alike], self._x)

    def begin_from(self, points: Array, table: Array) -> None:
        """Take earlier evaluations. If they are enough, they replace the points along the axes."""
        if (row := _base_of_last_stencil(points, 2 * len(self.variables))) is not None:
            self.point, self.outputs = points[row], table[row]
            self.known.clear()  # The run's cache answers the points that it has, at no cost.
            self.remember(points[row, None], table[row, None])
            return
        points, rows = np.unique(points, axis=0, return_index=True)
        is_other = (points != self.point).any(axis=1)
        self.remember(points[is_other], table[rows[is_other]])
        if len(self.known) > 2 * len(self.variables) and is_valid(self.outputs):
            run_quietly(self._shape_from_points)

    def recall_failures(self, points: Array) -> None:
        """Go on as after failed steps to these points, which came after its start."""
        steps = points[:, self.variables] - self._x
        lengths = [each for each in map(self.region.length, steps) if 0 < each < LONGEST_RECALLED]
        if lengths and self.known.model and not self.stop:
            self._trials, self._has_new_geometry = [], len(lengths) % 2 == 0
            run_quietly(self._go_on_after_failure, min(1.0, *lengths))

    def _go_on_after_failure(self, length: float) -> None:
        self.scale(length)
        if (model := self._fit()) and not self._recover(model, 1.0):
            self._choose_step(model)

    def ask(self, n: int | None) -> Batch | None:
        if not self.is_waiting:  # More points than a quadratic has terms would add little.
            most = term_counts(len(self.variables)).full + len(self.other_radii)
            self.width = min(n or self.context.workers, most, MAX_POINTS // 2)
        return super().ask(n)

    def propose(self) -> Array:
        model = self.known.model
        steps = self._stencil() if model is None else run_quietly(self._batch, model)
        points = np.tile(self.point, (len(steps), 1))
        points[:, self.variables] += steps
        return self.domain.snap(points) if self._has_grid else self.domain.clip(points)

    def update(self, points: Array, values: Array) -> None:
        self.review(points, values[:, None])

    def review(self, points: Array, table: Array) -> None:
        """Take the outputs of a whole batch."""
        if model := self.known.model:
            run_quietly(self._review, model, points, table)
        else:
            run_quietly(self._review_stencil, points, table)

    def merits(self, table: Array) -> Array:
        """What points are compared by, if they were not steps."""
        return table[:, 0]

    def gain(self, trial: TrialStep, outputs: Array) -> float:
        return self.value - float(outputs[0])

    def slope(self, model: LocalModel) -> Array:
        """The gradient that the region's shape goes by."""
        return model.gradients[0]

    def curvature(self, model: LocalModel) -> Array:
        """The Hessian that steps and the region's shape go by."""
        return model.hessians[0]

    def scale(self, factor: float) -> None:
        self.region.scale(factor)

    def solve(self, model: LocalModel, axes: Array) -> TrialStep:
        """The model's best step inside the bounds and the region with these axes."""
        gradient, hessian = axes.dot(model.gradients[0]), axes.dot(model.hessians[0]).dot(axes.T)
        step = self.minimize_within(axes, gradient, hessian).dot(axes)
        if self._has_grid:
            point = self.point.copy()
            point[self.variables] += step
            step = self.domain.snap(point)[self.variables] - self._x
        changes = model.changes(step)
        return TrialStep(step, self.region.length(step), -float(changes[0]), self.outputs + changes)

    def minimize_within(self, axes: Array, gradient: Array, hessian: Array) -> Array:
        """The z of a quadratic's minimum, inside the bounds and the region with these axes."""
        z = trust_region.in_ball(gradient, hessian).step
        normals, limits = self.bounds_within(axes)
        if (normals.dot(z) > limits).any():
            z = trust_region.on_faces(gradient, hessian, normals, limits, np.zeros_like(z)).step
        return z

    def bounds_within(self, axes: Array) -> tuple[Array, Array]:
        """The bounds that the region with these axes reaches, as inequalities on z."""
        reach, x = np.sqrt(np.einsum("ij,ij->j", axes, axes)), self._x
        limits = np.concatenate([(self._upper - x) / reach, (x - self._lower) / reach])
        normals = (axes / reach).T
        return np.concatenate([normals, -normals])[limits < 1], limits[limits < 1]

    @property
    def _x(self) -> Array:
        return self.point[self.variables]

    def _begin_region(self, variables: NDArray[np.intp], radii: Array) -> None:
        domain, self.variables, self.region = self.domain, variables, Region(radii)
        self._lower, self._upper = domain.lowest[variables], domain.highest[variables]
        self._has_grid = bool(domain.integer[variables].any())
        self.known = Neighbourhood(self.region, len(self.outputs))
        self.remember(self.point[None], self.outputs[None])

    def _drop_settled_integers(self) -> bool:
        """Go on without those whose step is beyond the region. False if there are none."""
        reach = np.linalg.norm(self.region.axes, axis=0)
        if (is_kept := reach >= self.domain.resolution[self.variables]).all():
            return False
        if is_kept.any():
            self._begin_region(self.variables[is_kept], reach[is_kept])
        else:
            self.stop = Stop.SHRUNK if self._is_interior else Stop.STAGNATED
        return True

    def _stencil(self) -> Array:
        """A step each way along each axis, or where a bound is in the way, two the other way."""
        x, radii = self._x, self.region.axes.diagonal()
        up, down = np.minimum(radii, self._upper - x), np.maximum(-radii, self._lower - x)
        first, second = np.where(up >= -down, [up, down], [down, up])
        second = np.where(np.abs(second) < LEAST_ROOM * np.abs(first), first / 2, second)
        start = np.zeros((int(np.isnan(self.outputs).all()), len(x)))
        return np.vstack([start, np.diag(first), np.diag(second)])

    def _review_stencil(self, points: Array, table: Array) -> None:
        if np.isnan(self.outputs).all():
            self.outputs = table[0]
        self.remember(points, table)
        if not is_valid(self.outputs):
            self.stop = Stop.FAILED_START
        elif len(self.known) <= len(self.variables):  # Most have failed: try a smaller stencil.
            self.scale(FAILURE_SHRINKAGE**2)
            self.stop = Stop.NO_GRADIENT if self.region.size < math.sqrt(TINY) else None
        else:
            self._move_to_best(points, table)
            self._begin_descent()

    def _begin_descent(self) -> None:
        if model := self._fit():
            self.region.reshape(self.slope(model), self.curvature(model), 1.0, shrink=True)
            self._choose_step(model)

    def _shape_from_points(self) -> None:
        """Shrink a region until it just holds the D + 1 nearest points, learning the curvature."""
        dim = len(self.variables)
        for count in np.linspace(min(len(self.known) - 1, n_fitted(dim)), dim + 1, SHAPING_FITS):
            self.scale(float(np.sort(self.known.distances(self._x))[round(count)]))
            if not (model := self._fit()):
                return
            self.solve(model, self.region.axes)  # For the multipliers of any constraints.
            self.region.reshape(self.slope(model), self.curvature(model), 1.0)
        assert model is not None
        self._choose_step(model)

    def _batch(self, model: LocalModel) -> Array:
        """The trial steps, and then points around the first, along the least known directions."""
        if self._geometry_step is not None and self.width == 1:
            return self._geometry_step[None]
        first = self._trials[0] if self._trials else self.solve(model, self.region.axes)
        trials = [first]
        for radius in self.other_radii[: self.width // POINTS_PER_EXTRA_STEP]:
            trial = self.solve(model, radius * self.region.axes)
            if all(abs(trial.length - old.length) > SAME_LENGTH * old.length for old in trials):
                trials.append(trial)
        self._trials = [trial for trial in trials if trial.gain > 0]
        count, dim = self.width - len(self._trials), len(self.variables)
        drawn = self.rng.normal(0, dim**-0.5, (max(0, count - dim), dim)).dot(self.region.axes)
        around = np.vstack([model.directions[:count], drawn])
        around = first.step + around * (AROUND * max(first.length, LEAST_LENGTH))
        return np.vstack([*(trial.step for trial in self._trials), around])

    def _review(self, model: LocalModel, points: Array, table: Array) -> None:
        trials, self._trials, self._geometry_step = self._trials, [], None
        self._n_ties = self._n_ties + 1 if (table == self.outputs).all() else 0
        is_usable = is_valid(table) & ~self._find_wild(model, table)
        self.remember(points[is_usable], table[is_usable])
        self.ratio, failed_length, n = math.nan, 0.0, len(trials)
        shortest = min((trial.length for trial in trials), default=1.0)
        if not is_usable[: max(n, 1)].any():
            self.scale(FAILURE_SHRINKAGE * shortest)
        elif trials and not self._judge_steps(trials, points, table, is_usable):
            failed_length = shortest
        self._move_to_best(points[n:][is_usable[n:]], table[n:][is_usable[n:]])

        if self._n_ties >= MAX_TIES:
            self.stop = Stop.NOT_SMOOTH
        elif (new := self._fit()) and not (failed_length and self._recover(new, failed_length)):
            self.region.reshape(self.slope(new), self.curvature(new), RESHAPING_RATE)
            self._choose_step(new)

    def _find_wild(self, model: LocalModel, table: Array) -> Mask:
        """The rows that would spoil the model. If the last batch had some too, they are real."""
        changes = table - self.outputs
        changes[:, 1:] = np.abs(changes[:, 1:])
        limits = WILD_CHANGE * np.where(model.spans, model.spans, np.inf)
        is_wild = (np.count_nonzero(changes > limits, axis=1) > 0) & (not self._was_wild)
        self._was_wild = bool(is_wild.any())
        return is_wild

    def _judge_steps(
        self, trials: list[TrialStep], points: Array, table: Array, is_usable: Mask
    ) -> bool:
        """Take the best of the steps if it gains. True if it has succeeded."""
        self.context.iterations += 1
        gains = {i: self.gain(trial, table[i]) for i, trial in enumerate(trials) if is_usable[i]}
        row = max(gains, key=gains.__getitem__)
        self.ratio, self._has_new_geometry = gains[row] / trials[row].gain, len(table) > 1
        if gains[row] > 0:
            self.point, self.outputs = points[row], table[row]
        if has_succeeded := self.ratio > LEAST_RATIO:
            growth = GROWTH if self.ratio > GOOD_RATIO else 1.0
            growth = EXACT_GROWTH if abs(self.ratio - 1) < EXACT else growth
            self.scale(max(KEPT_SHARE, growth * trials[row].length))
        return has_succeeded

    def _move_to_best(self, points: Array, table: Array) -> None:
        if len(table):
            merits = self.merits(np.vstack([self.outputs, table]))
            if row := int(np.where(np.isnan(merits), math.inf, merits).argmin()):
                self.point, self.outputs = points[row - 1], table[row - 1]

    def _fit(self) -> LocalModel | None:
        if (model := self.known.fit(self._x, self.outputs)) is None:
            self.stop = Stop.NO_GRADIENT
        return model

    def _recover(self, model: LocalModel, length: float) -> bool:
        """Shrink the region after a step of this length has failed. True for a geometry step."""
        length = max(length, LEAST_LENGTH)
        if self._has_new_geometry or model.uncertainty <= MAX_UNCERTAINTY * length:
            self.scale(SHRINKAGE * length)
            return False
        self.scale(factor := GEOMETRY_SHRINKAGE * max(length, KEPT_SHARE))
        ends = self._x + np.outer([factor, -factor], model.directions[0])
        steps = np.clip(ends, self._lower, self._upper) - self._x
        lengths = np.array([self.region.length(step) for step in steps])
        merits = self.merits(self.outputs + steps.dot(model.gradients.T))
        row = lengths.argmax() if lengths.min() < LEAST_ROOM * lengths.max() else merits.argmin()
        self._geometry_step, self._has_new_geometry = steps[row] if lengths[row] else None, True
        return self._geometry_step is not None

    def _choose_step(self, model: LocalModel) -> None:
        """Where the model sees no gain, that is checked on a smaller region."""
        for _ in range(MAX_TRIES):
            if self._drop_settled_integers():
                return
            if not TINY < (size := self.region.size) < FAR:
                collapse = Stop.SHRUNK if self._is_interior else Stop.STAGNATED
                self.stop = Stop.DIVERGED if size > 1 else collapse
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


def movable(domain: Domain) -> Mask:
    """The variables of a search that moves integers: the fine ones, unless they are too many."""
    return domain.fine if domain.fine.sum() <= MAX_SINGLE_DIM else domain.continuous


def _base_of_last_stencil(points: Array, size: int) -> int | None:
    """If the points end inside a stencil of this size, the row of its centre.

    They do if the last two each differ from that row in one variable, and the stencil has room.
    """
    for row in np.flatnonzero(np.count_nonzero(points != points[-1:], axis=1) == 1):
        is_move = np.count_nonzero(points[-size:] != points[row], axis=1) == 1
        if is_move[-2:].all() and np.count_nonzero(is_move) < size:
            return int(row)
    return None
