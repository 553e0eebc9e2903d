"""A trust region with a quadratic model of each objective, which any goal can then use."""

import numpy as np

from optkit._goals.scalarization import Scalarization, of_sample
from optkit._models.local import LocalModel
from optkit._numerics.arrays import Array
from optkit._numerics.threads import run_quietly
from optkit._searches.base import Context
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.local.trust_region import TrialStep, TrustRegion

#: The goal of the models is not quadratic. A step takes up to so many Newton steps on it, each cut
#: to the first of these shares that gains, and ends once one adds under this share to the gain.
MAX_NEWTON_STEPS, NEWTON_SHARES, LEAST_NEWTON_GAIN = 3, (1.0, 0.5, 0.25, 0.1, 0.03), 0.05
#: The model's gain is believed if its last prediction was this close, as a share of it.
TRUSTED_ERROR = 0.5


class ScalarizedTrustRegion(Tabular, TrustRegion):
    """Its outputs are the objectives, and its value is their goal."""

    name = TrustRegion.name

    def __init__(
        self, context: Context, start: Array, outputs: Array, goal: Scalarization | None
    ) -> None:
        """Without a goal it takes a weighted sum, in the scales that its first points show."""
        super().__init__(context, start, outputs)
        self.goal, self._needs_goal = goal or of_sample(outputs[None]), goal is None

    @property
    def value(self) -> float:
        return float(self.goal(self.outputs))

    @property
    def gain_left(self) -> float:
        """What the model's minimum would gain, if that is inside the region and to be believed."""
        is_known = self._trials and self._is_interior and abs(self.ratio - 1) < TRUSTED_ERROR
        return self._trials[0].gain if is_known else np.inf

    def can_turn_to(self, point: Array) -> bool:
        """Whether it has models, and they hold for this point's integers and categories."""
        is_alike = not np.delete(point != self.point, self.variables).any()
        return is_alike and self.known.model is not None

    def turn_to(self, goal: Scalarization, point: Array, outputs: Array, size: float) -> None:
        """Begin another descent from an evaluated point, with the models that it has."""
        self.goal, self.point, self.outputs, self.stop = goal, point, outputs, None
        self._geometry_step, self._trials, self._n_ties = None, [], 0
        if self.known.distances(self._x).min() > 0:
            self.remember(point[None], outputs[None])
        self.scale(size / self.region.size)
        run_quietly(self._begin_descent)

    def review(self, points: Array, table: Array) -> None:
        if self._needs_goal:
            self.goal, self._needs_goal = of_sample(table), False
        TrustRegion.review(self, points, table)

    def merits(self, table: Array) -> Array:
        return self.goal(table)

    def gain(self, trial: TrialStep, outputs: Array) -> float:
        return self.value - float(self.goal(outputs))

    def slope(self, model: LocalModel) -> Array:
        return self._weights.dot(model.gradients)

    def curvature(self, model: LocalModel) -> Array:
        return np.tensordot(self._weights, model.hessians, 1)

    def solve(self, model: LocalModel, axes: Array) -> TrialStep:
        goal, first = self.goal, self.value
        gradients = model.gradients.dot(axes.T) / goal.widths[:, None]
        hessians = axes @ model.hessians @ axes.T / goal.widths[:, None, None]
        z, outputs, value = np.zeros(len(axes)), self.outputs, first
        for _ in range(MAX_NEWTON_STEPS if goal.sharpness else 1):
            gradient, hessian = goal.derivatives(outputs, gradients + hessians.dot(z), hessians)
            step = self.minimize_within(axes, gradient - hessian.dot(z), hessian) - z
            for share in NEWTON_SHARES:
                predicted = self.outputs + model.changes((z + share * step).dot(axes))
                if (gain := value - float(goal(predicted))) > 0:
                    break
            else:
                break
            z, outputs, value = z + share * step, predicted, value - gain
            if gain < LEAST_NEWTON_GAIN * (first - value):
                break
        return TrialStep(z.dot(axes), float(np.linalg.norm(z)), first - value, outputs)

    @property
    def _weights(self) -> Array:
        """The derivative of the goal by each objective."""
        return self.goal.slopes(self.outputs) / self.goal.widths
