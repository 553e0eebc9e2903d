"""Scalarizations, which turn the objectives into one number whose minimum is on the front.

Each is a smooth maximum, s = log Σ w_i exp(k u_i) / k, of u_i = (f_i - anchor_i) / width_i.
For a *sharpness* k of 0 that is a weighted sum, which keeps a quadratic quadratic. For a large one
it is Chebyshev's scalarization, which also reaches the concave parts of a front.
"""

from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array

#: Larger u would overflow in a sum.
LARGEST_UNIT = 1e100


class Scalarization(NamedTuple):
    anchor: Array
    widths: Array
    weights: Array
    sharpness: float

    def __call__(self, table: Array) -> Array:
        """NaN for a failed point."""
        unit = self._unit(table)
        if not self.sharpness:
            return unit.dot(self.weights)
        top = unit.max(axis=-1, keepdims=True)
        terms = np.exp(self.sharpness * (unit - top)).dot(self.weights)
        return top[..., 0] + np.log(terms) / self.sharpness

    def slopes(self, outputs: Array) -> Array:
        """The derivative by each u_i. They add up to 1."""
        if not self.sharpness:
            return self.weights
        unit = self._unit(outputs)
        terms = self.weights * np.exp(self.sharpness * (unit - unit.max()))
        return terms / terms.sum()

    def derivatives(self, outputs: Array, gradients: Array, hessians: Array) -> tuple[Array, Array]:
        """Its gradient and its Hessian, from those of each u_i."""
        slopes = self.slopes(outputs)
        gradient = slopes.dot(gradients)
        offsets = gradients - gradient
        covariance = (offsets.T * slopes).dot(offsets)
        return gradient, np.tensordot(slopes, hessians, 1) + self.sharpness * covariance

    def _unit(self, table: Array) -> Array:
        with np.errstate(over="ignore"):
            unit = (table[..., : len(self.anchor)] - self.anchor) / self.widths
        return unit.clip(-LARGEST_UNIT, LARGEST_UNIT)


def of_sample(values: Array) -> Scalarization:
    """The mean of the objectives, each in units of its mean deviation among these rows."""
    count, values = values.shape[1], values[~np.isnan(values[:, 0])]
    if not len(values):
        values = np.zeros((1, count))
    widths = np.abs(values - np.median(values, axis=0)).mean(axis=0)
    return Scalarization(
        values.min(axis=0), np.where(widths, widths, 1.0), np.full(count, 1 / count), 0.0
    )
