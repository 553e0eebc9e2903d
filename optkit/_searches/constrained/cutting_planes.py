"""A cutting-plane method in a trust region, for constraints that have kinks.

A constraint such as the largest stress in a structure is the maximum of many smooth pieces, and
several are active at the optimum. One plane for each constraint, as SQP has, knows only one piece.
Here every step is followed by finite differences, whose planes, the *cuts*, are all kept (Kelley
1960). A step is judged by the merit f + penalty·(largest distance outside a constraint).
"""

import math

import numpy as np

from optkit._numerics import qp
from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.constrained.linearization import PENALTY_PER_MULTIPLIER
from optkit._searches.constrained.sqp import FIRST_RADIUS
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.stops import Stop

#: The factors on the radius after a step that gains over half of what was predicted, and after one
#: that gains nothing and shows no new piece.
GROWTH, SHRINKAGE, GOOD_RATIO = 2.0, 0.5, 0.5
#: A step shows a new piece if it ends this share of its length further outside than predicted.
#: Beyond the second number it shows rather that the pieces are far from linear.
NEW_PIECE, FAR_OUTSIDE = 0.1, 2.0
#: Each step is moved at random by up to so many spacings. Where pieces tie, the differences would
#: show none of them.
OFFSET = 30
#: The weight of the squared step, relative to the slope. It only makes the solution unique.
PROXIMITY = 0.05
#: Cuts to keep, and steps to take, for each variable. As many pieces as variables can be active.
CUTS_PER_VARIABLE, STEPS_PER_VARIABLE, EXTRA_STEPS = 3, 3, 10


class CuttingPlanes(Tabular):
    """One run, in the continuous variables that are active at its start."""

    def __init__(self, context: Context, start: Array, outputs: Array, spacing: float) -> None:
        super().__init__(context)
        self.point, self.outputs = start, outputs
        self._variables = self.domain.continuous_variables(start)
        dim = len(self._variables)
        self._spacing, self._radius, self._penalty = spacing, FIRST_RADIUS, 0.0
        self._gradient = self._move = np.zeros(dim)
        self._slopes = np.full(len(outputs) - 1, math.inf)  #: The least of each constraint.
        # For each cut: its constraint, its unit normal, and its distance outside at x = 0.
        self._owners, self._normals = np.empty(0, dtype=int), np.empty((0, dim))
        self._offsets = np.empty(0)
        self._predicted_gain = self._predicted_distance = math.nan
        self._steps_left = STEPS_PER_VARIABLE * dim + EXTRA_STEPS

    @property
    def has_multipliers(self) -> bool:
        return False

    def propose(self) -> Array:
        """The step's point, and then its differences."""
        variables, domain, point = self._variables, self.domain, self.point.copy()
        point[variables] += self._move
        point = domain.clip(point)
        inwards = np.where(point + self._spacing * 2 * OFFSET > domain.upper, -1.0, 1.0)[variables]
        point[variables] += inwards * self._spacing * self.rng.uniform(0, OFFSET, len(variables))
        points = np.tile(point, (len(variables) + 1, 1))
        points[1:, variables] += np.diag(inwards * self._spacing)
        return domain.clip(points)

    def review(self, points: Array, table: Array) -> None:
        self.context.iterations += 1
        self._steps_left -= 1
        x = points[:, self._variables]
        with np.errstate(all="ignore"):
            jacobian = (table[1:] - table[0]).T / (x[1:] - x[0]).diagonal()
        if not np.isfinite(jacobian).all():
            self._radius *= SHRINKAGE
        else:
            self._add_cuts(x[0], table[0, 1:], jacobian[1:])
            self._judge(points[0], table[0], jacobian[0])
        if self._steps_left <= 0 or not self._gradient.any():
            self.stop = Stop.OUT_OF_STEPS
        else:
            self._choose_step()

    def _distance(self, outputs: Array) -> float:
        return float((outputs[1:] / self._slopes).max(initial=0.0))

    def _add_cuts(self, x: Array, values: Array, gradients: Array) -> None:
        """One for each constraint that a step could reach. The oldest cuts are dropped."""
        slopes = np.linalg.norm(gradients, axis=1)
        owners = np.flatnonzero(slopes)
        self._slopes[owners] = np.minimum(self._slopes[owners], slopes[owners])
        owners = owners[values[owners] / slopes[owners] > -self._radius * math.sqrt(len(x))]
        normals = gradients[owners] / slopes[owners, None]
        offsets = values[owners] / slopes[owners] - normals @ x
        kept = slice(-CUTS_PER_VARIABLE * len(x) - len(owners), None)
        self._owners = np.append(self._owners, owners)[kept]
        self._normals = np.vstack([self._normals, normals])[kept]
        self._offsets = np.append(self._offsets, offsets)[kept]

    def _judge(self, point: Array, outputs: Array, gradient: Array) -> None:
        distance = self._distance(outputs)
        gain = self.outputs[0] - outputs[0]
        gain += self._penalty * (self._distance(self.outputs) - distance)
        length = float(np.abs(self._move).max())
        if gain > 0 or math.isnan(self._predicted_gain):
            self.point, self.outputs, self._gradient = point, outputs, gradient
            if gain > GOOD_RATIO * self._predicted_gain:
                self._radius = max(self._radius, GROWTH * length)
        elif not NEW_PIECE * length < distance - self._predicted_distance < FAR_OUTSIDE * length:
            self._radius = SHRINKAGE * length

    def _choose_step(self) -> None:
        variables, gradient = self._variables, self._gradient
        x, slope = self.point[variables], float(np.linalg.norm(gradient))
        low = np.maximum(self.domain.lower[variables] - x, -self._radius)
        high = np.minimum(self.domain.upper[variables] - x, self._radius)
        # No cut may lie above its constraint here, as that of a concave piece can.
        own = (self.outputs[1:] / self._slopes)[self._owners]
        distances = np.minimum(self._offsets + self._normals @ x, own)
        limits = -distances - OFFSET * self._spacing * np.abs(self._normals).sum(axis=1)
        closest = qp.least_violation(self._normals, limits, low, high)
        hessian = np.eye(len(x)) * (PROXIMITY * slope / self._radius / math.sqrt(len(x)))
        planes = self._normals, np.maximum(limits, self._normals @ closest)
        solution = qp.minimize(gradient, hessian, low, high, planes)
        self._move = solution.step if solution else closest
        total = float(solution.multipliers.sum()) if solution else 0.0
        self._penalty = PENALTY_PER_MULTIPLIER * max(total, float(np.abs(gradient).sum()))
        self._predicted_distance = float((distances + self._normals @ self._move).max(initial=0.0))
        approach = self._distance(self.outputs) - self._predicted_distance
        self._predicted_gain = self._penalty * approach - float(gradient @ self._move)
        if not self._predicted_gain > OFFSET * self._spacing * self._penalty:
            self.stop = Stop.NO_GAIN
