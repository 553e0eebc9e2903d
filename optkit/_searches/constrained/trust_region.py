"""The derivative-free trust-region method, with a quadratic model of each constraint too.

A step is that of SQP on the models, as in COBYQA (Ragonneau 2022). It is judged by the merit
f + penalty·infeasibility, where each constraint is measured as a distance in radii.
"""

import math

import numpy as np

from optkit._models.local import LocalModel
from optkit._numerics import trust_region
from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.constrained.linearization import infeasibility, least_penalty
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.local.trust_region import TrialStep, TrustRegion
from optkit._searches.stops import Stop
from optkit._space.domain import TINY

#: Second-order corrections of a step. They use the models, and so cost no evaluation.
N_CORRECTIONS = 2
#: A correction is dropped if it is over this share of the step, and is the last if below that.
MAX_CORRECTION, NEGLIGIBLE_CORRECTION = 0.5, 1e-6
#: Errors of the constraints below this share of the step are judged by what it would cost to
#: correct them. The penalty would refuse good steps along a curved constraint (the Maratos effect).
CORRECTABLE = 0.2
#: Nearly dependent constraints give huge multipliers. They are cut to so many times the slope.
MAX_MULTIPLIER = 30.0
#: It ends after so many evaluations, which most smooth problems do not need, and at most the second
#: number, which bounds its time. `SQP` is quicker on the rest.
EVALS_PER_VARIABLE, MAX_EVALS = 15, 400
#: It also ends after so many batches with a failed point. `SQP` can keep clear of failures.
MAX_FAILURES = 3
#: In ranges. An end that is further outside is a poor start for `SQP`.
NEARLY_FEASIBLE = 0.01
#: It ends if a violation grows to so many times its change among the first points.
MAX_VIOLATION_GROWTH = 1e3


class ConstrainedTrustRegion(Tabular, TrustRegion):
    """The constraint handler's first run. It leaves what it cannot finish to `SQP`."""

    other_radii = ()

    def __init__(self, context: Context, start: Array, outputs: Array) -> None:
        super().__init__(context, start, outputs)
        self.multipliers = np.zeros(len(outputs) - 1)
        self._slopes = np.ones(len(outputs) - 1)  #: Of the constraints, over one radius.
        self._penalty = math.nan  #: Until the first step.
        self._evals_left = min(EVALS_PER_VARIABLE * (len(self.variables) + 1), MAX_EVALS)
        self._n_failures = 0
        self._first_change: Array | None = None  #: Of each constraint.

    def review(self, points: Array, table: Array) -> None:
        TrustRegion.review(self, points, table)
        self._evals_left -= len(points)
        self._n_failures += bool(np.isnan(table[:, 0]).any())
        if self._first_change is None and self.known.model:
            self._first_change = self.known.model.spans[1:] + np.abs(self.outputs[1:])
        first = self._first_change
        if first is not None and (self.outputs[1:] > MAX_VIOLATION_GROWTH * first).any():
            self.stop = Stop.DIVERGED
        elif not self.stop and (self._evals_left <= 0 or self._n_failures >= MAX_FAILURES):
            self.stop = Stop.OUT_OF_STEPS

    @property
    def is_nearly_feasible(self) -> bool:
        """Not so near a pole of a constraint, whose slope there makes any violation seem short."""
        distance = self._infeasibility(self.outputs) * self.region.size
        return distance <= NEARLY_FEASIBLE and self.stop is not Stop.DIVERGED

    @property
    def has_converged(self) -> bool:
        is_feasible = self._infeasibility(self.outputs) * self.region.size <= TINY
        return bool(self.stop and self.stop.suggests_minimum and is_feasible)

    def merits(self, table: Array) -> Array:
        """Infinite for a point that is further outside, since the penalty may be too low."""
        distances = np.linalg.norm(np.maximum(table[:, 1:], 0) / self._slopes, axis=1)
        is_further = distances > self._infeasibility(self.outputs)
        return np.where(is_further, math.inf, table[:, 0] + self._penalty * distances)

    def gain(self, trial: TrialStep, outputs: Array) -> float:
        merit = outputs[0] + self._penalty * self._infeasibility(outputs)
        # Ending further inside than predicted is an error only for an active constraint.
        floor = np.where(self.multipliers > 0, -np.inf, 0.0)
        errors = np.maximum(outputs[1:], floor) - np.maximum(trial.outputs[1:], floor)
        error, limit = float(np.linalg.norm(errors / self._slopes)), CORRECTABLE * trial.length
        if error < limit:
            left = self._infeasibility(trial.outputs) + error**2 / limit
            merit = min(merit, outputs[0] + self.multipliers.dot(errors) + self._penalty * left)
        return self.value + self._penalty * self._infeasibility(self.outputs) - float(merit)

    def curvature(self, model: LocalModel) -> Array:
        """That of the Lagrangian."""
        return np.tensordot(np.append(1.0, self.multipliers), model.hessians, 1)

    def scale(self, factor: float) -> None:
        super().scale(factor)
        self._slopes, self._penalty = self._slopes * factor, self._penalty * factor

    def solve(self, model: LocalModel, axes: Array) -> TrialStep:
        """Also chooses a penalty under which the step is predicted to gain."""
        gradients = model.gradients.dot(axes.T)
        slopes = np.linalg.norm(gradients, axis=1)
        self._slopes = np.where(slopes[1:] > 0, slopes[1:], 1.0)
        z, multipliers = self._corrected_step(model, axes, gradients)
        multipliers *= min(1.0, MAX_MULTIPLIER * slopes[0] / (np.linalg.norm(multipliers) or 1.0))
        self.multipliers = multipliers / self._slopes

        changes = model.changes(step := z.dot(axes))
        outputs, delta_f = self.outputs + changes, float(changes[0])
        approach = self._infeasibility(self.outputs) - self._infeasibility(outputs)
        last = 0.0 if math.isnan(self._penalty) else self._penalty
        self._penalty = least_penalty(last, float(slopes[0]), delta_f, approach, multipliers)
        return TrialStep(
            step, float(np.linalg.norm(z)), self._penalty * approach - delta_f, outputs
        )

    def _corrected_step(
        self, model: LocalModel, axes: Array, gradients: Array
    ) -> tuple[Array, Array]:
        """The step in radii, and the multipliers of the constraints as distances."""
        hessian = axes.dot(self.curvature(model)).dot(axes.T)
        planes, (sides, room) = gradients[1:] / self._slopes[:, None], self.bounds_within(axes)
        has_slope = np.linalg.norm(planes, axis=1) > 0
        z, multipliers = np.zeros(len(axes)), np.zeros(len(planes))
        for n_corrections in range(1 + N_CORRECTIONS):
            step = z.dot(axes)
            second_order = model.hessians[1:].dot(step).dot(step) / 2
            distances = (self.outputs[1:] + second_order) / self._slopes
            near = np.flatnonzero(has_slope & (distances > -1))
            normals, limits = np.vstack([planes[near], sides]), np.append(-distances[near], room)
            start = trust_region.normal_step(normals, limits, len(near))
            limits = np.maximum(limits, normals.dot(start))
            solution = trust_region.on_faces(gradients[0], hessian, normals, limits, start)
            change = np.linalg.norm(solution.step - z)
            if n_corrections and change > MAX_CORRECTION * np.linalg.norm(z):
                break
            z, multipliers[:] = solution.step, 0.0
            multipliers[near] = solution.multipliers[: len(near)]
            if change <= NEGLIGIBLE_CORRECTION * np.linalg.norm(z):
                break
        return z, multipliers

    def _infeasibility(self, outputs: Array) -> float:
        return infeasibility(outputs[1:] / self._slopes)
