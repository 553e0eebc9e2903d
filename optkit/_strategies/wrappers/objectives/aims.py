"""Scalarizations, which turn the objectives into one number whose minimum is on the front.

Each is a smooth maximum, s = log Σ w_i exp(k u_i) / k, of u_i = (f_i - anchor_i) / width_i. For a
small *sharpness* k that is a weighted sum, which keeps a quadratic quadratic. For a large one it is
Chebyshev's scalarization, which also reaches the concave parts of a front.
"""

from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._strategies.wrappers.objectives.archive import FrontArchive

#: An end of the front gives the other objectives this weight, so that it is not dominated, and is
#: all but a weighted sum.
END_WEIGHT, END_SHARPNESS = 1e-3, 1e-9
#: A point stays at its anchor unless the front is concave with a radius below about 1/k.
SHARPNESS = 4.0
#: In unit values. An objective in which neighbours hardly differ must not get all the weight.
LEAST_WIDTH = 0.01


class Aim(NamedTuple):
    anchor: Array
    widths: Array
    weights: Array
    sharpness: float

    def __call__(self, table: Array) -> Array:
        """NaN for a failed point."""
        unit = self._unit(table)
        if self.sharpness <= END_SHARPNESS:
            return unit.dot(self.weights)
        top = unit.max(axis=-1, keepdims=True)
        terms = np.exp(self.sharpness * (unit - top)).dot(self.weights)
        return top[..., 0] + np.log(terms) / self.sharpness

    def slopes(self, outputs: Array) -> Array:
        """The derivative by each u_i. They add up to 1."""
        if self.sharpness <= END_SHARPNESS:
            return self.weights
        unit = self._unit(outputs)
        terms = self.weights * np.exp(self.sharpness * (unit - unit.max()))
        return terms / terms.sum()

    def _unit(self, table: Array) -> Array:
        with np.errstate(over="ignore"):
            return ((table[..., : len(self.anchor)] - self.anchor) / self.widths).clip(
                -1e100, 1e100
            )


def weighted_sum(archive: FrontArchive, weights: Array) -> Aim:
    return Aim(archive.lowest, archive.widths, weights / weights.sum(), END_SHARPNESS)


def middle(archive: FrontArchive) -> Aim:
    count = archive.n_objectives
    return Aim(archive.lowest, archive.widths, np.full(count, 1 / count), SHARPNESS)


def end(archive: FrontArchive, objective: int) -> Aim:
    is_wanted = np.arange(archive.n_objectives) == objective
    return weighted_sum(archive, np.where(is_wanted, 1.0, END_WEIGHT))


def between(archive: FrontArchive, first: Array, second: Array) -> Aim:
    """At the gap between two points of the front, given by their outputs."""
    count = archive.n_objectives
    first, second = first[:count], second[:count]
    sides = np.abs(second - first) / archive.widths
    if count > 2:  # Two points do not show which way the front faces.
        sides = np.full(count, sides.max())
    widths = np.maximum(sides, LEAST_WIDTH * sides.max() or 1.0) * archive.widths
    return Aim((first + second) / 2, widths, np.full(count, 1 / count), SHARPNESS)
