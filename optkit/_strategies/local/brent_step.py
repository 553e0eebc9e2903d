"""A global search along one variable."""

import bisect
import math
from itertools import pairwise

import numpy as np

from optkit._numerics.parabola import parabola


class BrentStep:
    """What is known of the function along one axis, and where to look next.

    It refines the most promising dip by parabolas, and otherwise splits the interval that could
    hide a better point with the least curvature (Brent-STEP; Baudiš and Pošík 2015).
    """

    def __init__(self, base: float, low: float, high: float, grid: float) -> None:
        self.low, self.high, self.grid = low, high, grid
        self.places = [base]
        self.rises = [0.0]  #: Values, less the one at the base point.

    def add(self, place: float, rise: float) -> None:
        i = bisect.bisect(self.places, place)
        self.places.insert(i, place)
        self.rises.insert(i, rise)

    def rebase(self, rise: float) -> None:
        self.rises = [old - rise for old in self.rises]

    @property
    def best(self) -> tuple[float, float]:
        """The lowest rise and its place. Of equal ones, any."""
        return min(zip(self.rises, self.places, strict=True))

    def snap(self, place: float) -> float:
        place = min(max(place, self.low), self.high)
        return round(place / self.grid) * self.grid if self.grid else place

    def is_new(self, place: float) -> bool:
        i = bisect.bisect(self.places, place)
        least = self.grid / 2 or 1e-13 * max(1, abs(place))
        return all(abs(place - known) > least for known in self.places[max(0, i - 1) : i + 1])

    def _parabola(self, i: int) -> tuple[float, float]:
        return parabola(self.places[i - 1 : i + 2], self.rises[i - 1 : i + 2], self.places[i])

    def first_guess(self) -> float:
        """The minimum of the parabola through the first three points, within reason."""
        if len(self.places) == 3 and math.isfinite(sum(self.rises)):
            slope, curvature = self._parabola(1)
            if slope:
                reach = 5 * (self.places[2] - self.places[0])
                length = min(reach, abs(slope) / curvature) if curvature > 0 else reach
                return self.snap(self.places[1] - math.copysign(length, slope))
        return self.best[1]

    def next_place(self, resolution: float) -> float | None:
        """Where to look next, for gains above `resolution`; None if there is nowhere left."""
        if len(self.places) % 5:  # Every fifth point explores, whatever the parabolas promise.
            place = self._downhill_end()
            if place is None:
                place = self._deepest_dip(resolution)
            if place is not None:
                return place
        return self._easiest_gap()

    def has_several_dips(self, resolution: float) -> bool:
        changes = (after - before for before, after in pairwise(self.rises))
        rising = [change > 0 for change in changes if abs(change) > resolution]
        return rising != sorted(rising)

    def _downhill_end(self) -> float | None:
        """A stride outwards, if the best point is the outermost."""
        _, place = self.best
        span = self.places[-1] - self.places[0]
        for end, stride in (self.places[0], -span), (self.places[-1], span):
            if place == end and self.is_new(further := self.snap(end + stride)):
                return further
        return None

    def _deepest_dip(self, resolution: float) -> float | None:
        rises, chosen = self.rises, None
        to_beat = min(rises) - resolution
        for i in range(1, len(rises) - 1):
            if math.inf > rises[i - 1] >= rises[i] <= rises[i + 1] < math.inf:
                slope, curvature = self._parabola(i)
                if (
                    curvature > 0
                    and (bottom := rises[i] - slope * (slope / curvature) / 2) < to_beat
                ):
                    place = self.snap(self.places[i] + self._rebalanced(i, -slope / curvature))
                    if self.is_new(place):
                        chosen, to_beat = place, bottom
        return chosen

    def _rebalanced(self, i: int, move: float) -> float:
        """Parabolas creep where one neighbour stays far away. Every other move draws it in."""
        here = self.places[i]
        near, far = sorted((self.places[i - 1] - here, self.places[i + 1] - here), key=abs)
        if len(self.places) % 2 and abs(far) > 10 * max(abs(near), abs(move)):
            return math.copysign(math.sqrt(abs(far) * max(abs(near), abs(move))), far)
        return move

    def _easiest_gap(self) -> float | None:
        # Beyond each end lies its mirror image, so that the gap's middle is the bound itself.
        first, last = self.places[0], self.places[-1]
        low, high = max(self.low, first - 1), min(self.high, last + 1)
        low = low if math.isfinite(self.low) else first
        high = high if math.isfinite(self.high) else last
        places = np.array([2 * low - first, *self.places, 2 * high - last])
        rises = np.array([self.rises[0], *self.rises, self.rises[-1]])
        finite = sorted(rise for rise in self.rises if rise < math.inf)
        heights = np.minimum(rises, finite[-1]) - finite[0]
        roots = np.sqrt(heights + 1e-3 * (finite[len(finite) // 2] - finite[0]))
        widths = places[1:] - places[:-1]
        ease = widths / (roots[1:] + roots[:-1] + 1e-150)
        ease[widths < (1.5 * self.grid or 1e-9)] = 0
        i = int(ease.argmax())
        place = self.snap(float(places[i] + widths[i] / 2))
        return place if ease[i] and self.is_new(place) else None
