"""An ellipsoidal trust region, whose shape follows the curvature of the function."""

import numpy as np
from scipy.linalg import lapack

from optkit._numerics.arrays import Array

#: One change of shape takes curvatures to be within this factor of their geometric mean, since a
#: single model may be far off.
MAX_CONTRAST = 100.0
#: A curvature counts as at least this share of the largest, so that its logarithm is finite.
LEAST_CURVATURE = 1e-12
#: This share of the slope is added to each curvature, so that the shape stays as it is where the
#: function is nearly linear.
SLOPE_SHARE = 0.1
#: The longest axis over the shortest. Beyond it, rounding spoils the inverse.
MAX_ELONGATION = 1e9


class Region:
    """The steps z·axes with |z| ≤ 1. Lengths in z are called *radii*."""

    def __init__(self, half_widths: Array) -> None:
        self.axes, self.inverse = np.diag(half_widths), np.diag(1 / half_widths)

    @property
    def size(self) -> float:
        """About the longest half axis."""
        return float(np.abs(self.axes).max())

    def length(self, step: Array) -> float:
        """In radii."""
        return float(np.linalg.norm(step.dot(self.inverse)))

    def scale(self, factor: float) -> None:
        self.axes, self.inverse = self.axes * factor, self.inverse / factor

    def reshape(
        self, gradient: Array, hessian: Array, rate: float, *, shrink: bool = False
    ) -> None:
        """Go this share of the way to a shape in which all curvatures are equal.

        The volume stays the same, or with `shrink` no axis grows.
        """
        curvatures, directions, _ = lapack.dsyevd(self.axes.dot(hessian).dot(self.axes.T))
        sizes = np.abs(curvatures) + SLOPE_SHARE * np.linalg.norm(self.axes.dot(gradient))
        if not 0 < (largest := sizes.max()) < np.inf:
            return
        logs = np.log(np.maximum(sizes / largest, LEAST_CURVATURE))
        logs = np.clip(logs - logs.mean(), -np.log(MAX_CONTRAST), np.log(MAX_CONTRAST))
        factors = np.exp(rate / 2 * ((logs.min() if shrink else logs.mean()) - logs))
        axes = (directions * factors).T.dot(self.axes)
        inverse = self.inverse.dot(directions / factors)
        if np.abs(axes).max() * np.abs(inverse).max() < MAX_ELONGATION:
            self.axes, self.inverse = axes, inverse
