"""The first test of whether a point is a local minimum: one poll of a compass search."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Sequential
from optkit._searches.stops import Stop

#: Differences below this share of a value are taken for rounding errors.
ROUNDING = 1e-12
#: A step that has failed may have done so at random. It is tried again at these other lengths.
RETRIES = (0.9, 0.8, 0.7)
#: An increase of this multiple of another is taken for a failure with a large penalty.
PENALTY = 1e6
#: Points in one batch, at most, so that memory is linear in D.
CHUNK = 128

Move = tuple[int, int]  #: An axis, and a multiple of its step.


class ConvergenceTest(Sequential):
    """Gathers evidence that `point`, which has this `value`, is a local minimum."""

    name = "convergence test"

    def __init__(self, context: Context, point: Array, value: float) -> None:
        super().__init__(context)
        self.point, self.value = point, value
        self.has_passed = False

    @property
    def rounding(self) -> float:
        return ROUNDING * abs(self.value)

    def is_inside(self, axis: int, offset: float) -> bool:
        place = self.point[axis] + offset
        return bool(self.domain.lower[axis] <= place <= self.domain.upper[axis])

    def finish(self, has_passed: bool) -> None:
        self.has_passed, self.stop = has_passed, Stop.FINISHED


class Poll(ConvergenceTest):
    """Makes some pattern moves, then steps both ways along each axis. None must go downhill.

    With a `step` of 0 it polls only the integers and categories.
    """

    def __init__(
        self, context: Context, point: Array, value: float, step: float, patterns: Array
    ) -> None:
        super().__init__(context, point, value)
        self.step = step
        steps = np.where(self.domain.integer, self.domain.grid, step).tolist()
        #: How far each move goes along its axis.
        self.offsets: dict[Move, float] = {
            (axis, multiple): offset
            for axis in range(self.domain.dim)
            for multiple in self._multiples(axis)
            if (offset := multiple * steps[axis]) and self.is_inside(axis, offset)
        }
        self.rises: dict[Move, float] = {}  #: Of the value, by each move.
        self._moves = list(self.offsets)  #: Those still to be made.
        self._patterns = patterns
        self._n_retries = 0
        if not self._moves:
            self.finish(True)

    def step_of(self, move: Move) -> Array:
        step = np.zeros(self.domain.dim)
        step[move[0]] = self.offsets[move]
        return step

    def propose(self) -> Array:
        if len(self._patterns):
            return self.domain.clip(self.point + self._patterns)
        return np.array([self.point + self.step_of(move) for move in self._moves[:CHUNK]])

    def update(self, points: Array, values: Array) -> None:
        rises = [value - self.value for value in values.tolist()]
        if len(self._patterns):
            self._patterns = self._patterns[:0]
        else:
            self.rises.update(zip(self._moves, rises, strict=False))
            del self._moves[: len(rises)]
        if min(rises) < -self.rounding:
            self.finish(False)
        elif self._moves:
            return
        elif self._n_retries < len(RETRIES) and (failed := self._failed_moves()):
            length = RETRIES[self._n_retries] * self.step
            self.offsets.update({(axis, sign): sign * length for axis, sign in failed})
            self._moves, self._n_retries = failed, self._n_retries + 1
        else:
            self.finish(True)

    def _multiples(self, axis: int) -> range:
        """A step each way; but every other category is a neighbour, since they have no order."""
        reach = int(self.domain.n_values[axis]) if self.domain.categorical[axis] else 1
        return range(reach, -reach - 1, -1)

    def _failed_moves(self) -> list[Move]:
        """Those along real variables, since an integer has no other step to try."""
        return [
            (axis, sign)
            for (axis, sign), rise in self.rises.items()
            if not self.domain.integer[axis]
            and rise > 0
            and rise >= PENALTY * max(self.rises.get((axis, -sign), math.inf), self.rounding)
        ]
