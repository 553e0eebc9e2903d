"""Combines an augmented Lagrangian with periodic SQP runs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optkit._data.incumbent import Incumbent
from optkit._data.results import violation
from optkit._numerics.arrays import Array
from optkit._strategies.base import Batch, Context, Population, Rows, Strategy
from optkit._strategies.local.trust_region import MAX_DIM as MAX_TRUST_REGION_DIM
from optkit._strategies.outputs import OutputLog
from optkit._strategies.stops import Stop
from optkit._strategies.wrappers.constraints.cutting_planes import CuttingPlanes
from optkit._strategies.wrappers.constraints.lagrangian import Lagrangian
from optkit._strategies.wrappers.constraints.multipliers import estimate_multipliers
from optkit._strategies.wrappers.constraints.neighbours import Neighbours
from optkit._strategies.wrappers.constraints.sqp import SQP
from optkit._strategies.wrappers.constraints.tabular import Tabular
from optkit._strategies.wrappers.constraints.trust_region import ConstrainedTrustRegion

#: The most continuous variables for SQP, whose steps take time D³.
MAX_SQP_DIM = 300
#: Of the finite differences. Unsuccessful runs go on to the wider ones, for rough functions.
SPACINGS = (1e-8, 1e-5, 1e-3)
#: An SQP run succeeds if it brings the least violation below this share of what it was, or lowers
#: the best feasible value by this share. Less than that only refines a point that was known.
VIOLATION_DECREASE, MIN_RELATIVE_GAIN = 0.5, 1e-6
#: After so many times D + 1 evaluations that have not lowered the best value by this share, the
#: searches get so many evaluations for each one of the run. SQP may be infeasible until its end.
PATIENCE, IDLE_GAIN, IDLE_PAUSE = 15, 1e-3, 2
#: The pause after a successful SQP run, as a multiple of the evaluations that it took.
FIRST_PAUSE = 0.5
#: The factor on the pause for each unsuccessful run in a row, and how many of them count. It is
#: small, because a problem with many local minima needs many runs.
PAUSE_GROWTH, MAX_UNSUCCESSFUL = 1.3, 10
#: The same for runs with no good step at all, which suggest that the function is not smooth.
STALLED_PAUSE_GROWTH, MAX_STALLED = 2, 4
#: The longest pause, which still leaves SQP a thirteenth of the evaluations.
MAX_PAUSE = 12
#: The factor on the pause while integer neighbours are untried, since they are likely to gain.
NEIGHBOUR_PAUSE = 0.25
#: The multipliers are estimated at the stored point of least merit, which depends on them in turn.
RESTORE_ROUNDS = 2


class _Standing(NamedTuple):
    """How good the incumbent is. Lower is better, by violation first."""

    violation: float = math.inf  #: 0 if it is feasible.
    value: float = math.inf

    def is_well_below(self, other: "_Standing", share: float) -> bool:
        """Whether it is much nearer to feasible, or has a value that is lower by this share."""
        if self.violation < VIOLATION_DECREASE * other.violation:
            return True
        return not self.violation and self.value < other.value - share * abs(other.value)


@dataclass(slots=True)
class _Start:
    point: Array
    outputs: Array
    merit: float


class ConstraintHandler:
    """Gives each search an augmented Lagrangian, and lets SQP runs take turns with the searches.

    The Lagrangian works on any function, but takes thousands of evaluations to locate an
    optimum that SQP reaches in dozens where all is smooth. So SQP goes first, and again after
    a pause that lengthens for as long as it finds nothing better.
    """

    def __init__(self, context: Context, first: Strategy, count: int, tolerance: float) -> None:
        self.context, self.domain, self.count = context, context.domain, count
        self._first = first
        self._outputs = context.outputs = OutputLog(tolerance)
        self._lagrangians = {first: Lagrangian(self.domain.dim, count)}
        self._neighbours = Neighbours(self.domain, context.rng)
        self._incumbent = Incumbent(self.domain.dim, tolerance)
        self._standing_before = _Standing()  #: When an SQP run last began or ended.
        #: The searches' point of least merit, among those since SQP last started from one.
        self._start: _Start | None = None
        self._sqp: Tabular | None = None
        has_sqp = 0 < len(self.domain.continuous_variables()) <= MAX_SQP_DIM
        self._pause = 0.0 if has_sqp else math.inf  #: In evaluations of the searches.
        self._least_spacing: float | None = None  #: For the noise, once that has been measured.
        self._sqp_evals = 0  #: Of the latest run.
        self._idle_evals, self._standing_when_idle = 0, _Standing()
        self._n_unsuccessful = 0  #: SQP runs in a row.
        self._n_stalled = 0  #: SQP runs in a row in which no step went as predicted.

    def ask(self, n: int | None) -> tuple[Strategy, Batch] | None:
        """Points of an SQP run, or None if it is the searches' turn."""
        if self._first.models_constraints:
            return None
        if self._sqp is None and self._pause <= 0 and self._start:
            self._sqp = self._begin_sqp(self._start)
        if self._sqp and self._pause <= 0 and (batch := self._sqp.ask(n)):
            return self._sqp, batch
        return None

    def tell(self, search: Strategy, batch: Batch, rows: Rows, table: Array) -> None:
        points, n_restarts = batch.points[rows], len(self.context.restarts)
        self._outputs.add(points, table)
        if not isinstance(search, Tabular):
            search.tell(batch, rows, self._merits(search, points, table))
            self._update_lagrangian(search, n_restarts)
            x0 = self.context.x0
            if self._outputs.n_batches == 1 and x0 is not None and (points[0] == x0).all():
                self._prefer_x0(points[0], table[0])
        elif search is self._sqp:
            self._offer(points, table)
            self._count_sqp(len(table))
            search.report(batch, rows, table)
            if search.stop:
                self._end_sqp(search)
        else:
            self._pass_on(points, table)

    def adopt(self, points: Array, table: Array) -> None:
        self._outputs.add(points, table)
        self._pass_on(points, table)

    def _pass_on(self, points: Array, table: Array) -> None:
        n_restarts = len(self.context.restarts)
        self._first.adopt(points, self._merits(self._first, points, table))
        self._update_lagrangian(self._first, n_restarts)

    def restore(self, points: Array, table: Array) -> None:
        """See `Strategy.restore`. The point of least merit is where SQP and the search go on."""
        self._outputs.add(points, table)
        lagrangian = self._lagrangians[self._first]
        self._offer(points, table)
        merits = lagrangian.restore(points, table)
        for _ in range(RESTORE_ROUNDS):
            best = int(merits.argmin())
            lagrangian.change(estimate_multipliers(self.domain, points, table, best))
            merits = lagrangian.restore(points, table)
        self._consider_start(points, table, merits)
        if self._incumbent.value < math.inf and self._pause < math.inf and not self.context.noisy:
            self._neighbours.restore(points, self._incumbent.best.x)
        self._first.restore(points, merits + lagrangian.offset)

    @property
    def _standing(self) -> _Standing:
        best = self._incumbent.best
        if self._incumbent.value < math.inf:
            return _Standing(0.0, best.fun)
        has_result = best.fun < math.inf and best.maxcv < math.inf
        return _Standing(best.maxcv, best.fun) if has_result else _Standing()

    def _merits(self, search: Strategy, points: Array, table: Array) -> Array:
        if search not in self._lagrangians:
            self._lagrangians[search] = Lagrangian(self.domain.dim, self.count)
        lagrangian = self._lagrangians[search]
        points = self.domain.snap(points)
        merits = lagrangian.observe(points, table)
        if self._pause < math.inf:
            self._pause -= len(table)
            self._offer(points, table)
            self._consider_start(points, table, merits)
        return merits + lagrangian.offset

    def _offer(self, points: Array, table: Array) -> None:
        self._incumbent.offer(points, table[:, 0].tolist(), violation(table[:, 1:]).tolist())

    def _consider_start(self, points: Array, table: Array, merits: Array) -> None:
        best = merits.argmin()
        if merits[best] < (self._start.merit if self._start else math.inf):
            self._start = _Start(points[best].copy(), table[best].copy(), merits[best])

    def _prefer_x0(self, point: Array, outputs: Array) -> None:
        """The first run starts there. The first merits are too rough to overrule the user."""
        if self._start and not np.isnan(outputs).any():
            self._start = _Start(point.copy(), outputs.copy(), self._start.merit)

    def _update_lagrangian(self, search: Strategy, n_restarts: int) -> None:
        lagrangian, leaf = self._lagrangians[search], search.leaf
        if len(self.context.restarts) > n_restarts:
            lagrangian.restart()
        elif lagrangian.review(leaf.size if isinstance(leaf, Population) else 0) and self._start:
            self._start.merit = lagrangian(self._start.outputs[None])[0]

    def _count_sqp(self, n_evals: int) -> None:
        """A run that has long gained nothing shares the evaluations with the searches."""
        self._sqp_evals += n_evals
        self._idle_evals += n_evals
        if self._standing.is_well_below(self._standing_when_idle, IDLE_GAIN):
            self._idle_evals, self._standing_when_idle = 0, self._standing
        elif self._idle_evals > PATIENCE * (self.domain.dim + 1):
            self._pause = max(self._pause, 0) + IDLE_PAUSE * n_evals

    def _begin_sqp(self, start: _Start) -> Tabular | None:
        """A run from an integer neighbour, from the searches' best point, or from a random one.

        Unsuccessful runs alternate between the last two. After a stalled run, each of the wider
        spacings is tried before the next random start.
        """
        context, standing = self.context, self._standing
        if context.noisy and not (start.outputs[1:] > self._incumbent.tolerance).any():
            self._start = None  # Under noise SQP only restores feasibility.
            return None
        has_gained = standing < self._standing_before or not self._sqp_evals
        tries_spacing = self._n_stalled % len(SPACINGS)
        outputs, spacing = np.full(1 + self.count, np.nan), SPACINGS[0]
        if self._neighbours.untried:
            point = self._neighbours.take()
        elif context.noisy or self._n_unsuccessful % 2 or has_gained or tries_spacing:
            point, outputs, self._start = start.point, start.outputs, None
            spacing = SPACINGS[(self._n_stalled or self._n_unsuccessful // 2) % len(SPACINGS)]
            if not len(self.domain.continuous_variables(point)):
                return None
        else:
            point = self.domain.snap(context.draw_starts(1))[0]
        is_first, self._sqp_evals, self._standing_before = not self._sqp_evals, 0, standing
        self._idle_evals = 0
        is_small = 0 < len(self.domain.continuous_variables(point)) <= MAX_TRUST_REGION_DIM
        if is_first and is_small and not (context.noisy or np.isnan(outputs).any()):
            run = ConstrainedTrustRegion(context, point, outputs)
            run.begin_from(*self._outputs.since(0))
            if not run.stop:
                return run
        to_beat = math.inf if standing.violation else standing.value
        sqp = SQP(context, point, outputs, max(spacing, self._least_spacing or 0.0), to_beat)
        if self._least_spacing is None and not (context.noisy or np.isnan(outputs).any()):
            self._least_spacing = 0.0
            sqp.measure_noise(self._lagrangians[self._first].slopes)
        return sqp

    def _end_sqp(self, sqp: Tabular) -> None:
        """Pass a successful run's result on to the first search, and begin a pause."""
        before, now = self._standing_before, self._standing
        has_succeeded = now.is_well_below(before, MIN_RELATIVE_GAIN)
        self._sqp, self._standing_before = None, now
        self._n_unsuccessful = 0 if has_succeeded else self._n_unsuccessful + 1
        if has_succeeded:
            start = self._start  # The end of one run is no start for the next.
            self._pass_on(sqp.point[None], sqp.outputs[None])
            self._start = start
            if sqp.has_multipliers:
                self._lagrangians[self._first].change(sqp.multipliers)
        if not now.violation and not self.context.noisy:
            self._neighbours.move_to(self._incumbent.best.x)
        if isinstance(sqp, SQP):
            self._least_spacing = sqp.least_spacing or self._least_spacing
            if sqp.stop is Stop.NOT_SMOOTH:
                self._sqp = CuttingPlanes(self.context, *self._outputs.best(), sqp.spacing)
                self._idle_evals = 0
                return
        if isinstance(sqp, ConstrainedTrustRegion) and not sqp.has_converged:
            end = (sqp.point, sqp.outputs) if sqp.is_nearly_feasible else self._outputs.best()
            self._start, self._pause = _Start(*end, -math.inf), 0.0  # SQP goes on at once.
            self._standing_before = _Standing()
            return
        has_stalled = not (sqp.has_descended or self._neighbours.untried)
        self._n_stalled = self._n_stalled + 1 if has_stalled else 0
        pause = FIRST_PAUSE * PAUSE_GROWTH ** min(self._n_unsuccessful, MAX_UNSUCCESSFUL)
        pause = min(pause * STALLED_PAUSE_GROWTH ** min(self._n_stalled, MAX_STALLED), MAX_PAUSE)
        self._pause = self._sqp_evals * pause * (NEIGHBOUR_PAUSE if self._neighbours.untried else 1)
