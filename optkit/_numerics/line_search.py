"""The line search of the quasi-Newton method."""

import math

from optkit._numerics.arrays import Array
from optkit._numerics.parabola import parabola

#: Rounds of evaluations at most. With no gain by then, the direction does not lead downhill.
MAX_TRIES = 8
#: The gain that a further try must be predicted to add, as a share of the gain so far.
WORTH_A_TRY = 0.03
#: Idle workers try these multiples of the length at the same time.
PARALLEL_LENGTHS = (1, 0.4, 2.5, 0.1, 8)
#: After a step with no gain, the next is between these shares of it, so that a poor parabola
#: neither stalls nor ends the search. Without a parabola it is divided by the third number.
LEAST_BACKTRACK, MOST_BACKTRACK, FALLBACK_DIVISOR = 0.01, 0.5, 5
#: A parabola is trusted up to so many times the best length beyond it.
MAX_EXTRAPOLATION = 10


class LineSearch:
    """Finds how far to go along a direction, by parabolas.

    A gradient costs D evaluations and a try here only one, so it goes on for as long as the
    parabola predicts a further gain.
    """

    def __init__(self, point: Array, value: float, slope: float, width: int) -> None:
        self.point, self.value = point, value  #: The best so far.
        self._slope, self._width = slope, width
        self._tried = {0.0: value}
        self._rounds = 0
        self._aim_at(1.0)

    def _aim_at(self, length: float) -> None:
        self.next_lengths = [length * factor for factor in PARALLEL_LENGTHS[: self._width]]

    def tell(self, points: Array, values: Array) -> bool:
        """Take the values at `next_lengths`. Returns whether the search is over."""
        for length, point, value in zip(self.next_lengths, points, values.tolist(), strict=True):
            self._tried[length] = value
            if value < self.value:
                self.point, self.value = point, value
        self._rounds += 1
        gain = self._tried[0] - self.value
        length, predicted_gain = self._guess()
        if self._rounds >= MAX_TRIES or not length > 0 or length in self._tried:
            return True
        self._aim_at(length)
        return gain > 0 and not predicted_gain > WORTH_A_TRY * gain

    def _guess(self) -> tuple[float, float]:
        """The length to try next, and its predicted gain over the best value."""
        lengths = sorted(self._tried)
        values = [self._tried[length] for length in lengths]
        i = values.index(self.value)
        if i == 0 or len(lengths) == 2:  # The parabola has the slope at the start.
            far = lengths[1]
            curvature = 2 * ((values[1] - values[0]) / far - self._slope) / far
            slope = self._slope + curvature * lengths[i]
        else:
            j = min(i, len(lengths) - 2)
            slope, curvature = parabola(lengths[j - 1 : j + 2], values[j - 1 : j + 2], lengths[i])

        if i == 0:
            length = -slope / curvature if 0 < curvature < math.inf else far / FALLBACK_DIVISOR
            return min(max(length, LEAST_BACKTRACK * far), MOST_BACKTRACK * far), math.inf
        if not math.isfinite(curvature):
            return lengths[i], 0.0
        move = MAX_EXTRAPOLATION * lengths[i]
        if curvature > 0:
            move = min(move, -slope / curvature)
        return lengths[i] + move, -move * (slope + curvature * move / 2)
