"""A test of whether a point is a local minimum, by one poll of a compass search."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Sequential
from optkit._searches.stops import Stop

#: Differences below this share of a value are taken for rounding errors.
ROUNDING = 1e-12
#: Over a step so many times longer, a second difference grows by the square of this where the
#: function is smooth, and only by this at a kink.
STRETCH = 4
#: A smooth function must exceed this growth, which is the geometric mean of the two.
SMOOTH_GROWTH = STRETCH**1.5
#: A step that has failed may have done so at random. It is tried again at these other lengths.
RETRIES = (0.9, 0.8, 0.7)
#: An increase so many times that on the opposite side is taken for a failure with a large penalty.
PENALTY = 1e6
#: Points in one batch, at most, so that memory is linear in D.
CHUNK = 128


class Poll(Sequential):
    """Makes some pattern moves, then steps both ways along each axis. None must go downhill.

    A search on finite differences can also stall on a sharp ridge, where every axis leads
    uphill. For such a search, `must_be_smooth` spends two more evaluations to rule out a kink.
    """

    name = "convergence test"

    def __init__(
        self,
        context: Context,
        point: Array,
        value: float,
        step: float,
        patterns: Array,
        must_be_smooth: bool,
    ) -> None:
        super().__init__(context)
        self.point, self.value = point, value
        self.has_passed = False
        self._must_be_smooth = must_be_smooth
        self._steps = np.where(self.domain.integer, self.domain.grid, step)
        self._moves = [  # An axis, and a multiple of its step.
            (axis, multiple)
            for axis in range(self.domain.dim)
            for multiple in self._multiples(axis)
            if multiple and self._is_inside(axis, multiple)
        ]
        self._patterns = patterns
        self._n_retries = 0
        self._changes: dict[tuple[int, int], float] = {}
        self._steepest: int | None = None  #: The axis that is tested for a kink.
        if not self._moves:
            self._finish(True)

    def propose(self) -> Array:
        if len(self._patterns):
            return self.domain.clip(self.point + self._patterns)
        axes, multiples = np.array(self._moves[:CHUNK]).T
        points = np.tile(self.point, (len(axes), 1))
        shortening = 1.0 if self._steepest is not None else (1.0, *RETRIES)[self._n_retries]
        points[np.arange(len(axes)), axes] += shortening * multiples * self._steps[axes]
        return points

    def update(self, points: Array, values: Array) -> None:
        changes = [value - self.value for value in values.tolist()]
        if len(self._patterns):
            self._patterns = self._patterns[:0]
        else:
            self._changes.update(zip(self._moves, changes, strict=False))
            del self._moves[: len(changes)]
        if min(changes) < -ROUNDING * abs(self.value):
            self._finish(False)
        elif self._steepest is not None:
            near, far = (
                self._second_difference(self._steepest, 1),
                self._second_difference(self._steepest, STRETCH),
            )
            self._finish(SMOOTH_GROWTH * near < far < math.inf)
        elif not self._moves:
            if self._n_retries < len(RETRIES) and (failed := self._failed_moves()):
                self._moves, self._n_retries = failed, self._n_retries + 1
            else:
                self._look_for_kink()

    def _multiples(self, axis: int) -> range:
        """A step each way; but every other category is a neighbour, since they have no order."""
        reach = int(self.domain.n_values[axis]) if self.domain.categorical[axis] else 1
        return range(reach, -reach - 1, -1)

    def _failed_moves(self) -> list[tuple[int, int]]:
        """Those along real variables, since an integer has no other step to try."""
        rounding = ROUNDING * abs(self.value)
        return [
            (axis, sign)
            for (axis, sign), change in self._changes.items()
            if not self.domain.integer[axis]
            and change > 0
            and change >= PENALTY * max(self._changes.get((axis, -sign), math.inf), rounding)
        ]

    def _look_for_kink(self) -> None:
        differences = {
            axis: difference
            for axis in np.flatnonzero(~self.domain.integer).tolist()
            if ROUNDING * abs(self.value)
            < (difference := self._second_difference(axis, 1))
            < math.inf
            and self._is_inside(axis, STRETCH)
            and self._is_inside(axis, -STRETCH)
        }
        if self._must_be_smooth and differences:
            self._steepest = axis = max(differences, key=differences.__getitem__)
            self._moves = [(axis, STRETCH), (axis, -STRETCH)]
        else:
            self._finish(True)

    def _second_difference(self, axis: int, multiple: int) -> float:
        """It is inf if a side is unknown or has failed."""
        return sum(self._changes.get((axis, side), math.inf) for side in (multiple, -multiple))

    def _is_inside(self, axis: int, multiple: int) -> bool:
        place = self.point[axis] + multiple * self._steps[axis]
        return bool(self.domain.lower[axis] <= place <= self.domain.upper[axis])

    def _finish(self, has_passed: bool) -> None:
        self.has_passed, self.stop = has_passed, Stop.FINISHED
