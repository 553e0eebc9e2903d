"""The covariance of fitted parameters, and which of them the data leave undetermined.

For m residuals r and a Jacobian J of rank k, it is s² (JᵀJ)⁻¹, where s² = r·r / (m − k). Under a
robust loss with the derivatives ψ and ψ′, s² is Σψ² / (m − k) / mean(ψ′)² (Huber 1981, 7.6).
"""

import math
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array, Mask

#: A direction is known only if its slope is this many times the error of that slope.
SIGNIFICANCE = 2.0


class Covariance(NamedTuple):
    """Per unit of s², as its two factors. Each has a row for a direction of the parameters."""

    known: Array  #: The directions with a significant slope, each divided by it.
    unknown: Array  #: The others, each divided by the most that its slope could be.

    @classmethod
    def of(cls, slopes: Array, errors: Array) -> "Covariance":
        """`slopes` is Jᵀ, and `errors` the covariance of its columns, summed over all of them."""
        dim = len(slopes)
        if not dim:
            return cls(np.empty((0, 0)), np.empty((0, 0)))
        _, sizes, directions = np.linalg.svd(np.linalg.qr(slopes.T, mode="r"))
        sizes = np.pad(sizes, (0, dim - len(sizes)))
        variances = np.einsum("ij,jk,ik->i", directions, errors, directions).clip(min=0)
        least = np.maximum(SIGNIFICANCE * np.sqrt(variances), 1e-12 * (sizes[0] or 1.0))
        rows, is_known = directions / np.maximum(sizes, least)[:, None], sizes > least
        return cls(rows[is_known], rows[~is_known])

    def transformed(self, derivatives: Array) -> "Covariance":
        """That of other quantities, which have a column of `derivatives` each."""
        return Covariance(self.known.dot(derivatives), self.unknown.dot(derivatives))

    @property
    def is_undetermined(self) -> Mask:
        return np.sum(self.unknown**2, axis=0) > np.sum(self.known**2, axis=0)


def residual_variance(first: Array, second: Array, rank: int) -> float:
    """s², from the cost's two derivatives by each residual. It is inf if nothing shows it."""
    if len(first) <= rank or not second.mean() > 0:
        return math.inf
    return float(first.dot(first) / (len(first) - rank) / second.mean() ** 2)
