"""The constraints around one point, as planes."""

from functools import partial

import numpy as np

from optkit._numerics import qp
from optkit._numerics.arrays import Array, Mask


class Linearization:
    """Each constraint is divided by the length of its gradient, which makes it a distance.

    Steps aim a rounding error inside an inequality. From a *wall*, beyond which the function
    has no value, they keep far enough for the next finite differences to stay inside too.
    """

    def __init__(self, row: Array, stencil: Array, slopes: Array, spacings: Array) -> None:
        self.lengths = np.linalg.norm(slopes[1:], axis=1)
        self.is_sloped = ~np.isnan(row[1:]) & (self.lengths > 0)
        self.normals = slopes[1:][self.is_sloped] / self.lengths[self.is_sloped, None]
        columns = {column.tobytes() for column in stencil.T[1:] + 0.0}
        is_equality = [column.tobytes() in columns for column in 0.0 - stencil.T[1:]]
        self._clearance = np.where(is_equality, 0.0, 2 * np.abs(slopes[1:] * spacings).max(axis=1))

    def distances(self, row: Array, walls: Mask) -> Array:
        """How far outside each plane a point is."""
        margins = np.where(walls, 1.0, 1e-7) * self._clearance
        return (row[1:] + margins)[self.is_sloped] / self.lengths[self.is_sloped]

    def is_helpless(self, row: Array) -> bool:
        """Whether a constraint is violated that has no gradient to follow."""
        return bool((row[1:][~self.is_sloped] > 0).any())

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
        reach = 0.8 * np.maximum(high, -low).max()
        inner = np.maximum(low, -reach), np.minimum(high, reach)
        closest = qp.least_violation(normals, limits, *inner)
        solution = solve((normals, np.maximum(limits, normals @ closest)))
        return solution.step if solution else closest, None


def excess(distances: Array) -> float:
    """One number for how far outside a point is."""
    return float(np.linalg.norm(np.maximum(distances, 0)))
