"""Brent-STEP, a global search along one variable (Baudiš and Pošík 2015).

A *place* is a value of the variable, and its *change* is the function's value there less that at
the base point.
"""

import bisect
import copy
import math
from itertools import pairwise

import numpy as np

from optkit._numerics.parabola import parabola

#: Every so many points one splits an interval, whatever the parabolas predict.
EXPLORE_EVERY = 5
#: The first parabola is trusted up to so many times the span of its three points.
MAX_EXTRAPOLATION = 5
#: A bracket is lopsided if one end is so many times further away than the other.
LOPSIDED = 10
#: STEP looks for a value that is below the best by this share of the gap to the median.
TARGET_GAIN = 1e-3
#: Places that differ by less than the first are equal up to rounding. An interval that is narrower
#: than the second is left to the parabolas.
SAME_PLACE, LEAST_WIDTH = 1e-13, 1e-9
#: In steps of an integer. An interval of one step has no value inside it, and one of two has.
LEAST_INTEGER_WIDTH = 1.5
#: Probes beside a vertex are this share of the way to the nearest known place.
FLANK = 0.2
_NOT_ZERO = 1e-150  #: Added to a divisor, which is 0 on a plateau.


class BrentStep:
    """What is known of the function along one axis, and where to look next.

    It refines the best local minimum by parabolas, and otherwise splits the interval that could
    hold a better point with the least curvature.
    """

    def __init__(self, base: float, low: float, high: float, grid: float) -> None:
        self.low, self.high, self.grid = low, high, grid
        self.places = [base]
        self.changes = [0.0]

    def add(self, place: float, change: float) -> None:
        i = bisect.bisect(self.places, place)
        self.places.insert(i, place)
        self.changes.insert(i, change)

    def rebase(self, change: float) -> None:
        self.changes = [old - change for old in self.changes]

    @property
    def best(self) -> tuple[float, float]:
        """The lowest change and its place. Of equal ones, any."""
        return min(zip(self.changes, self.places, strict=True))

    def snap(self, place: float) -> float:
        place = min(max(place, self.low), self.high)
        return round(place / self.grid) * self.grid if self.grid else place

    def is_new(self, place: float) -> bool:
        i = bisect.bisect(self.places, place)
        least = self.grid / 2 or SAME_PLACE * max(1, abs(place))
        return all(abs(place - known) > least for known in self.places[max(0, i - 1) : i + 1])

    def _parabola(self, i: int) -> tuple[float, float]:
        return parabola(self.places[i - 1 : i + 2], self.changes[i - 1 : i + 2], self.places[i])

    def first_guess(self) -> float:
        """The minimum of the parabola through the first three points, within reason."""
        if len(self.places) == 3 and math.isfinite(sum(self.changes)):
            slope, curvature = self._parabola(1)
            if slope:
                reach = MAX_EXTRAPOLATION * (self.places[2] - self.places[0])
                length = min(reach, abs(slope) / curvature) if curvature > 0 else reach
                return self.snap(self.places[1] - math.copysign(length, slope))
        return self.best[1]

    def next_place(self, resolution: float) -> float | None:
        """Where to look next, for gains above `resolution`; None if there is nowhere left."""
        if len(self.places) % EXPLORE_EVERY:
            place = self._extrapolation()
            if place is None:
                place = self._best_vertex(resolution)
            if place is not None:
                return place
        return self._easiest_gap()

    def next_places(self, resolution: float, count: int) -> list[float]:
        """Up to so many places to look at together.

        The first is `next_place`. Two more flank it, closer than any known place, so that the next
        parabola is accurate. The others split intervals, as if the function were linear in them.
        """
        first = self.next_place(resolution)
        if first is None or count == 1:
            return [] if first is None else [first]
        trial, chosen = copy.copy(self), list[float]()
        trial.places, trial.changes = self.places.copy(), self.changes.copy()
        wanted = [first]
        if (vertex := self._best_vertex(resolution)) is not None:
            flank = FLANK * min(abs(vertex - known) for known in self.places)
            wanted = [vertex, *(self.snap(vertex + side * flank) for side in (1, -1))]
        while len(chosen) < count:
            if (place := wanted.pop(0) if wanted else trial._easiest_gap()) is None:
                break
            if trial.is_new(place):
                chosen.append(place)
                guess = float(np.interp(place, trial.places, trial.changes))
                trial.add(place, guess if math.isfinite(guess) else math.inf)
        return chosen

    def is_multimodal(self, resolution: float) -> bool:
        differences = (after - before for before, after in pairwise(self.changes))
        rising = [difference > 0 for difference in differences if abs(difference) > resolution]
        return rising != sorted(rising)

    def _extrapolation(self) -> float | None:
        """A step outwards, if the best point is the outermost."""
        _, place = self.best
        span = self.places[-1] - self.places[0]
        for end, step in (self.places[0], -span), (self.places[-1], span):
            if place == end and self.is_new(further := self.snap(end + step)):
                return further
        return None

    def _best_vertex(self, resolution: float) -> float | None:
        changes, chosen = self.changes, None
        to_beat = min(changes) - resolution
        for i in range(1, len(changes) - 1):
            if math.inf > changes[i - 1] >= changes[i] <= changes[i + 1] < math.inf:
                slope, curvature = self._parabola(i)
                if (
                    curvature > 0
                    and (bottom := changes[i] - slope * (slope / curvature) / 2) < to_beat
                ):
                    place = self.snap(self.places[i] + self._rebalanced(i, -slope / curvature))
                    if self.is_new(place):
                        chosen, to_beat = place, bottom
        return chosen

    def _rebalanced(self, i: int, move: float) -> float:
        """Parabolas converge slowly in a lopsided bracket, so every other move shortens it."""
        here = self.places[i]
        near, far = sorted((self.places[i - 1] - here, self.places[i + 1] - here), key=abs)
        if len(self.places) % 2 and abs(far) > LOPSIDED * max(abs(near), abs(move)):
            return math.copysign(math.sqrt(abs(far) * max(abs(near), abs(move))), far)
        return move

    def _easiest_gap(self) -> float | None:
        # Beyond each end lies its mirror image, so that the gap's middle is the bound itself.
        first, last = self.places[0], self.places[-1]
        low, high = max(self.low, first - 1), min(self.high, last + 1)
        low = low if math.isfinite(self.low) else first
        high = high if math.isfinite(self.high) else last
        places = np.array([2 * low - first, *self.places, 2 * high - last])
        # Quarters, so that neither a difference nor a sum overflows.
        changes = np.array([self.changes[0], *self.changes, self.changes[-1]]) / 4
        finite = sorted(change / 4 for change in self.changes if change < math.inf)
        heights = np.minimum(changes, finite[-1]) - finite[0]
        roots = 2 * np.sqrt(heights + TARGET_GAIN * (finite[len(finite) // 2] - finite[0]))
        widths = places[1:] - places[:-1]
        ease = widths / (roots[1:] + roots[:-1] + _NOT_ZERO)
        ease[widths < (LEAST_INTEGER_WIDTH * self.grid or LEAST_WIDTH)] = 0
        i = int(ease.argmax())
        place = self.snap(float(places[i] + widths[i] / 2))
        return place if ease[i] and self.is_new(place) else None
