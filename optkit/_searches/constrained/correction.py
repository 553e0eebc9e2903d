"""A step of SQP, and its second-order corrections for the curvature of the constraints.

A correction takes one evaluation, where a new step would take D + 1. Each updates the constraints'
normals by Broyden's secant formula, so that they converge even after a long step.
"""

import math

import numpy as np

from optkit._numerics import qp
from optkit._numerics.arrays import Array, Mask

MAX_CORRECTIONS = 8  #: Of one step. The secant method seldom needs over four.
PROGRESS = 0.9  #: The share of the error that one may leave, if another is to follow.
#: A correction aims this share further inside an unrelaxable constraint, or it ends outside again.
OVERSHOOT = 0.3


class CorrectedStep:
    """Constraints are measured as distances, as in `Linearization`."""

    def __init__(
        self, step: Array, reduction: float, distances: Array, normals: Array, is_active: Mask
    ) -> None:
        """The `reduction` of the merit and the `distances` are as predicted."""
        self.step, self.length = step, float(np.abs(step).max())
        self.predicted_reduction, self.predicted_distances = reduction, distances
        self._normals, self._is_active = normals, is_active
        self._error, self._n_corrections = math.inf, 0
        self._last: tuple[Array, Array] | None = None  #: The step and its distances, one try ago.

    def errors(self, distances: Array) -> Array:
        """Ending further inside than predicted is an error only for an active constraint."""
        floor = np.where(self._is_active, -np.inf, 0.0)
        return np.maximum(distances, floor) - np.maximum(self.predicted_distances, floor)

    def correct(self, distances: Array, box: tuple[Array, Array], unrelaxable: Mask | bool) -> bool:
        """Add the shortest move inside the `box` that removes the errors. False if none is due."""
        error = float(np.linalg.norm(self.errors(distances)))
        if not 0 < error < PROGRESS * self._error or self._n_corrections >= MAX_CORRECTIONS:
            return False
        if self._last and (move := self.step - self._last[0]).any():
            surprise = distances - self._last[1] - self._normals @ move
            self._normals = self._normals + np.outer(surprise, move / (move @ move))
        self._last, self._error = (self.step, distances), error
        self._n_corrections += 1

        distances = distances + OVERSHOOT * np.maximum(distances, 0) * unrelaxable
        predicted, is_active, (low, high) = self.predicted_distances, self._is_active, box
        normals = np.vstack([self._normals, -self._normals[is_active]])
        limits = np.append(np.maximum(predicted, 0) - distances, (distances - predicted)[is_active])
        reach = np.abs(normals) @ np.maximum(high, -low)
        near = (limits < reach) & (reach > 0)
        solution = qp.minimize(0 * low, np.eye(len(low)), low, high, (normals[near], limits[near]))
        if solution:
            self.step = self.step + solution.step
        return solution is not None
