"""The constraints around one point, as planes."""

import math
from functools import partial

import numpy as np

from optkit._numerics import qp
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.trust_region import NORMAL_SHARE

#: Steps aim inside an unrelaxable constraint by this many times the change that a finite
#: difference makes in it, so that the next differences stay inside too.
CLEARANCE = 2
#: For other inequalities they aim inside by this share of that, which is about a rounding error.
RELAXABLE_SHARE = 1e-7

# The penalty is the largest of three lower limits (Nocedal and Wright, section 18.3).
PENALTY_PER_SLOPE = 0.1  #: Violations count even where no constraint is active yet.
PENALTY_PER_INCREASE = 2  #: Half of the reduction of the penalty term is left as a net gain.
PENALTY_PER_MULTIPLIER = 1.5  #: Above 1, a constrained minimum is a minimum of the merit.


class Linearization:
    """Each constraint is divided by the length of its gradient, which makes it a distance."""

    def __init__(self, outputs: Array, stencil: Array, jacobian: Array, spacings: Array) -> None:
        """`stencil` is the table of the finite differences around the point with `outputs`."""
        gradients = jacobian[1:]
        self.lengths = np.linalg.norm(gradients, axis=1)
        self.has_gradient = ~np.isnan(outputs[1:]) & (self.lengths > 0)
        self.normals = gradients[self.has_gradient] / self.lengths[self.has_gradient, None]
        # An equality is a pair of opposite columns. Adding 0.0 turns -0.0 into 0.0.
        columns = {column.tobytes() for column in stencil.T[1:] + 0.0}
        is_equality = [column.tobytes() in columns for column in 0.0 - stencil.T[1:]]
        changes = np.abs(gradients * spacings).max(axis=1)
        self._clearance = np.where(is_equality, 0.0, CLEARANCE * changes)

    def distances(self, outputs: Array, unrelaxable: Mask) -> Array:
        """How far outside each plane a point is."""
        margins = np.where(unrelaxable, 1.0, RELAXABLE_SHARE) * self._clearance
        return (outputs[1:] + margins)[self.has_gradient] / self.lengths[self.has_gradient]

    def violates_flat_constraint(self, outputs: Array) -> bool:
        """Whether a constraint is violated that has no gradient to follow."""
        return bool((outputs[1:][~self.has_gradient] > 0).any())

    def step(
        self,
        gradient: Array,
        hessian: Array,
        min_curvature: float,
        distances: Array,
        box: tuple[Array, Array],
    ) -> tuple[Array, Array | None]:
        """The best step inside a box, with the multipliers if it meets all the planes.

        If none can, it is the best of those that come about as close as any (Omojokun 1989).
        """
        low, high = box
        near = distances > -np.abs(self.normals) @ np.maximum(high, -low)
        normals, limits = self.normals[near], -distances[near]
        solve = partial(qp.minimize, gradient, hessian, low, high, min_curvature=min_curvature)
        if solution := solve((normals, limits)):
            multipliers = np.zeros(len(distances))
            multipliers[near] = solution.multipliers
            return solution.step, multipliers
        reach = NORMAL_SHARE * np.maximum(high, -low).max()
        inner = np.maximum(low, -reach), np.minimum(high, reach)
        closest = qp.least_violation(normals, limits, *inner)
        solution = solve((normals, np.maximum(limits, normals @ closest)))
        return solution.step if solution else closest, None


def infeasibility(distances: Array) -> float:
    """The Euclidean norm of the violations."""
    return float(np.linalg.norm(np.maximum(distances, 0)))


def least_penalty(
    last: float, slope: float, delta_f: float, approach: float, multipliers: Array
) -> float:
    """The penalty for a step that changes f by `delta_f`, and cuts the infeasibility by `approach`.

    It rises at once from the `last`, and falls halfway on a logarithmic scale.
    """
    needed = max(
        PENALTY_PER_SLOPE * slope, PENALTY_PER_MULTIPLIER * float(np.linalg.norm(multipliers))
    )
    if approach > 0:
        needed = max(needed, PENALTY_PER_INCREASE * delta_f / approach)
    return max(needed, math.sqrt(needed * last)) or 1.0
