"""The parts of `Auto` that search around one point."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.line_search import MAX_TRIES
from optkit._portfolio.single.part import MAX_IDLENESS, SearchPart, is_numeric
from optkit._portfolio.single.steps import Steps
from optkit._searches.base import Context
from optkit._searches.cma.auto import FIRST_STEP, MAX_MATRIX_DIM, matches_best
from optkit._searches.local.bfgs import FirstBFGS
from optkit._searches.local.coordinate_search import CoordinateSearch, along_axes
from optkit._searches.local.multistart import Multistart
from optkit._searches.local.stencils import (
    MAX_LENGTH,
    Stencil,
    are_differences,
    best_descent,
    find_stencils,
)
from optkit._searches.local.trust_region import MAX_DIM, MAX_SINGLE_DIM, TrustRegion, movable

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: The first step along each axis, in ranges. The three points then span half of the range.
AXIS_STEP = 0.25
#: Between two sweeps of the axes come fewer points than this.
SWEEP_GAP = 4
#: While sweeps go on, at least this share of the points are probes. The others are joint moves.
PROBE_SHARE = 0.75
#: A step whose gain is within this share of the predicted one earns `CREDIT` evaluations. On a
#: rugged function one step in ten does, and on a smooth one about one in four.
ACCURACY, CREDIT = 0.3, 3.0
#: A user's first step below this, in ranges, leaves the region no room to shrink.
LEAST_FIRST_STEP = 1e-9
#: In a restored run, where predictions are not known, each step that has gained earns this instead.
RESTORED_CREDIT = 1.0


class AxesPart(SearchPart[CoordinateSearch]):
    """Coordinate search, which leads for as long as the variables act independently."""

    name = CoordinateSearch.name
    has_ended = False  #: Whether it had ended in the run that is restored.
    _probes: tuple[Array, Array] | None = None  #: That run, if it was all of a first sweep.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return is_numeric(context)

    def build(self) -> CoordinateSearch:
        start, step = self.progress.take_start(), self.context.first_step(AXIS_STEP)
        if self._probes is None or len(self._probes[0]) < self.progress.n_evals:
            return CoordinateSearch(self.context, start, self.progress.step(step))
        search = CoordinateSearch(self.context, self._probes[0][0], step)
        search.resume(*self._probes)
        return search

    def has_work(self) -> bool:
        if self.search:
            return not self.search.stop
        settings, n_evals = self.settings, self.progress.n_evals
        has_rival = settings.has_bayesian and n_evals < settings.bayesian_limit
        fits = n_evals + settings.sweep - 1 <= (self.context.budget or math.inf)
        return not self.has_ended and (self.can_pay_for(settings.axes_cost) if has_rival else fits)

    def patience(self) -> float:
        return self.settings.axes_patience

    def restore(self, points: Array, values: Array) -> None:
        """It finishes a first sweep. It begins again only if sweeps were gaining at the end.

        Else a new optimizer for each point would probe the first axis again and again.
        """
        sweep = self.settings.sweep
        if len(points) < sweep - 1 and (np.count_nonzero(points != points[0], axis=1) <= 1).all():
            self._probes = points, values
            return
        steps = Steps.of(points, values)
        is_probe = along_axes(points, longer_than=MAX_LENGTH)
        goes_on = (
            len(points) > 2 * sweep
            and is_probe[-2 * sweep :].mean() >= PROBE_SHARE
            and is_probe[-SWEEP_GAP:].any()
        )
        is_gaining = steps.gains[-sweep:].any() and np.ptp(points[-sweep:], axis=0).all()
        self.has_ended = bool(is_probe.any() or steps.is_axial.any()) and not (
            goes_on and is_gaining
        )


class TrustRegionPart(SearchPart[TrustRegion]):
    """Descends from the start, and later refines the best points that other parts find.

    Under constraints, the handler runs a trust region of its own on the outputs behind the merits.
    """

    name = TrustRegion.name
    unit_gain = 1e-2  #: On a rugged function it finds smaller gains for a long time.

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._has_x0 = self.progress.has_x0 or self.context.follows_starts
        self._has_begun = self._is_restored = False
        self._n_fits = 0  #: Of its earlier searches.
        self._gain = 0.0  #: Of the batch that is out.
        is_first = self._has_x0 and self._can_begin
        self._delay = 0 if is_first else self.settings.trust_region_delay

    @classmethod
    def applies(cls, context: Context) -> bool:
        dim = int(movable(context.domain).sum())
        can_shrink = bool(context.first_step(1.0).min() > LEAST_FIRST_STEP)
        return is_numeric(context) and 0 < dim <= MAX_SINGLE_DIM and can_shrink

    def goes_first(self) -> bool:
        return self._has_x0 and bool(movable(self.domain).all())

    def build(self) -> TrustRegion:
        progress, known = self.progress, self.context.history.rows()
        value = progress.value if progress.start_is_known else math.nan
        search = TrustRegion(
            self.context, progress.take_start(), np.array([value]), moves_integers=True
        )
        known = known.take(~are_differences(known))
        search.begin_from(known.points, known.outputs)
        if self._is_restored and not self._has_begun:
            search.recall_failures(known.points[self.context.history.order(known.outputs)[0] :])
        self.idleness = 0.0 if self._has_begun else self.idleness
        self.best, self._has_begun = progress.value, True
        return search

    def opened(self) -> TrustRegion:
        if self.search and self._is_behind:
            self._n_fits, self.search = self._n_fits + self.search.known.n_fits, None
        return super().opened()

    def has_work(self) -> bool:
        progress, search, settings = self.progress, self.search, self.settings
        n_fits = self._n_fits + (search.known.n_fits if search else 0)
        is_spent = n_fits >= settings.trust_region_fits and not self._is_final
        if self.context.constrained or is_spent:
            return False
        if search and not self._is_behind:
            return not search.stop
        if self._has_begun and not (self._is_final or progress.n_stalled >= settings.refine_after):
            return False
        has_start = progress.x0_is_due or progress.value < math.inf
        has_reals = bool((movable(self.domain) & self.domain.active(progress.point[None])).any())
        return has_start and has_reals and self._can_begin

    def patience(self) -> float:
        """On an ample budget it is also long in a restored run, and for batches, which suit it."""
        settings = self.settings
        is_parallel = self.search and self.search.width > 1
        is_long = self._has_x0 or (settings.is_ample and (is_parallel or self._is_restored))
        return settings.local_patience if is_long else settings.trust_region_patience

    def credit(self) -> float:
        return CREDIT if self.search and abs(self.search.ratio - 1) < ACCURACY else 0.0

    def leads(self) -> bool:
        if not self._has_begun:
            return self.progress.n_evals >= self._delay and (super().leads() or self._is_final)
        return super().leads() or self._is_final or self._is_behind

    def review(self, n_evals: int, gain: float) -> None:
        """A whole batch counts as one evaluation: its other points only fill idle workers."""
        self._gain += gain
        if self.search and not self.search.is_waiting:
            super().review(1, self._gain)
            self._gain = 0.0

    def restore(self, points: Array, values: Array) -> None:
        """With integers, CMA-ES soon takes over, and a descent would mostly come too early."""
        steps, self._is_restored = Steps.of(points, values), True
        for gain in steps.gains[steps.is_local & (steps.numbers >= self._delay)].tolist():
            self.weigh(1 - RESTORED_CREDIT * (gain > 0), gain)
        has_integers = bool((self.domain.integer & ~movable(self.domain)).any())
        self._has_begun = has_integers and len(values) > self.settings.sweep

    @property
    def _can_begin(self) -> bool:
        has_points = self.progress.n_evals >= self.settings.stencil
        return has_points or self.can_pay_for(self.settings.trust_region_cost)

    @property
    def _is_behind(self) -> bool:
        """Whether another part has found a better point since its search began."""
        is_busy = self.search and self.search.is_waiting and not self.search.stop
        return not (is_busy or matches_best(self.best, self.progress.value))

    @property
    def _is_final(self) -> bool:
        return self.settings.is_final(self.progress.n_evals)


class QuasiNewtonPart(SearchPart[Multistart]):
    """BFGS from the best point, and then from random ones.

    Its first descent is for high precision, and for more variables than the trust region takes.
    It gets one evaluation for every eight of CMA-ES, or up to an equal share while it holds the
    best point.
    """

    name = FirstBFGS.name

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._stencils: list[Stencil] = []  #: Of the run that is restored.
        self._has_led = False  #: Whether it led in that run, and then gave way.
        self._n_evals = self._first_turn = 0
        is_small = self.domain.dim <= MAX_DIM  # Else its model shows little of the Hessian.
        self._follows_trust_region = is_small and TrustRegionPart.applies(self.context)
        longer = self.settings.bfgs_long_grace if self._follows_trust_region else 0
        self._grace = max(self.settings.bfgs_grace, longer)

    @classmethod
    def applies(cls, context: Context) -> bool:
        domain = context.domain
        return is_numeric(context) and domain.n_integer < domain.dim <= MAX_MATRIX_DIM

    def build(self) -> Multistart:
        progress, max_step = self.progress, float(self.context.first_step(FIRST_STEP).max())
        value = progress.value if progress.start_is_known else None
        first = FirstBFGS(self.context, progress, progress.take_start(), value, max_step)
        first.retrace(self._stencils)
        self.best, self._stencils = progress.value, []
        return Multistart(self.context, first)

    def has_work(self) -> bool:
        """In a rebuilt run it waits until the optimizer has lasted as long as a gradient takes."""
        may_last = self._stencils or self.progress.n_evals >= self._first_turn
        return bool(self.search or (may_last and self.can_pay_for(self.settings.bfgs_start)))

    def leads(self) -> bool:
        if self._follows_trust_region and not self._wants_precision():
            return False
        first = self.opened().first
        has_grace = self._n_evals < self._grace
        makes_progress = first.makes_progress and not self._has_led
        return not first.stop and (makes_progress or (has_grace and self._wants_precision()))

    def share(self) -> float:
        holds_best = matches_best(self.best, self.progress.value)
        return super().share() if holds_best and self._wants_precision() else 0.5**MAX_IDLENESS

    def review(self, n_evals: int, gain: float) -> None:
        super().review(n_evals, gain)
        self._n_evals += n_evals

    def patience(self) -> float:
        return self.settings.bfgs_patience

    def restore(self, points: Array, values: Array) -> None:
        self._stencils = best_descent(find_stencils(self.domain, points, values))
        self._first_turn = len(values) + self.domain.dim + 1
        if self._stencils:
            last = self._stencils[-1]
            self._has_led = len(values) - last.row > 2 * len(last.moves) + MAX_TRIES

    def _wants_precision(self) -> bool:
        """Not on a small budget, and not before the integers are right, which CMA-ES sees to.

        An unknown budget counts as large once the run is no longer short. It may well be waiting
        for a target or for convergence.
        """
        settings, n_evals = self.settings, self.progress.n_evals
        is_short = settings.trust_region_delay and n_evals <= settings.short_run
        horizon = max(n_evals, self.context.budget or (0 if is_short else math.inf))
        least = settings.large_budget if self._follows_trust_region else settings.ample_budget
        return horizon >= least and not self.domain.n_integer
