"""BFGS on finite differences, which gives up where the function is not smooth.

An iteration takes D forward differences, updates the Hessian estimate B, and searches along the
step that minimizes the quadratic model inside the bounds (Nocedal and Wright 2006, chapter 6).
Lengths are in ranges, and a *gain* is a decrease of the value.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optkit._numerics import qp
from optkit._numerics.arrays import Array
from optkit._numerics.bfgs import damped_update
from optkit._numerics.line_search import LineSearch
from optkit._numerics.threads import single_threaded_if_small
from optkit._searches.base import Batch, Context, Sequential
from optkit._searches.local.noise_probe import NOISE_MULTIPLE, NoiseProbe
from optkit._searches.local.stencils import Stencil
from optkit._searches.progress import Progress
from optkit._searches.stops import Stop
from optkit._space.domain import FAR

#: The first Hessian is this much flatter than the first step suggests. BFGS mends too little
#: curvature in one line search, but too much only slowly.
FLATTENING = 1e-4
#: The first differences, as a share of the longest step: about the root of the rounding error.
FIRST_DIFFERENCE = 1e-7
#: Later ones lie between these. The least is relative to x, and a few hundred rounding errors.
LEAST_DIFFERENCE, LONGEST_DIFFERENCE = 1e-13, 1e-4
#: Without a Hessian to go by, a difference is at least so many times the least.
SAFETY = 1e3
#: A difference is so long that its second-order term is the sum of these shares of the value and
#: of the last gain. It then just shows above rounding errors.
SHARE_OF_VALUE, SHARE_OF_GAIN = 1e-14, 1e-10
#: A gain below this share of the value, or a step below this length, is a rounding error.
LEAST_GAIN, LEAST_STEP = 1e-15, 1e-14
#: It gives up if so many times its recent and predicted gains would not reach the incumbent.
OPTIMISM = 10
#: The first try of a line search is predicted to gain at most so many times the last gain.
MAX_GAIN_GROWTH = 4
#: It takes at most 20 (D + 10) iterations, several times what a smooth function needs.
ITERATIONS_PER_VARIABLE, EXTRA_VARIABLES = 20, 10
#: An iteration makes progress if its step is over this share of the longest, or its gain over
#: that share of the spread of the values.
PROGRESS_STEP, PROGRESS_GAIN = 0.1, 0.01
#: The function is too rough if its noise is over this share of that spread.
MAX_NOISE = 1e-4
#: The width of the search is the longest of so many steps, since one short step proves nothing.
SPREAD_STEPS = 3


class Noise(NamedTuple):
    """What was measured at one point."""

    level: float = 0.0
    value: float = 0.0  #: Of the function there.
    interval: float = 0.0  #: A difference that rises above it, for the usual curvature.

    def at(self, value: float) -> float:
        """Rounding errors and most jitter shrink with the value."""
        return self.level * min(1.0, abs(value / self.value)) if self.value else self.level


class BFGS(Sequential):
    """BFGS over the real variables, inside the bounds, until it cannot beat the incumbent.

    Differences are taken along the conjugate directions of the Hessian estimate, not along the
    axes. Their error then does not grow with the condition number, and forward differences
    reach the last digits of the minimum.
    """

    name = "quasi-newton"

    def __init__(
        self,
        context: Context,
        progress: Progress,
        start: Array,
        value: float | None,
        max_step: float,
    ) -> None:
        super().__init__(context)
        self.progress = progress
        self.real = np.flatnonzero(~self.domain.integer)
        self.lower, self.upper = self.domain.lower[self.real], self.domain.upper[self.real]
        self.point = start
        self.value = math.nan if value is None else value
        self.max_step = max_step  #: The longest step to try first.
        self.hessian: Array | None = None
        self.noise = Noise()
        self.gains: list[float] = []  #: Of each iteration.
        self.lengths: list[float] = []  #: Of each step.
        self._gradient = self._direction = self._last_step = np.zeros(len(self.real))
        self._line_search: LineSearch | None = None
        self._width = context.workers  #: The points that the caller wants at once.

    @property
    def takes_differences(self) -> bool:
        """Whether the present step takes finite differences."""
        return self._line_search is None and not math.isnan(self.value)

    @property
    def spread(self) -> float:
        recent = self.lengths[-SPREAD_STEPS:]
        return max(recent) if len(recent) == SPREAD_STEPS else math.inf

    @property
    def location(self) -> Array:
        return self.point

    def ask(self, n: int | None) -> Batch | None:
        if not self.is_waiting:
            self._width = n or self.context.workers
        return super().ask(n)

    def propose(self) -> Array:
        if math.isnan(self.value):
            return self.point[None].copy()
        x = self.point[self.real]
        with np.errstate(all="ignore"):
            if self._line_search:
                moves = np.multiply.outer(self._line_search.next_lengths, self._direction)
            else:
                moves = single_threaded_if_small(len(x) ** 3, self.difference_moves, x)
        points = self.point[None].repeat(len(moves), axis=0)
        points[:, self.real] = np.minimum(np.maximum(x + moves, self.lower), self.upper)
        return points

    def update(self, points: Array, values: Array) -> None:
        if math.isnan(self.value):
            self.value = float(values[0])
            self.stop = Stop.FAILED_START if self.value == math.inf else None
        elif self._line_search is None:
            with np.errstate(all="ignore"):
                moves = (points - self.point)[:, self.real]
                single_threaded_if_small(len(moves) ** 3, self._iterate, moves, values - self.value)
        elif self._line_search.tell(points, values):
            self._end_line_search(self._line_search)

    def difference_moves(self, x: Array) -> Array:
        """Short moves, one for each real variable, that stay inside the bounds."""
        inwards = np.where(self.upper - x < x - self.lower, -1.0, 1.0)
        shortest = LEAST_DIFFERENCE * max(1.0, float(np.abs(x).max()))
        least = max(SAFETY * shortest, self.noise.interval)
        if (hessian := self.hessian) is None:
            return np.diag(inwards * max(FIRST_DIFFERENCE * self.max_step, least))
        longest = max(LONGEST_DIFFERENCE * min(self.max_step, 1), least)
        near = np.minimum(self.upper - x, x - self.lower) < longest
        if np.count_nonzero(near):  # Such a variable moves alone, and inwards.
            hessian = np.where(near | near[:, None], np.diag(hessian.diagonal()), hessian)
        factor, failed = lapack.dpotrf(hessian, lower=True)
        if failed or not np.isfinite(factor).all():
            return np.diag(inwards * least)
        directions = lapack.dtrtri(factor, lower=True)[0]
        error = max(SHARE_OF_VALUE * abs(self.value), NOISE_MULTIPLE * self.noise.at(self.value))
        size = math.sqrt(error + SHARE_OF_GAIN * self.gains[-1])
        lengths = np.abs(directions).max(axis=1)
        scales = np.minimum(np.maximum(size * lengths, shortest), longest) / lengths
        return directions * (scales * inwards)[:, None]

    def _iterate(self, moves: Array, changes: Array) -> None:
        self._update_model(moves, changes)
        if not self.stop and self.hessian is not None:
            self._begin_line_search(self._gradient, self.hessian)

    def _update_model(self, moves: Array, changes: Array) -> None:
        """Estimate the gradient, and update the Hessian by how that has changed."""
        if self.hessian is not None:
            changes = changes - (moves.dot(self.hessian) * moves).sum(axis=1) / 2
        *_, gradient, failed = lapack.dgesv(moves, changes)
        largest = float(np.abs(gradient).max())
        if failed or not 0 < largest < math.inf:
            self.stop = Stop.NO_GRADIENT
            return
        if self.hessian is None:
            self.hessian = np.eye(len(gradient)) * (FLATTENING * largest / self.max_step)
        else:
            damped_update(self.hessian, self._last_step, gradient - self._gradient, threshold=0.0)
        self._gradient = gradient

    def _begin_line_search(self, gradient: Array, hessian: Array) -> None:
        """Choose a direction and a first step along it, or else stop."""
        x = self.point[self.real]
        low, high = self.lower - x, self.upper - x
        # At first only the bounds that it lies on count, since the full step may be far too long.
        cone = np.where(low, -np.inf, 0), np.where(high, np.inf, 0)
        solution = qp.minimize(gradient, hessian, *cone)
        step = solution.step if solution else None
        predicted = 0.0 if step is None else -float(gradient.dot(step))
        if step is None or not LEAST_GAIN * abs(self.value) < predicted < math.inf:
            self.stop = Stop.NO_GAIN
            return
        expected = max(predicted, *self.gains[-2:] or [math.inf])
        if self.value - OPTIMISM * expected > self.progress.value:
            self.stop = Stop.DOMINATED
            return
        # The full step, unless it is long or is predicted to gain far more than the last.
        share = min(1.0, self.max_step / float(np.abs(step).max()))
        share = min(share, MAX_GAIN_GROWTH * self.gains[-1] / predicted) if self.gains else share
        step *= share
        if np.count_nonzero((step < low) | (step > high)):
            inside = qp.minimize(share * gradient, hessian, low, high)
            step = inside.step if inside else step
        self._direction = step
        slope = float(gradient.dot(step))
        self._line_search = LineSearch(self.point, self.value, slope, self._width)

    def _end_line_search(self, line_search: LineSearch) -> None:
        self._line_search = None
        self.context.iterations += 1
        gain = self.value - line_search.value
        if not gain > LEAST_GAIN * abs(self.value):
            self.stop = Stop.NO_GAIN
            return
        self._move_to(line_search.point, line_search.value)
        if not LEAST_STEP < (length := self.lengths[-1]) < FAR:
            self.stop = Stop.SHRUNK if length < 1 else Stop.DIVERGED
        elif len(self.gains) > ITERATIONS_PER_VARIABLE * (len(self.real) + EXTRA_VARIABLES):
            self.stop = Stop.OUT_OF_STEPS

    def _move_to(self, point: Array, value: float) -> None:
        self._last_step = (point - self.point)[self.real]
        self.gains.append(self.value - value)
        self.lengths.append(float(np.abs(self._last_step).max()))
        self.point, self.value = point, value
        self.max_step = max(self.max_step, self.lengths[-1])


class FirstBFGS(BFGS):
    """A descent that first measures the noise, with four evaluations as a rule."""

    def __init__(
        self,
        context: Context,
        progress: Progress,
        start: Array,
        value: float | None,
        max_step: float,
    ) -> None:
        super().__init__(context, progress, start, value, max_step)
        self.scale = progress.scale
        differences = super().difference_moves(start[self.real])
        self._probe: NoiseProbe | None = NoiseProbe(differences, self.rng)

    @property
    def is_rough(self) -> bool:
        return self.stop is Stop.NOT_SMOOTH

    @property
    def makes_progress(self) -> bool:
        """Whether its last step was long, or gained much. False once it only adds digits."""
        if self.stop or not self.gains:
            return not self.stop
        is_long = self.lengths[-1] > PROGRESS_STEP * self.max_step
        return is_long or self.gains[-1] > PROGRESS_GAIN * self.scale

    def retrace(self, stencils: list[Stencil]) -> None:
        """Rebuild the Hessian from the differences of an earlier descent, at no cost."""
        if stencils and not math.isnan(self.value):
            self._probe = None
            with np.errstate(all="ignore"):
                single_threaded_if_small(len(self.real) ** 3, self._retrace, stencils)

    def _retrace(self, stencils: list[Stencil]) -> None:
        start, value = self.point, self.value
        self.point, self.value = stencils[0].point, stencils[0].value
        for stencil in stencils:
            if stencil is not stencils[0]:
                self._move_to(stencil.point, stencil.value)
            self._update_model(stencil.moves, stencil.changes)
        last = stencils[-1]
        if self.hessian is None or self.stop:
            self.point, self.value, self.hessian, self.stop = start, value, None, None
        elif value < last.value + 2 * min(0.0, last.changes.min()):  # More than a difference gains.
            self._move_to(start, value)
        else:
            self._begin_line_search(self._gradient, self.hessian)

    def difference_moves(self, x: Array) -> Array:
        return self._probe.moves if self._probe else super().difference_moves(x)

    def update(self, points: Array, values: Array) -> None:
        if not (self._probe and self.takes_differences):
            super().update(points, values)
        elif (levels := self._probe.levels(values[:, None] - self.value)) is not None:
            self._probe, level = None, float(levels[0])
            scale = self.scale or abs(self.value) or 1
            if (values == self.value).all() or not level < MAX_NOISE * scale:
                self.stop = Stop.NOT_SMOOTH
            elif NOISE_MULTIPLE * level > SHARE_OF_VALUE * abs(self.value):
                interval = self.max_step * math.sqrt(NOISE_MULTIPLE * level / scale)
                self.noise = Noise(level, self.value, interval)
