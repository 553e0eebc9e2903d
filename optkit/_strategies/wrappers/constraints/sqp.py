"""A local search that steps onto the active constraints."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.bfgs import damped_update
from optkit._space.domain import FAR
from optkit._strategies.base import Batch, Context, Rows, Sequential
from optkit._strategies.stops import Stop
from optkit._strategies.wrappers.constraints.linearization import Linearization, excess

FIRST_RADIUS = 0.3
MAX_FAILURES = 8  #: Steps in a row that are taken back.
MAX_CORRECTIONS = 4  #: Of one step, for the curvature of the constraints.


@dataclass(slots=True)
class _Trial:
    step: Array
    length: float
    promise: float  #: By how much the model says that the merit will fall.
    aim: Array  #: The distances from the constraints that it should end at.
    miss: float = math.inf  #: By how much it did not, before its last correction.
    n_corrections: int = 0


class SQP(Sequential):
    """Sequential quadratic programming in a trust region, with finite differences and BFGS.

    It moves the real variables only. It is *blind*, and seeks feasibility alone, where the
    function has no value, is noisy, or has proved too rough to follow.
    """

    name = "constraint steps"

    def __init__(
        self, context: Context, start: Array, row: Array, spacing: float, to_beat: float
    ) -> None:
        """A `row` that is all NaN has the start evaluated first."""
        super().__init__(context)
        self.point, self.row = start, row
        self.multipliers = np.zeros(len(row) - 1)
        self.ignores_fun = context.noisy
        self.has_descended = False  #: Whether a step has gone as the gradient promised.
        self._spacing, self._to_beat = spacing, to_beat
        self._real = np.flatnonzero(~self.domain.integer)
        self._rows = np.empty((len(self._real), len(row)))  #: Of the points that are out.
        self._slopes = np.zeros((len(row), len(self._real)))  #: For each entry of the row.
        self._hessian = np.empty((0, 0))  #: Of the Lagrangian; empty while blind.
        self._walls = np.zeros(len(row) - 1, dtype=bool)
        self._radius, self._penalty = FIRST_RADIUS, 0.0
        self._trial: _Trial | None = None
        self._taken = np.zeros(len(self._real))
        self._gains: deque[float] = deque([math.inf], maxlen=3)
        self._steps_left = 40 + 6 * len(self._real)
        self._n_failures = 0

    def report(self, batch: Batch, rows: Rows, table: Array) -> None:
        """Take the results of some rows of a batch."""
        self._rows[batch.ticket : batch.ticket + len(batch.points)][rows] = table
        self.tell(batch, rows, table[:, 0])

    def propose(self) -> Array:
        if np.isnan(self.row).all():
            return self.point[None].copy()
        if self._trial:
            return self._moved(self._trial.step[None])
        x = self.point[self._real]
        size = self._spacing * np.maximum(1, 0.01 * np.abs(x))
        return self._moved(np.diag(np.where(x + size > self.domain.upper[self._real], -size, size)))

    def update(self, points: Array, values: Array) -> None:
        table = self._rows[: len(points)].copy()
        self._walls |= (table[np.isnan(values), 1:] > 0).any(axis=0)
        if np.isnan(self.row).all():
            self.row = table[0]
            if math.isnan(values[0]) and not self._walls.any():
                self.stop = Stop.FAILED_START
        elif self._trial:
            self._judge(self._trial, points[0], table[0])
        else:
            self._differentiate((points - self.point)[:, self._real].diagonal(), table)

    @property
    def _is_blind(self) -> bool:
        return self.ignores_fun or math.isnan(self.row[0])

    def _moved(self, steps: Array) -> Array:
        points = np.tile(self.point, (len(steps), 1))
        points[:, self._real] += steps
        return self.domain.clip(points)

    def _differentiate(self, spacings: Array, stencil: Array) -> None:
        slopes = (stencil - self.row).T / spacings
        slopes = np.where(np.isnan(slopes), self._slopes, slopes)
        if self._is_blind:
            slopes[0], self._curvature = 0.0, (np.eye(len(spacings)), 0.0)
        else:
            steepness = float(np.linalg.norm(slopes[0])) or 1e-60
            if self._hessian.size:
                self._learn(np.append(1.0, self.multipliers) @ (slopes - self._slopes))
            else:
                self._hessian, self._penalty = np.eye(len(spacings)) * steepness / FIRST_RADIUS, 0.0
            self._curvature = self._hessian, 1e-4 * steepness
        self._slopes, self._n_failures = slopes, 0
        self._planes = Linearization(self.row, stencil, slopes, spacings)
        if self._planes.is_helpless(self.row):
            self.stop = Stop.INFEASIBLE
        else:
            self._plan()

    def _learn(self, change: Array) -> None:
        """BFGS, scaled down where it was too stiff, and damped to stay positive (Powell 1978)."""
        step, hessian = self._taken, self._hessian
        expected, found = float(step @ hessian @ step), float(step @ change)
        if not expected > 0 or np.abs(step).max() < self._spacing:
            return
        if 0 < found < expected:
            hessian *= max(found / expected, 0.1)
        damped_update(hessian, step, change)

    def _solve(self, distances: Array) -> tuple[Array, Array | None]:
        x = self.point[self._real]
        low = np.maximum(self.domain.lower[self._real] - x, -self._radius)
        high = np.minimum(self.domain.upper[self._real] - x, self._radius)
        return self._planes.step(self._slopes[0], *self._curvature, distances, (low, high))

    def _plan(self) -> None:
        """Choose the next step, and a penalty on violations that makes it worth taking."""
        planes, slope = self._planes, self._slopes[0]
        distances = planes.distances(self.row, self._walls)
        step, multipliers = self._solve(distances)
        aim = distances + planes.normals @ step
        relief = excess(distances) - excess(aim)
        if multipliers is None and relief < 1e-3 * excess(distances):
            self._give_up(Stop.INFEASIBLE)
            return
        cost = 0.0 if self._is_blind else float(step @ (slope + self._hessian @ step / 2))
        needed = max(0.1 * float(np.linalg.norm(slope)), 2 * cost / relief if relief > 0 else 0.0)
        if multipliers is not None:
            self.multipliers = np.zeros(len(self.multipliers))
            self.multipliers[planes.is_sloped] = multipliers / planes.lengths[planes.is_sloped]
            needed = max(needed, 1.5 * float(np.linalg.norm(multipliers)))
        self._penalty = max(needed, math.sqrt(needed * self._penalty)) or 1.0
        self._trial = _Trial(step, float(np.abs(step).max()), self._penalty * relief - cost, aim)
        rounding = 0.0 if self._is_blind else 1e-15 * abs(self.row[0])
        if not (self._trial.promise > rounding and self._trial.length > 1e-15):
            self._give_up(Stop.NO_GAIN)

    def _merit(self, row: Array) -> float:
        merit = self._penalty * excess(self._planes.distances(row, self._walls))
        merit += 0.0 if self._is_blind else float(row[0])
        return math.inf if math.isnan(merit) or self._planes.is_helpless(row) else merit

    def _judge(self, trial: _Trial, point: Array, row: Array) -> None:
        ratio = (self._merit(self.row) - self._merit(row)) / trial.promise
        if math.isnan(self.row[0]) and not math.isnan(row[0]):
            ratio = 1.0
        if ratio > 1e-3:
            self._gains.append(max(ratio, 1.0) * trial.promise)
            self._radius = max(self._radius, 3 * trial.length * (ratio > 0.3))
            self.has_descended |= ratio > 0.3 and bool(self._slopes[0].any())
            self._accept(point, row)
        elif not self._correct(trial, row):
            self._n_failures += 1
            shrink = min(max(0.5 / (1 - ratio), 0.1), 0.5) if ratio > -math.inf else 0.3
            self._radius = shrink * trial.length
            if self._n_failures >= MAX_FAILURES or self._radius < 0.1 * self._spacing:
                self._give_up(Stop.STAGNATED)
            else:
                self._plan()

    def _accept(self, point: Array, row: Array) -> None:
        if self._is_blind:
            self._gains.append(math.inf)
        self._taken = (point - self.point)[self._real]
        self.point, self.row, self._trial = point, row, None
        self.context.iterations += 1
        self._steps_left -= 1
        if self.ignores_fun and not (row[1:] > 0).any():
            self.stop = Stop.FINISHED
        elif self._steps_left <= 0 or self._radius > FAR:
            self._give_up(Stop.OUT_OF_STEPS)
        elif sum(self._gains) < max(0.01 * (row[0] - self._to_beat), 1e-12 * abs(row[0])):
            self._give_up(Stop.NO_GAIN)

    def _correct(self, trial: _Trial, row: Array) -> bool:
        """Aim again, if the step has failed because the constraints are curved."""
        planes = self._planes
        distances = planes.distances(row, self._walls)
        distances = np.where(np.isnan(distances), trial.aim, distances)
        prices = (self.multipliers * planes.lengths)[planes.is_sloped]
        floor = np.where(prices > 0, -np.inf, 0.0)  # Inside, only an active one can be missed.
        errors = np.maximum(distances, floor) - np.maximum(trial.aim, floor)
        miss = float(np.linalg.norm(errors))
        if not (0 < miss < trial.miss / 2 and trial.n_corrections < MAX_CORRECTIONS):
            return False
        if math.isnan(row[0]):  # Aim well past a wall, or the next step ends outside it too.
            distances += 0.3 * np.maximum(distances, 0) * self._walls[planes.is_sloped]
        elif not self._is_blind:
            corrected = row[0] + prices @ errors + self._penalty * excess(trial.aim)
            if corrected > self._merit(self.row):
                return False
        trial.step, trial.miss = self._solve(distances - planes.normals @ trial.step)[0], miss
        trial.n_corrections += 1
        return True

    def _give_up(self, reason: Stop) -> None:
        """Stop; but first, from a point that is barely infeasible or worse, head inside."""
        is_inside = not (self.row[1:] > 1e-12 * self._planes.lengths).any()
        if self._is_blind or is_inside or self.row[0] > self._to_beat:
            self.stop = reason
        else:
            self.ignores_fun, self._trial = True, None
            self._radius, self._steps_left = FIRST_RADIUS, 10
