"""What kind of step each evaluation of a table was, when nobody has said who proposed it.

A scheduler that is rebuilt replays its evidence from these, so that it goes on as one would that
had made the evaluations itself.
"""

import math
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array, Mask

#: The latest evaluations that are looked at. Older evidence would be forgotten by now.
WINDOW = 200
#: A step is local if it is shorter than this share of the best point's distance from the first
#: points, which are spread out.
LOCAL_SHARE = 0.4


class Steps(NamedTuple):
    """The latest evaluations, each as a step from the best point before it."""

    numbers: np.ndarray  #: How many evaluations came before each.
    gains: Array  #: By how much each lowered the best value.
    is_local: Mask
    is_axial: Mask  #: Whether each has changed one variable alone.

    @classmethod
    def of(cls, points: Array, values: Array) -> "Steps":
        bests, rows = np.minimum.accumulate(values), np.arange(len(values))
        best_rows = np.maximum.accumulate(rows * np.append(True, values[1:] < bests[:-1]))
        numbers = rows[max(1, len(values) - WINDOW) :]
        steps = points[numbers] - points[best_rows[numbers - 1]]
        with np.errstate(all="ignore"):
            gains = np.nan_to_num(bests[numbers - 1] - bests[numbers], posinf=math.inf)
            first = points[: 2 * points.shape[1] + 3] - points[best_rows[-1]]
            width = np.median(np.linalg.norm(first, axis=1))
            is_local = np.linalg.norm(steps, axis=1) < LOCAL_SHARE * width
        return cls(numbers, gains, is_local, np.count_nonzero(steps, axis=1) == 1)
