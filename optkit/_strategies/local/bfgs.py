"""A quasi-Newton search on finite differences, which gives up where the function is not smooth."""

import math

import numpy as np
from scipy.linalg import lapack

from optkit._numerics import qp
from optkit._numerics.arrays import Array
from optkit._numerics.bfgs import damped_update
from optkit._numerics.line_search import LineSearch
from optkit._numerics.threads import sparingly
from optkit._space.domain import FAR
from optkit._strategies.archive import Archive
from optkit._strategies.base import Context, Sequential
from optkit._strategies.stops import Stop

#: The first Hessian is this much flatter than the first step suggests. BFGS mends too little
#: curvature in one line search, but too much only slowly.
FLATTENING = 1e-4


class BFGS(Sequential):
    """BFGS over the real variables, inside the bounds, until it cannot beat the record.

    Differences are taken along the conjugate directions of the Hessian estimate, not along the
    axes. Their error then does not grow with the condition number, and forward differences
    reach the last digits of the minimum.
    """

    name = "quasi-newton"
    assumes_smoothness = True

    def __init__(
        self, context: Context, record: Archive, start: Array, value: float | None, reach: float
    ) -> None:
        super().__init__(context)
        self.record = record
        self.real = np.flatnonzero(~self.domain.integer)
        self.lower, self.upper = self.domain.lower[self.real], self.domain.upper[self.real]
        self.point = start
        self.value = math.nan if value is None else value
        self.reach = reach  #: The longest step to try first.
        self.hessian: Array | None = None
        self.gains: list[float] = []  #: Of each iteration.
        self.lengths: list[float] = []  #: Of each step.
        self._gradient = self._direction = self._last_step = np.zeros(len(self.real))
        self._stride: LineSearch | None = None

    @property
    def is_probing(self) -> bool:
        """Whether the present step takes finite differences."""
        return self._stride is None and not math.isnan(self.value)

    @property
    def spread(self) -> float:
        """The longest of the last three steps, since one short step proves nothing."""
        return max(self.lengths[-3:]) if len(self.lengths) >= 3 else math.inf

    @property
    def location(self) -> Array:
        return self.point

    def propose(self) -> Array:
        if math.isnan(self.value):
            return self.point[None].copy()
        x = self.point[self.real]
        with np.errstate(all="ignore"):
            if self._stride:
                moves = np.multiply.outer(self._stride.next_lengths, self._direction)
            else:
                moves = sparingly(len(x) ** 3, self.probes, x)
        points = self.point[None].repeat(len(moves), axis=0)
        points[:, self.real] = np.minimum(np.maximum(x + moves, self.lower), self.upper)
        return points

    def update(self, points: Array, values: Array) -> None:
        if math.isnan(self.value):
            self.value = float(values[0])
            self.stop = Stop.FAILED_START if self.value == math.inf else None
        elif self._stride is None:
            with np.errstate(all="ignore"):
                moves = (points - self.point)[:, self.real]
                sparingly(len(moves) ** 3, self._aim, moves, values - self.value)
        elif self._stride.tell(points, values):
            self._arrive(self._stride)

    def probes(self, x: Array) -> Array:
        """Short moves, one for each real variable, that stay inside the bounds."""
        inwards = np.where(self.upper - x < x - self.lower, -1.0, 1.0)
        shortest = 1e-13 * max(1.0, float(np.abs(x).max()))
        if (hessian := self.hessian) is None:
            return np.diag(inwards * max(1e-7 * self.reach, 1e3 * shortest))
        longest = max(1e-4 * min(self.reach, 1), 1e3 * shortest)
        near = np.minimum(self.upper - x, x - self.lower) < longest
        if np.count_nonzero(near):  # Such a variable moves alone, and inwards.
            hessian = np.where(near | near[:, None], np.diag(hessian.diagonal()), hessian)
        factor, failed = lapack.dpotrf(hessian, lower=True)
        if failed or not np.isfinite(factor).all():
            return np.diag(inwards * 1e3 * shortest)
        directions = lapack.dtrtri(factor, lower=True)[0]
        # Each move is so long that its curvature just shows above the rounding of the values.
        size = math.sqrt(1e-14 * abs(self.value) + 1e-10 * self.gains[-1])
        lengths = np.abs(directions).max(axis=1)
        scales = np.minimum(np.maximum(size * lengths, shortest), longest) / lengths
        return directions * (scales * inwards)[:, None]

    def _aim(self, moves: Array, rises: Array) -> None:
        """Estimate the gradient, learn from its change, and choose the next direction."""
        if self.hessian is not None:
            rises = rises - (moves.dot(self.hessian) * moves).sum(axis=1) / 2
        *_, gradient, failed = lapack.dgesv(moves, rises)
        steepness = float(np.abs(gradient).max())
        if failed or not 0 < steepness < math.inf:
            self.stop = Stop.NO_GRADIENT
            return
        if self.hessian is None:
            self.hessian = np.eye(len(gradient)) * (FLATTENING * steepness / self.reach)
        else:
            damped_update(self.hessian, self._last_step, gradient - self._gradient, threshold=0.0)
        self._gradient = gradient
        self._set_out(gradient, self.hessian)

    def _set_out(self, gradient: Array, hessian: Array) -> None:
        """Choose a direction and a first step along it, or else stop."""
        x = self.point[self.real]
        low, high = self.lower - x, self.upper - x
        # At first only the bounds that it lies on count, since the full step may be far too long.
        cone = np.where(low, -np.inf, 0), np.where(high, np.inf, 0)
        solution = qp.minimize(gradient, hessian, *cone)
        step = solution.step if solution else None
        promise = 0.0 if step is None else -float(gradient.dot(step))
        if step is None or not 1e-15 * abs(self.value) < promise < math.inf:
            self.stop = Stop.NO_GAIN
            return
        if self.value - 10 * max(promise, *self.gains[-2:] or [math.inf]) > self.record.value:
            self.stop = Stop.DOMINATED
            return
        # The full step, unless it is long or promises far more than the last one gained.
        share = min(1.0, self.reach / float(np.abs(step).max()))
        share = min(share, 4 * self.gains[-1] / promise) if self.gains else share
        step *= share
        if np.count_nonzero((step < low) | (step > high)):
            inside = qp.minimize(share * gradient, hessian, low, high)
            step = inside.step if inside else step
        self._direction = step
        slope = float(gradient.dot(step))
        self._stride = LineSearch(self.point, self.value, slope, self.context.workers)

    def _arrive(self, stride: LineSearch) -> None:
        self._stride = None
        self.context.iterations += 1
        gain = self.value - stride.value
        if not gain > 1e-15 * abs(self.value):
            self.stop = Stop.NO_GAIN
            return
        self._last_step = (stride.point - self.point)[self.real]
        self.point, self.value = stride.point, stride.value
        self.gains.append(gain)
        self.lengths.append(length := float(np.abs(self._last_step).max()))
        self.reach = max(self.reach, length)
        if not 1e-14 < length < FAR:
            self.stop = Stop.SHRUNK if length < 1 else Stop.DIVERGED
        elif len(self.gains) > 20 * (len(self.real) + 10):
            self.stop = Stop.OUT_OF_STEPS


class FirstBFGS(BFGS):
    """A descent that first spends one evaluation on learning whether the function is smooth."""

    def __init__(
        self, context: Context, record: Archive, start: Array, value: float | None, reach: float
    ) -> None:
        super().__init__(context, record, start, value, reach)
        self.scale = record.scale
        self._is_testing = True

    @property
    def is_rough(self) -> bool:
        """Whether a step from a valid start has proved impossible."""
        return bool(self.stop) and not self.gains and self.value < math.inf

    @property
    def is_striding(self) -> bool:
        """Whether it is doing more than polish."""
        if self.stop or not self.gains:
            return not self.stop
        return self.lengths[-1] > 0.1 * self.reach or self.gains[-1] > 0.01 * self.scale

    def probes(self, x: Array) -> Array:
        moves = super().probes(x)
        return self.rng.uniform(0.5, 1, (1, len(x))).dot(moves) if self._is_testing else moves

    def update(self, points: Array, values: Array) -> None:
        if not (self._is_testing and self.is_probing):
            super().update(points, values)
            return
        self._is_testing = False
        # A move this small changes nothing on a plateau, and far too much under noise.
        if not 0 < abs(float(values[0]) - self.value) < 1e-4 * (self.scale or abs(self.value) or 1):
            self.stop = Stop.NOT_SMOOTH
