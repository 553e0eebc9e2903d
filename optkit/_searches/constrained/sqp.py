"""Sequential quadratic programming (SQP) in a trust region, with finite differences and BFGS.

A step minimizes a quadratic model of the Lagrangian subject to the linearized constraints. It is
judged by the merit f + penalty·infeasibility, through the *ratio* of the actual to the predicted
reduction. See Nocedal and Wright, Numerical Optimization, chapter 18. Lengths are in ranges.
"""

import math
from collections import deque

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.bfgs import damped_update
from optkit._searches.base import Context
from optkit._searches.constrained.correction import CorrectedStep
from optkit._searches.constrained.linearization import (
    Linearization,
    infeasibility,
    least_penalty,
)
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.local.noise_probe import NOISE_MULTIPLE, NoiseProbe
from optkit._searches.stops import Stop
from optkit._space.domain import FAR

# The trust region.
FIRST_RADIUS = 0.3  #: A few such steps cross the box.
ACCEPTABLE_RATIO = 1e-3  #: Almost any reduction is accepted, since its evaluation is paid for.
#: After a step with this ratio the model is trusted, up to this many times the step's length.
GOOD_RATIO, EXPANSION = 0.3, 3
#: After a rejected step the radius is the minimum of a parabola along it, within these shares of
#: its length. They are the usual safeguards of a backtracking line search.
MIN_SHRINK, MAX_SHRINK = 0.1, 0.5
FAILED_SHRINK = 0.3  #: The share if the step's point has failed, and so gives no parabola.
MIN_RADIUS = 0.1  #: In spacings of the finite differences, which say nothing of shorter steps.

# The model.
RELATIVE_SPACING_FROM = 100  #: Beyond this the spacing grows with |x|, to stay above rounding.
MAX_SPACING = 1e-2  #: However noisy the outputs are. Longer differences no longer give a slope.
MIN_SLOPE = 1e-60  #: Stands in for a gradient of 0, so that the first Hessian is not singular.
#: Relative to the gradient, which does not vanish at a constrained minimum. It only keeps the
#: quadratic program solvable: a higher floor shortens the steps along a flat valley.
MIN_CURVATURE = 1e-8
#: BFGS is slow to lose the curvature of its first guess, so the first updates scale the Hessian
#: down, each by no more than the second number. Later ones would undo what it has learnt.
SCALED_UPDATES, MIN_SCALING = 5, 0.1
#: This many rejections in a row suggest that the error of forward differences hides the slope. A
#: run with the best value goes on with central ones, which are longer by the second number.
DOUBTFUL_REJECTIONS, CENTRAL_SPACING = 3, 30

# Second-order corrections.
CORRECTED_RATIO = 0.7  #: A step with a lower ratio is corrected, even if it is acceptable.
#: Multipliers tell what a correction would gain, but only to within this share of that.
MULTIPLIER_DOUBT = 0.5
LEAST_CORRECTION = 0.2  #: What one must promise to gain, as a share of the predicted reduction.

# Stops.
#: It leaves a constraint to `CuttingPlanes` if its gradient turns by 45° or more in so many steps
#: in a row. That of a smooth one settles after a step or two.
MAX_KINKS, KINK_COSINE = 4, 0.7
#: After a good step, this many may run into a constraint with no slope to follow. More would only
#: creep up to its edge.
MAX_BLOCKED = 2
MAX_REJECTIONS = 8  #: In a row. By then the radius has shrunk at least 256 times.
MAX_STEPS, MAX_STEPS_PER_VARIABLE = 400, 6  #: A narrow, curved valley takes hundreds.
MAX_RESTORATION_STEPS = 10  #: Newton's method needs few from a point that is almost feasible.
#: A step that removes less than this share of the infeasibility is at a local minimum of that.
MIN_FEASIBILITY_GAIN = 1e-3
#: A run is not worth going on with if so many steps have together gained less than this share of
#: its distance from the value to beat.
GAIN_WINDOW, MIN_GAP_SHARE = 3, 0.01
ROUNDING = 1e-15  #: A step or a relative reduction this small is lost to rounding.
NEGLIGIBLE = 1e-12  #: A violation this small is close to that.


class SQP(Tabular):
    """One run, in the continuous variables that are active at its start.

    It is in *restoration*, and seeks feasibility alone, where the function has no value, is
    noisy, or has proved too rough to follow.
    """

    def __init__(
        self, context: Context, start: Array, outputs: Array, spacing: float, to_beat: float
    ) -> None:
        """If the `outputs` are all NaN, the start is evaluated first."""
        super().__init__(context)
        self.point, self.outputs = start, outputs
        self.multipliers = np.zeros(len(outputs) - 1)
        self.ignores_fun = context.noisy
        self.has_descended = False  #: Whether a step has reduced the merit about as predicted.
        self.spacing, self._to_beat = spacing, to_beat
        self._variables = self.domain.continuous_variables(start)
        dim = len(self._variables)
        self._jacobian = np.zeros((len(outputs), dim))  #: A gradient for each output.
        self._hessian = np.empty((0, 0))  #: Of the Lagrangian; empty until f has a gradient.
        self._unrelaxable = np.zeros(len(outputs) - 1, dtype=bool)
        self._radius, self._penalty = FIRST_RADIUS, 0.0
        self._trial: CorrectedStep | None = None
        self._best_try: tuple[float, Array, Array] | None = None  #: Its ratio, point and outputs.
        self._is_central, self._n_updates = False, 0
        self._last_step = np.zeros(dim)
        self._gains: deque[float] = deque([math.inf], maxlen=GAIN_WINDOW)
        self._steps_left = MAX_STEPS + MAX_STEPS_PER_VARIABLE * dim
        self._n_rejections = 0
        self._n_kinks = 0
        self._n_blocked = 0
        self._probe: NoiseProbe | None = None
        self._slopes = np.ones(len(outputs))
        self.least_spacing = 0.0  #: For the noise, if that was measured.

    def measure_noise(self, slopes: Array) -> None:
        """Do so before the first differences. `slopes` are the outputs' changes over a range.

        A constraint changes by at least its violation, which near a pole may be far more.
        """
        self._probe = NoiseProbe(self._differences(), self.rng)
        self._slopes = np.maximum(slopes, np.append(0.0, self.outputs[1:]))

    def propose(self) -> Array:
        if np.isnan(self.outputs).all():
            return self.point[None].copy()
        if self._trial:
            return self._moved(self._trial.step[None])
        moves = self._probe.moves if self._probe else self._differences()
        if self._is_central:
            moves = CENTRAL_SPACING * np.vstack([moves, -moves])
        return self._moved(moves)

    def review(self, points: Array, table: Array) -> None:
        values = table[:, 0]
        self._unrelaxable |= (table[np.isnan(values), 1:] > 0).any(axis=0)
        if np.isnan(self.outputs).all():
            self.outputs = table[0]
            if math.isnan(values[0]) and not self._unrelaxable.any():
                self.stop = Stop.FAILED_START
            elif not len(self._variables):
                self.stop = Stop.FINISHED
        elif self._trial:
            self._judge_step(self._trial, points[0], table[0])
        elif self._probe:
            self._read_noise(self._probe.levels(table - self.outputs))
        else:
            dim, moves = len(self._variables), (points - self.point)[:, self._variables]
            spacings, changes = moves.diagonal(), table[:dim] - self.outputs
            if self._is_central:
                spacings, changes = spacings - moves[dim:].diagonal(), table[:dim] - table[dim:]
            self._linearize(changes.T / spacings, table[:dim])

    @property
    def has_multipliers(self) -> bool:
        return not self.ignores_fun

    @property
    def _in_restoration(self) -> bool:
        return self.ignores_fun or math.isnan(self.outputs[0])

    def _differences(self) -> Array:
        x, upper = self.point[self._variables], self.domain.upper[self._variables]
        size = self.spacing * np.maximum(1, np.abs(x) / RELATIVE_SPACING_FROM)
        return np.diag(np.where(x + size > upper, -size, size))

    def _read_noise(self, levels: Array | None) -> None:
        if levels is not None:
            # The slope of an equality that has always been met is itself a rounding error.
            is_known = np.isfinite(levels) & (levels > NEGLIGIBLE) & (self._slopes > 0)
            share = (levels[is_known] / self._slopes[is_known]).max(initial=0.0)
            self.least_spacing = min(math.sqrt(NOISE_MULTIPLE * share), MAX_SPACING)
            self._probe, self.spacing = None, max(self.spacing, self.least_spacing)

    def _moved(self, steps: Array) -> Array:
        points = np.tile(self.point, (len(steps), 1))
        points[:, self._variables] += steps
        return self.domain.clip(points)

    def _linearize(self, jacobian: Array, stencil: Array) -> None:
        """Take the finite differences. One that has failed keeps its last value."""
        spacings = self._differences().diagonal()
        jacobian = np.where(np.isnan(jacobian), self._jacobian, jacobian)
        if self._in_restoration:
            jacobian[0] = 0.0
        elif self._hessian.size:
            self._update_hessian(np.append(1.0, self.multipliers) @ (jacobian - self._jacobian))
        else:
            self._hessian = np.eye(len(spacings)) * _slope(jacobian) / FIRST_RADIUS
            self._penalty = 0.0
        self._n_kinks = self._n_kinks + 1 if self._has_turned(jacobian) else 0
        self._jacobian, self._n_rejections = jacobian, 0
        self._planes = Linearization(self.outputs, stencil, jacobian, spacings)
        if self._planes.violates_flat_constraint(self.outputs):
            self.stop = Stop.INFEASIBLE
        elif self._n_kinks >= MAX_KINKS and not self._in_restoration:
            self.stop = Stop.NOT_SMOOTH
        else:
            self._choose_step()

    def _has_turned(self, jacobian: Array) -> bool:
        """Whether the gradient of an active constraint has turned sharply over the last step."""
        is_active = (self.multipliers > 0) | (self.outputs[1:] > 0)
        old, new = self._jacobian[1:][is_active], jacobian[1:][is_active]
        lengths = np.linalg.norm(old, axis=1) * np.linalg.norm(new, axis=1)
        return bool(((old * new).sum(axis=1) < KINK_COSINE * lengths).any())

    def _update_hessian(self, change: Array) -> None:
        step, hessian = self._last_step, self._hessian
        predicted, observed = float(step @ hessian @ step), float(step @ change)
        if not predicted > 0 or np.abs(step).max() < self.spacing:
            return
        self._n_updates += 1
        if 0 < observed < predicted and self._n_updates <= SCALED_UPDATES:
            hessian *= max(observed / predicted, MIN_SCALING)
        damped_update(hessian, step, change)

    def _box(self, point: Array) -> tuple[Array, Array]:
        """The steps from this point that stay inside the bounds and the radius."""
        low = np.maximum((self.domain.lower - point)[self._variables], -self._radius)
        return low, np.minimum((self.domain.upper - point)[self._variables], self._radius)

    def _solve_subproblem(self, distances: Array) -> tuple[Array, Array | None]:
        planes, gradient, box = self._planes, self._jacobian[0], self._box(self.point)
        if self._in_restoration:
            return planes.step(gradient, np.eye(len(gradient)), 0.0, distances, box)
        # Curvature across the active constraints changes no step that stays on them. It keeps the
        # unconstrained minimum near, from which the solver would lose the digits of the step.
        is_active = self.multipliers[planes.has_gradient] > 0
        normals, slope = planes.normals[is_active], _slope(self._jacobian)
        gradient = gradient + slope * distances[is_active] @ normals
        hessian = self._hessian + slope * normals.T @ normals
        return planes.step(gradient, hessian, MIN_CURVATURE * slope, distances, box)

    def _choose_step(self) -> None:
        """Choose the next step, and a penalty under which it is predicted to reduce the merit."""
        planes, gradient = self._planes, self._jacobian[0]
        distances = planes.distances(self.outputs, self._unrelaxable)
        step, multipliers = self._solve_subproblem(distances)
        predicted = distances + planes.normals @ step
        approach = infeasibility(distances) - infeasibility(predicted)
        if multipliers is None and approach < MIN_FEASIBILITY_GAIN * infeasibility(distances):
            self._end(Stop.INFEASIBLE)
            return
        delta_f = rounding = 0.0
        if not self._in_restoration:
            delta_f = float(step @ (gradient + self._hessian @ step / 2))
            rounding = ROUNDING * abs(self.outputs[0])
        if multipliers is None:
            multipliers = np.zeros(0)
        else:
            known = planes.has_gradient
            self.multipliers = np.zeros(len(known))
            self.multipliers[known] = multipliers / planes.lengths[known]
        slope = float(np.linalg.norm(gradient))
        self._penalty = least_penalty(self._penalty, slope, delta_f, approach, multipliers)
        reduction = self._penalty * approach - delta_f
        is_active = self.multipliers[planes.has_gradient] > 0
        self._trial = CorrectedStep(step, reduction, predicted, planes.normals, is_active)
        self._best_try = None
        if not (reduction > rounding and self._trial.length > ROUNDING):
            self._end(Stop.NO_GAIN)

    def _merit(self, outputs: Array) -> float:
        merit = self._penalty * infeasibility(self._planes.distances(outputs, self._unrelaxable))
        merit += 0.0 if self._in_restoration else float(outputs[0])
        is_unusable = math.isnan(merit) or self._planes.violates_flat_constraint(outputs)
        return math.inf if is_unusable else merit

    def _judge_step(self, trial: CorrectedStep, point: Array, outputs: Array) -> None:
        ratio = (self._merit(self.outputs) - self._merit(outputs)) / trial.predicted_reduction
        if math.isnan(self.outputs[0]) and not math.isnan(outputs[0]):
            ratio = 1.0
        self._n_blocked += self.has_descended and self._planes.violates_flat_constraint(outputs)
        if self._best_try is None or ratio > self._best_try[0]:
            self._best_try = ratio, point, outputs
        if ratio < CORRECTED_RATIO and self._correct(trial, point, outputs):
            return
        ratio, point, outputs = self._best_try
        if ratio > ACCEPTABLE_RATIO:
            self._gains.append(max(ratio, 1.0) * trial.predicted_reduction)
            if ratio > GOOD_RATIO:
                self._radius = max(self._radius, EXPANSION * trial.length)
                self.has_descended |= bool(self._jacobian[0].any())
            self._accept(point, outputs)
        elif self._n_blocked > MAX_BLOCKED:
            self._end(Stop.NO_GRADIENT)
        elif self._needs_central_differences():
            self._is_central, self._trial, self._last_step = True, None, 0 * trial.step
            self._radius /= MIN_SHRINK**DOUBTFUL_REJECTIONS
        else:
            self._n_rejections += 1
            shrink = min(max(0.5 / (1 - ratio), MIN_SHRINK), MAX_SHRINK)
            self._radius = (shrink if ratio > -math.inf else FAILED_SHRINK) * trial.length
            if self._n_rejections >= MAX_REJECTIONS or self._radius < MIN_RADIUS * self.spacing:
                self._end(Stop.STAGNATED)
            else:
                self._choose_step()

    def _accept(self, point: Array, outputs: Array) -> None:
        if self._in_restoration:
            self._gains.append(math.inf)
        self._last_step = (point - self.point)[self._variables]
        self.point, self.outputs, self._trial = point, outputs, None
        self.context.iterations += 1
        self._steps_left -= 1
        least_gain = max(MIN_GAP_SHARE * (outputs[0] - self._to_beat), ROUNDING * abs(outputs[0]))
        if self.ignores_fun and not (outputs[1:] > 0).any():
            self.stop = Stop.FINISHED
        elif self._steps_left <= 0 or self._radius > FAR:
            self._end(Stop.OUT_OF_STEPS)
        elif sum(self._gains) < least_gain:
            self._end(Stop.NO_GAIN)

    def _correct(self, trial: CorrectedStep, point: Array, outputs: Array) -> bool:
        """Correct the step, and return True, if it falls short as the constraints are curved."""
        planes, predicted = self._planes, trial.predicted_distances
        distances = planes.distances(outputs, self._unrelaxable)
        distances = np.where(np.isnan(distances), predicted, distances)
        if math.isnan(outputs[0]):
            unrelaxable = self._unrelaxable[planes.has_gradient]
            return trial.correct(distances, self._box(point), unrelaxable)
        if not self._in_restoration:
            multipliers = (self.multipliers * planes.lengths)[planes.has_gradient]
            change = multipliers @ trial.errors(distances)
            hoped = outputs[0] + change - MULTIPLIER_DOUBT * abs(change)
            hoped += self._penalty * infeasibility(predicted)
            worthwhile = self._merit(outputs) - LEAST_CORRECTION * trial.predicted_reduction
            if hoped > min(self._merit(self.outputs), worthwhile):
                return False
        return trial.correct(distances, self._box(point), False)

    def _needs_central_differences(self) -> bool:
        if self._is_central or self._in_restoration or self.outputs[0] > self._to_beat:
            return False
        has_room = CENTRAL_SPACING * self.spacing <= MAX_SPACING
        return self.has_descended and has_room and self._n_rejections >= DOUBTFUL_REJECTIONS

    def _end(self, reason: Stop) -> None:
        """Stop; but first restore feasibility, if the point's value is worth that."""
        is_feasible = not (self.outputs[1:] > NEGLIGIBLE * self._planes.lengths).any()
        if self._in_restoration or is_feasible or self.outputs[0] > self._to_beat:
            self.stop = reason
        else:
            self.ignores_fun, self._trial = True, None
            self._radius, self._steps_left = FIRST_RADIUS, MAX_RESTORATION_STEPS


def _slope(jacobian: Array) -> float:
    return float(np.linalg.norm(jacobian[0])) or MIN_SLOPE
