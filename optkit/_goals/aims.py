"""Scalarizations, which turn the objectives into one number whose minimum is on the front.

Each *aim* is a smooth maximum, s = log Σ w_i exp(k u_i) / k, of u_i = (f_i - anchor_i) / width_i.
For a *sharpness* k of 0 that is a weighted sum, which keeps a quadratic quadratic. For a large one
it is Chebyshev's scalarization, which also reaches the concave parts of a front.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optkit._data.front_archive import FrontArchive
from optkit._numerics.arrays import Array

#: An end of the front gives the other objectives this weight, so that it is not dominated.
END_WEIGHT = 1e-3
#: A point stays at its anchor unless the front is concave with a radius below about 1/k.
MIDDLE_SHARPNESS, SITE_SHARPNESS = 4.0, 2.0
#: A share of the largest width. An objective in which neighbours hardly differ must not get all the
#: weight.
LEAST_WIDTH = 0.01
#: A new site keeps away from so many earlier ones.
N_REMEMBERED = 30
#: In ranges. It keeps a search alive between points that are all but equal.
LEAST_EXTENT = 1e-6
#: Larger u would overflow in a sum.
LARGEST_UNIT = 1e100


class Aim(NamedTuple):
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


def of_sample(values: Array) -> Aim:
    """The mean of the objectives, each in units of its mean deviation among these rows."""
    count, values = values.shape[1], values[~np.isnan(values[:, 0])]
    if not len(values):
        values = np.zeros((1, count))
    widths = np.abs(values - np.median(values, axis=0)).mean(axis=0)
    return Aim(values.min(axis=0), np.where(widths, widths, 1.0), np.full(count, 1 / count), 0.0)


def middle(archive: FrontArchive) -> Aim:
    count = archive.n_objectives
    return Aim(archive.lowest, archive.widths, np.full(count, 1 / count), MIDDLE_SHARPNESS)


def end(archive: FrontArchive, objective: int, other_weight: float = END_WEIGHT) -> Aim:
    weights = np.where(np.arange(archive.n_objectives) == objective, 1.0, other_weight)
    return Aim(archive.lowest, archive.widths, weights / weights.sum(), 0.0)


class Site(NamedTuple):
    """A place on the front."""

    row: int  #: Of the point there.
    aim: Aim  #: Its widths are those of the front nearby.
    extent: float  #: The deviation of the points nearby from their mean, in ranges.


class Sites:
    """Chooses places on the front, each as far as possible from the latest ones."""

    def __init__(self, archive: FrontArchive) -> None:
        self._archive = archive
        self._visited: deque[Array] = deque(maxlen=N_REMEMBERED)

    def note(self, outputs: Array) -> None:
        self._visited.append(outputs)

    def next(self) -> Site:
        """The front must have a point."""
        archive = self._archive
        unit, count = archive.unit(archive.table), archive.n_objectives
        visited = archive.unit(np.array(self._visited)) if self._visited else np.eye(count)
        # Distances along the front, which stay as they are while the front moves.
        flat, visited = (each - each.mean(axis=1, keepdims=True) for each in (unit, visited))
        with np.errstate(over="ignore"):
            distances = cdist(flat, visited).min(axis=1)
        row = int(distances.argmax())
        apart = np.linalg.norm(flat - flat[row], axis=1)
        near = apart.argsort()[: max(np.count_nonzero(apart <= distances[row]), count + 1)]
        sides = np.ptp(unit[near], axis=0) / 2
        widths = np.maximum(sides, LEAST_WIDTH * sides.max() or 1.0) * archive.widths
        self.note(archive.table[row])
        aim = Aim(archive.values[row], widths, np.full(count, 1 / count), SITE_SHARPNESS)
        extent = float(np.linalg.norm(archive.points[near].std(axis=0)))
        return Site(row, aim, max(extent, LEAST_EXTENT))
