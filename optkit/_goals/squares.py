"""The cost of residuals r, as SciPy defines it: f² Σ ρ(r² / f²) / 2, for a loss ρ and a scale f."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._numerics.arrays import Array

#: From z = r² / f² to ρ(z) and its first two derivatives.
Loss = Callable[[Array], Any]


def _soft_l1(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


def _huber(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z > 1, 2 * root - 1, z), 1 / root, np.where(z > 1, -0.5 / root**3, 0.0)


LOSSES: dict[str, Loss] = {
    "linear": lambda z: (z, np.ones_like(z), np.zeros_like(z)),
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}


@dataclass(frozen=True)
class SumOfSquares:
    loss: str | Loss = "linear"
    f_scale: float = 1.0

    def describe(self) -> dict[str, Any]:
        """As plain data, for a checkpoint."""
        return {"loss": "callable" if callable(self.loss) else self.loss, "f_scale": self.f_scale}

    def __call__(self, residuals: Array) -> float:
        """NaN if a residual is not finite, or the cost overflows."""
        with np.errstate(all="ignore"):
            if self.loss == "linear":
                cost = residuals.dot(residuals) / 2
            else:
                cost = self.f_scale**2 * self._losses(residuals)[0].sum() / 2
        return float(cost) if math.isfinite(cost) and np.isfinite(residuals).all() else math.nan

    def derivatives(self, residuals: Array) -> tuple[Array, Array]:
        """The cost's first and second derivative by each residual."""
        _, first, second = self._losses(residuals)
        return first * residuals, first + 2 * second * (residuals / self.f_scale) ** 2

    def normal_equations(self, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton Hessian, from the (D, m) slopes of the residuals.

        Under a robust loss the Hessian is that of reweighted least squares, which stays positive.
        """
        weighted = slopes if self.loss == "linear" else slopes * self._losses(residuals)[1]
        return weighted.dot(residuals), weighted.dot(slopes.T)

    def _losses(self, residuals: Array) -> Any:
        loss = self.loss if callable(self.loss) else LOSSES[self.loss]
        return loss((residuals / self.f_scale) ** 2)
