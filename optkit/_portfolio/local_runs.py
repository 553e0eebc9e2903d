"""When the constraint handler runs a local search of its own, of which kind, and from where.

The first run is a trust region on quadratic models. The later ones are SQP on finite differences,
and cutting planes where SQP has met a kink. Between two runs the searches have a *pause* to
themselves, which lengthens for as long as the runs find nothing better.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optkit._data.incumbent import Incumbent
from optkit._data.results import violation
from optkit._goals.lagrangian import Lagrangian
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.constrained.cutting_planes import CuttingPlanes
from optkit._searches.constrained.hopping import Hopping
from optkit._searches.constrained.neighbours import Neighbours
from optkit._searches.constrained.sqp import SQP
from optkit._searches.constrained.tabular import Tabular
from optkit._searches.constrained.trust_region import ConstrainedTrustRegion
from optkit._searches.local.trust_region import MAX_DIM as MAX_TRUST_REGION_DIM
from optkit._searches.stops import Stop

#: The most continuous variables for SQP, whose steps take time D³.
MAX_SQP_DIM = 300
#: The most entries in the Hessians of the trust region's models. A step then takes a tenth of a
#: second. With more constraints SQP goes first, whose models are linear.
MAX_MODEL_ENTRIES = 1_000_000
#: Of the finite differences. Unsuccessful runs go on to the wider ones, for rough functions.
SPACINGS = (1e-8, 1e-5, 1e-3)
#: A run succeeds if it brings the least violation below this share of what it was, or lowers
#: the best feasible value by this share. Less than that only refines a point that was known.
VIOLATION_DECREASE, MIN_RELATIVE_GAIN = 0.5, 1e-6
#: After so many times D + 1 evaluations that have not lowered the best value by this share, the
#: searches get so many evaluations for each one of the run. SQP may be infeasible until its end.
PATIENCE, IDLE_GAIN, IDLE_PAUSE = 15, 1e-3, 2
#: They get only this many while the run refines the best point. Its gains may be tiny beside the
#: value, which can have any offset, and yet no other search would make them.
REFINING_PAUSE = 0.25
#: The pause after a successful run, as a multiple of the evaluations that it took.
FIRST_PAUSE = 0.5
#: The factor on the pause for each unsuccessful run in a row, and how many of them count. It is
#: small, because a problem with many local minima needs many runs.
PAUSE_GROWTH, MAX_UNSUCCESSFUL = 1.3, 10
#: The same for runs with no good step at all, which suggest that the function is not smooth.
STALLED_PAUSE_GROWTH, MAX_STALLED = 2, 4
#: The longest pause, which still leaves the runs a thirteenth of the evaluations.
MAX_PAUSE = 12
#: The factor on the pause while integer neighbours are untried, since they are likely to gain.
NEIGHBOUR_PAUSE = 0.25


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
    """An evaluated point for the next run to begin at."""

    point: Array
    outputs: Array
    merit: float


class LocalRuns:
    """Begins and ends the runs, one at a time, and counts the pauses between them."""

    def __init__(self, context: Context, lagrangian: Lagrangian) -> None:
        """`lagrangian` is that of the first search."""
        self._context, self._domain = context, context.domain
        self._history, self._lagrangian = context.history, lagrangian
        self._neighbours = Neighbours(self._domain, context.rng)
        self._hopping = Hopping(context)
        self._incumbent = Incumbent(self._domain.dim, self._history.tolerance)
        self._patience = PATIENCE * (self._domain.dim + 1)
        self.current: Tabular | None = None
        #: The searches' point of least merit, among those since a run last started from one.
        self._start: _Start | None = None
        is_possible = 0 < len(self._domain.continuous_variables()) <= MAX_SQP_DIM
        self._pause = 0.0 if is_possible else math.inf  #: In evaluations of the searches.
        self._least_spacing: float | None = None  #: For the noise, once that has been measured.
        self._n_evals = self._n_idle = 0  #: Of the latest run: all, and those since a clear gain.
        self._n_since_gain = 0  #: Evaluations of the runs since any gain of theirs.
        self._standing_before = _Standing()  #: When a run last began or ended.
        self._standing_when_idle = _Standing()
        self._n_unsuccessful = 0  #: Runs in a row.
        self._n_stalled = 0  #: Runs in a row in which no step went as predicted.

    def ask(self, n: int | None) -> tuple[Strategy, Batch] | None:
        """None if it is the searches' turn."""
        if self._pause > 0:
            return None
        if self.current is None and self._start:
            self.current = self._begin(self._start)
        if self.current and (batch := self.current.ask(n)):
            return self.current, batch
        return None

    def tell(self, run: Tabular, batch: Batch, rows: Rows, table: Array) -> bool:
        """Take results of the current run. True if it has thereby ended with a success."""
        before = self._standing
        self._offer(batch.points[rows], table)
        self._n_since_gain = 0 if self._standing < before else self._n_since_gain + len(table)
        self._count(len(table))
        run.report(batch, rows, table)
        return bool(run.stop) and self._end(run)

    def note(self, points: Array, table: Array, merits: Array) -> None:
        """Take evaluations that the searches are told."""
        if self._pause == math.inf:
            return
        self._pause -= len(table)
        self._offer(points, table)
        row, x0 = int(merits.argmin()), self._context.x0
        if (least := merits[row]) < (self._start.merit if self._start else math.inf):
            is_first = self._start is None and not self._n_evals
            is_x0 = is_first and x0 is not None and (points[0] == x0).all()
            if is_x0 and not np.isnan(table[0]).any():
                row = 0  # The first merits are too rough to overrule the user's start.
            self._start = _Start(points[row].copy(), table[row].copy(), least)

    def restore(self, points: Array, table: Array, merits: Array) -> None:
        self._offer(points, table)
        if merits[row := int(merits.argmin())] < math.inf:
            self._start = _Start(points[row].copy(), table[row].copy(), merits[row])
        if self._incumbent.value < math.inf and self._pause < math.inf and not self._context.noisy:
            self._neighbours.restore(points, self._incumbent.best.x)

    def reassess(self, lagrangian: Lagrangian) -> None:
        """Follow a change of the merits."""
        if self._start:
            self._start.merit = lagrangian(self._start.outputs[None])[0]

    @property
    def _standing(self) -> _Standing:
        best = self._incumbent.best
        if self._incumbent.value < math.inf:
            return _Standing(0.0, best.fun)
        has_result = best.fun < math.inf and best.maxcv < math.inf
        return _Standing(best.maxcv, best.fun) if has_result else _Standing()

    def _best(self) -> tuple[Array, Array]:
        best = self._history.best(1)
        return best.points[0], best.outputs[0]

    def _offer(self, points: Array, table: Array) -> None:
        self._incumbent.offer(points, table[:, 0].tolist(), violation(table[:, 1:]).tolist())

    def _count(self, n_evals: int) -> None:
        """A run that has long gained nothing shares the evaluations with the searches."""
        self._n_evals += n_evals
        self._n_idle += n_evals
        if self._standing.is_well_below(self._standing_when_idle, IDLE_GAIN):
            self._n_idle, self._standing_when_idle = 0, self._standing
        elif self._n_idle > self._patience:
            pause = REFINING_PAUSE if self._n_since_gain < self._patience else IDLE_PAUSE
            self._pause = max(self._pause, -self._patience) + pause * n_evals

    def _begin(self, start: _Start) -> Tabular | None:
        """A run from an integer neighbour, from the searches' best point, or from a random one.

        Unsuccessful runs alternate between the last two. After a stalled run, each of the wider
        spacings is tried before the next random start.
        """
        context = self._context
        if context.noisy and not (start.outputs[1:] > self._incumbent.tolerance).any():
            self._start = None  # Under noise SQP only restores feasibility.
            return None
        has_gained = self._standing < self._standing_before or not self._n_evals
        tries_spacing = self._n_stalled % len(SPACINGS)
        outputs, spacing = np.full_like(start.outputs, np.nan), SPACINGS[0]
        if self._neighbours.untried:
            point = self._neighbours.untried.pop()
        elif context.noisy or self._n_unsuccessful % 2 or has_gained or tries_spacing:
            point, outputs, self._start = start.point, start.outputs, None
            spacing = SPACINGS[(self._n_stalled or self._n_unsuccessful // 2) % len(SPACINGS)]
            if not len(self._domain.continuous_variables(point)):
                return None
        else:
            point = self._hopping.draw(None if self._standing.violation else self._incumbent.best.x)
        self._neighbours.visit(point)
        run = self._launch(point, outputs, spacing)
        self._n_evals, self._n_idle, self._standing_before = 0, 0, self._standing
        return run

    def _launch(self, point: Array, outputs: Array, spacing: float) -> Tabular:
        context, standing = self._context, self._standing
        is_exact = not (context.noisy or np.isnan(outputs).any())
        dim = len(self._domain.continuous_variables(point))
        is_small = 0 < dim <= MAX_TRUST_REGION_DIM and len(outputs) * dim**2 <= MAX_MODEL_ENTRIES
        if is_exact and is_small and not self._n_evals:
            run = ConstrainedTrustRegion(context, point, outputs)
            run.begin_from(*self._history.rows()[:2])
            if not run.stop:
                return run
        to_beat = math.inf if standing.violation else standing.value
        sqp = SQP(context, point, outputs, max(spacing, self._least_spacing or 0.0), to_beat)
        if is_exact and self._least_spacing is None:
            self._least_spacing = 0.0
            sqp.measure_noise(self._lagrangian.slopes)
        return sqp

    def _end(self, run: Tabular) -> bool:
        """Begin a pause, unless another kind of run is to go on. True if this one has succeeded."""
        now = self._standing
        has_succeeded = now.is_well_below(self._standing_before, MIN_RELATIVE_GAIN)
        self.current, self._standing_before = None, now
        self._n_unsuccessful = 0 if has_succeeded else self._n_unsuccessful + 1
        self._hopping.review(run.point)
        if not now.violation and not self._context.noisy:
            self._neighbours.move_to(self._incumbent.best.x)
        if isinstance(run, SQP):
            self._least_spacing = run.least_spacing or self._least_spacing
        if planes := self._cutting_planes_after(run):
            self.current, self._n_idle = planes, 0
        elif isinstance(run, ConstrainedTrustRegion) and not run.has_converged:
            end = (run.point, run.outputs) if run.is_nearly_feasible else self._best()
            self._start, self._pause = _Start(*end, -math.inf), 0.0  # SQP goes on at once.
            self._standing_before = _Standing()
        else:
            self._begin_pause(run)
        return has_succeeded

    def _cutting_planes_after(self, run: Tabular) -> CuttingPlanes | None:
        """They follow SQP that has met a kink, if the best point has a real variable to move."""
        if isinstance(run, SQP) and run.stop is Stop.NOT_SMOOTH:
            point, outputs = self._best()
            if len(self._domain.continuous_variables(point)):
                return CuttingPlanes(self._context, point, outputs, run.spacing)
        return None

    def _begin_pause(self, run: Tabular) -> None:
        has_stalled = not (run.has_descended or self._neighbours.untried)
        self._n_stalled = self._n_stalled + 1 if has_stalled else 0
        if isinstance(run, SQP) and run.stop is Stop.NO_GRADIENT:  # The next would be barred too.
            self._n_stalled = max(self._n_stalled, MAX_STALLED)
        pause = FIRST_PAUSE * PAUSE_GROWTH ** min(self._n_unsuccessful, MAX_UNSUCCESSFUL)
        pause = min(pause * STALLED_PAUSE_GROWTH ** min(self._n_stalled, MAX_STALLED), MAX_PAUSE)
        pause *= self._n_evals * (NEIGHBOUR_PAUSE if self._neighbours.untried else 1)
        # A whole generation overruns a short pause, which the next ones make up for.
        self._pause = pause + min(max(self._pause, -self._patience), 0)
