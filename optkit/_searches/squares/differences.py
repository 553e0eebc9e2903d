"""Finite differences around the best point, from which the result takes its Jacobian."""

import numpy as np

from optkit._data.residuals import ERROR_BARS
from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Sequential
from optkit._searches.squares.coordinates import Coordinates
from optkit._searches.stops import Stop

#: The least length of a forward and of a central difference, in the units of `Coordinates`. Even
#: a Jacobian with a condition number of 10,000 then gives standard errors to two digits.
LEAST_SPACINGS = (1e-5, 1e-4)
#: The greatest, however strong the noise.
MAX_SPACING = 0.3


class Differences(Sequential):
    name = ERROR_BARS

    def __init__(self, context: Context, point: Array, sides: int, spacing: float) -> None:
        super().__init__(context)
        self.coordinates = Coordinates.around(context, point)
        self.spacing = spacing = min(max(spacing, LEAST_SPACINGS[sides - 1]), MAX_SPACING)
        # Unequal sides give two different points even at a bound.
        self._lengths = (spacing, -spacing / 2)[:sides]

    def propose(self) -> Array:
        zero = np.zeros(len(self.coordinates.variables))
        sides = [
            np.diag([self.coordinates.beside(zero, axis, length) for axis in range(len(zero))])
            for length in self._lengths
        ]
        return self.coordinates.points(np.vstack(sides))

    def update(self, points: Array, values: Array) -> None:
        self.stop = Stop.FINISHED
