"""The parts of `Auto` that search around one point."""

import math
from collections import deque

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.line_search import MAX_TRIES
from optkit._portfolio.part import (
    AMPLE,
    MAX_IDLENESS,
    Part,
    has_ample_budget,
    is_numeric,
    suits_gaussian_process,
)
from optkit._searches.archive import Archive
from optkit._searches.base import Context
from optkit._searches.cma.auto import FIRST_STEP, MAX_MATRIX_DIM, matches_best
from optkit._searches.local.bfgs import FirstBFGS
from optkit._searches.local.coordinate_search import CoordinateSearch, along_axes
from optkit._searches.local.multistart import Multistart
from optkit._searches.local.stencils import (
    MAX_LENGTH,
    Stencil,
    best_descent,
    find_stencils,
    rows_of,
)
from optkit._searches.local.trust_region import MAX_DIM as MAX_TRUST_REGION_DIM
from optkit._searches.local.trust_region import TrustRegion

#: The first step along each axis, in ranges. The three points then span half of the range.
AXIS_STEP = 0.25
#: Between two sweeps of the axes come fewer points than this.
SWEEP_GAP = 4
#: The share of the budget that the axes may spend with nothing to show. A line with many minima
#: takes long to search.
AXES_PATIENCE = 0.15

#: The trust region may spend so many times D + 5 evaluations with nothing to show. A user's start
#: suggests that the minimum near it is wanted, and gets the second number. So do batches on an
#: ample budget, since no other part uses them as well.
PATIENCE, LONG_PATIENCE, EXTRA_VARIABLES = 1.0, 3.0, 5
#: A step whose gain is within this share of the predicted one earns so many evaluations. On a
#: rugged function one step in ten does, and on a smooth one about one in four.
ACCURACY, CREDIT = 0.3, 3.0
#: Without a user's start, it leaves so many evaluations per variable to a Gaussian process first,
#: which finds it a better basin.
GLOBAL_EVALS = 7
#: It refines a best point that has stood for so many times D + 1 evaluations.
REFINE_AFTER = 20
#: It also does at the end of the budget: in this share of it, and at most so many times D + 1.
FINAL_SHARE, FINAL_EVALS = 0.1, 8
#: Apart from that it ends after so many fits, which take about a millisecond each. On a `LARGE`
#: budget BFGS can take over, and the fits times the variables are limited too.
MAX_FITS, MAX_FITS_IF_LARGE, MAX_WORK_IF_LARGE = 3000, 700, 9000
#: It begins from the latest so many batches of other parts, and of each from the best so many rows.
KEPT_BATCHES, KEPT_ROWS = 60, 12
#: A user's first step below this, in ranges, leaves the region no room to shrink.
LEAST_FIRST_STEP = 1e-9

#: While BFGS holds the best value and precision is wanted, its share halves with every so many
#: evaluations per variable that gain nothing: some ten descents. Otherwise it has the least share.
BFGS_PATIENCE = 150
#: If precision is wanted, the first BFGS leads for up to so many evaluations per variable, however
#: little it gains. That is enough to converge on a quadratic.
GRACE = 30
#: After the trust region, that takes a budget of so many evaluations per variable. On a smaller
#: one it would cost a rugged function more than a twentieth of them.
LARGE = 600
#: In many variables it needs more steps to learn the Hessian than `GRACE` pays for. After the trust
#: region it leads for so many times D steps, if they take no more than this share of the budget.
GRACE_STEPS, GRACE_SHARE = 4, 0.05
#: A run of unknown length is left to the models for so many evaluations, as most tuning runs are.
SHORT_RUN = 150
#: BFGS needs a budget of so many evaluations per variable to take a step after the axes.
LEAST_BFGS_BUDGET = 4


def _first_sweep(dim: int) -> int:
    """The evaluations of the start, two probes on each axis, and two joint moves."""
    return 2 * dim + 3


class AxesPart(Part[CoordinateSearch]):
    """Coordinate search, which leads for as long as the variables act independently."""

    has_ended = False  #: Whether it had ended in the run that is restored.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return is_numeric(context)

    def build(self) -> CoordinateSearch:
        step = self.archive.step(self.context.first_step(AXIS_STEP))
        return CoordinateSearch(self.context, self.archive.take_start(), step)

    def has_work(self) -> bool:
        return not (self.has_ended or (self.search and self.search.stop))

    def patience(self) -> float:
        two_sweeps = 2 * _first_sweep(self.domain.dim)
        return max(two_sweeps, AXES_PATIENCE * (self.context.budget or math.inf))

    def restore(self, points: Array, values: Array) -> None:
        """It has ended if there has been a sweep, and since then a gradient or other points."""
        swept = np.flatnonzero(along_axes(points, longer_than=MAX_LENGTH))
        if len(swept) >= self.domain.dim:
            stencils = find_stencils(self.domain, points, values)
            has_gradient = bool(stencils) and stencils[-1].row > swept[-1]
            self.has_ended = has_gradient or not along_axes(points)[-SWEEP_GAP:].any()


class TrustRegionPart(Part[TrustRegion]):
    """Descends from the start, and later refines the best points that other parts find.

    Under constraints, the handler runs a trust region of its own on the values behind the merits.
    """

    observes_all = True
    unit_gain = 1e-2  #: On a rugged function it finds smaller gains for a long time.

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(context, archive)
        self._latest: deque[tuple[Array, Array]] = deque(maxlen=KEPT_BATCHES)
        self._dim = len(self.domain.continuous_variables())
        self._has_start = archive.has_x0  #: Or else earlier evaluations, which count as one.
        self._has_begun = False
        self._n_fits = 0  #: Of its earlier searches.
        self._gain = 0.0  #: Of the batch that is out.
        waits = suits_gaussian_process(context) and not archive.has_x0
        self._first_turn = GLOBAL_EVALS * self.domain.dim if waits else 0
        budget = context.budget or math.inf
        self._max_fits = MAX_FITS
        if budget >= LARGE * self.domain.dim:
            self._max_fits = min(MAX_FITS_IF_LARGE, MAX_WORK_IF_LARGE // self._dim)

    @classmethod
    def applies(cls, context: Context) -> bool:
        dim = len(context.domain.continuous_variables())
        is_affordable = (context.budget or math.inf) >= _first_sweep(dim)
        can_shrink = bool(context.first_step(1.0).min() > LEAST_FIRST_STEP)
        is_small = 0 < dim <= MAX_TRUST_REGION_DIM
        return is_numeric(context) and is_small and is_affordable and can_shrink

    def goes_first(self) -> bool:
        return self.archive.has_x0 and bool(self.domain.continuous.all())

    def build(self) -> TrustRegion:
        archive = self.archive
        value = archive.value if archive.start_is_known else math.nan
        search = TrustRegion(self.context, archive.take_start(), np.array([value]))
        known = (archive.points, archive.values), *self._latest
        points, values = map(np.concatenate, zip(*known, strict=True))
        search.begin_from(self.domain.snap(points), values[:, None])
        self.best, self.idleness, self._has_begun = archive.value, 0.0, True
        return search

    def opened(self) -> TrustRegion:
        if self.search and self._is_behind:
            self._n_fits, self.search = self._n_fits + self.search.known.n_fits, None
        return super().opened()

    def has_work(self) -> bool:
        archive, search = self.archive, self.search
        n_fits = self._n_fits + (search.known.n_fits if search else 0)
        if self.context.constrained or (n_fits >= self._max_fits and not self._is_final):
            return False
        if search and not self._is_behind:
            return not search.stop
        is_due = (
            not self._has_begun
            or self._is_final
            or archive.n_stalled >= REFINE_AFTER * (self._dim + 1)
        )
        can_start = archive.x0_is_due or archive.value < math.inf
        return is_due and can_start and len(self.domain.continuous_variables(archive.point)) > 0

    def patience(self) -> float:
        is_parallel = self.search and self.search.width > 1 and has_ample_budget(self.context)
        multiple = LONG_PATIENCE if self._has_start or is_parallel else PATIENCE
        return multiple * (self._dim + EXTRA_VARIABLES)

    def credit(self) -> float:
        return CREDIT if self.search and abs(self.search.ratio - 1) < ACCURACY else 0.0

    def leads(self) -> bool:
        if not self._has_begun and self.archive.n_evals < self._first_turn:
            return False
        return super().leads() or self._is_final or self._is_behind

    def review(self, n_evals: int, gain: float) -> None:
        """A whole batch counts as one evaluation: its other points only fill idle workers."""
        self._gain += gain
        if self.search and not self.search.is_waiting:
            super().review(1, self._gain)
            self._gain = 0.0

    def observe(self, points: Array, values: Array) -> None:
        if len(values) > KEPT_ROWS:
            rows = values.argsort()[:KEPT_ROWS]
            points, values = points[rows], values[rows]
        self._latest.append((points, values))

    def restore(self, points: Array, values: Array) -> None:
        """With integers, CMA-ES soon takes over, and a descent would mostly come too early."""
        self._latest.append((points[-KEPT_BATCHES:], values[-KEPT_BATCHES:]))
        self._has_start = True
        if len(values) >= 2 * self._dim:
            self._first_turn = 0
        is_past_sweep = len(values) > _first_sweep(self.domain.dim)
        self._has_begun = bool(self.domain.n_integer) and is_past_sweep

    @property
    def _is_behind(self) -> bool:
        """Whether another part has found a better point since its search began."""
        is_busy = self.search and self.search.is_waiting and not self.search.stop
        return not (is_busy or matches_best(self.best, self.archive.value))

    @property
    def _is_final(self) -> bool:
        """Whether the run is in the last evaluations of its budget."""
        budget = self.context.budget or math.inf
        final = min(FINAL_SHARE * budget, FINAL_EVALS * (self._dim + 1))
        return budget - final <= self.archive.n_evals < budget


class QuasiNewtonPart(Part[Multistart]):
    """BFGS from the best point, and then from random ones.

    Its first descent is for high precision, and for more variables than the trust region takes.
    """

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(context, archive)
        self._stencils: list[Stencil] = []  #: Of the run that is restored.
        self._has_led = False  #: Whether it led in that run, and then gave way.
        self._n_evals = 0
        self._waits_for_models = suits_gaussian_process(context)
        self._follows_trust_region = TrustRegionPart.applies(context)
        dim, budget = self.domain.dim, context.budget or math.inf
        longer = min(GRACE_STEPS * dim**2, GRACE_SHARE * budget) * self._follows_trust_region
        self._grace = max(GRACE * dim, longer)

    @classmethod
    def applies(cls, context: Context) -> bool:
        largest = min(MAX_MATRIX_DIM, (context.budget or math.inf) / LEAST_BFGS_BUDGET)
        return is_numeric(context) and context.domain.n_integer < context.domain.dim <= largest

    def build(self) -> Multistart:
        archive, max_step = self.archive, float(self.context.first_step(FIRST_STEP).max())
        value = archive.value if archive.start_is_known else None
        first = FirstBFGS(self.context, archive, archive.take_start(), value, max_step)
        first.retrace(self._stencils)
        self.best, self._stencils = archive.value, []
        return Multistart(self.context, first)

    def leads(self) -> bool:
        if self._follows_trust_region and not self._wants_precision():
            return False
        first = self.opened().first
        has_grace = self._n_evals < self._grace
        makes_progress = first.makes_progress and not self._has_led
        return not first.stop and (makes_progress or (has_grace and self._wants_precision()))

    def share(self) -> float:
        holds_best = matches_best(self.best, self.archive.value)
        return super().share() if holds_best and self._wants_precision() else 0.5**MAX_IDLENESS

    def review(self, n_evals: int, gain: float) -> None:
        super().review(n_evals, gain)
        self._n_evals += n_evals

    def patience(self) -> float:
        return BFGS_PATIENCE * self.domain.dim

    def is_worth_keeping(self) -> bool:
        return not self.opened().first.takes_differences

    def restore(self, points: Array, values: Array) -> None:
        stencils = find_stencils(self.domain, points, values)
        is_kept = ~rows_of(stencils, len(values))
        self.archive.clear()
        self.archive.keep(points[is_kept], values[is_kept])
        self._stencils = best_descent(stencils)
        if self._stencils:
            last = self._stencils[-1]
            self._has_led = len(values) - last.row > 2 * len(last.moves) + MAX_TRIES

    def _wants_precision(self) -> bool:
        """Not on a small budget, and not before the integers are right, which CMA-ES sees to.

        An unknown budget counts as large once the run is no longer short. It may well be waiting
        for a target or for convergence.
        """
        n_evals = self.archive.n_evals
        is_short = self._waits_for_models and n_evals <= SHORT_RUN
        horizon = max(n_evals, self.context.budget or (0 if is_short else math.inf))
        least = LARGE if self._follows_trust_region else AMPLE
        return horizon >= least * self.domain.dim and not self.domain.n_integer
