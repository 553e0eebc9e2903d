"""The parts of `Auto`, in the order in which they lead."""

import math
from collections import deque
from functools import partial

import numpy as np

from optkit._numerics.arrays import Array
from optkit._numerics.line_search import MAX_TRIES
from optkit._space.domain import Domain
from optkit._strategies.archive import Archive
from optkit._strategies.auto.ipop import FIRST_STEP, MAX_MATRIX_DIM, PortfolioIPOP, matches_best
from optkit._strategies.auto.noisy import NoisyIPOP
from optkit._strategies.auto.part import MAX_IDLENESS, Part, Search
from optkit._strategies.auto.portfolio import Portfolio
from optkit._strategies.base import Context, Strategy
from optkit._strategies.bayesian.search import BayesianSearch, central_start
from optkit._strategies.cma.constants import default_size
from optkit._strategies.local.bfgs import FirstBFGS
from optkit._strategies.local.coordinate_search import CoordinateSearch, along_axes
from optkit._strategies.local.multistart import Multistart
from optkit._strategies.local.stencils import (
    MAX_LENGTH,
    Stencil,
    best_descent,
    find_stencils,
    rows_of,
)
from optkit._strategies.local.trust_region import MAX_DIM as MAX_TRUST_REGION_DIM
from optkit._strategies.local.trust_region import TrustRegion
from optkit._strategies.wrappers.categories.search import CategorySearch

#: A budget of so many evaluations per variable is *ample*: high precision is then worth its
#: evaluations, and a Gaussian process is not worth its time.
AMPLE = 100

#: The first step along each axis, in ranges. The three points then span half of the range.
AXIS_STEP = 0.25
#: Between two sweeps of the axes come fewer points than this.
SWEEP_GAP = 4

#: A Gaussian process learns too little from its few points in more variables than this.
MAX_BAYESIAN_DIM = 30
#: It leads until so many of its points in a row have gained nothing, and later its share halves
#: with every so many. With integers or categories no other part is quick, so it is given longer.
PATIENCE, DISCRETE_PATIENCE = 8, 25
#: It leads for so many evaluations of the run at most, so that the best point is also refined.
MAX_LEAD = 100
#: It ends after so many evaluations of the run, so that its time does not grow with the run.
MAX_BAYESIAN_EVALS = 300
#: A gain below this share of the spread of the values counts as none for it.
LEAST_GAIN = 1e-3

#: The share of BFGS while it holds the best value on an ample budget, and otherwise.
LEADING_SHARE, TRAILING_SHARE = 1.0, 0.125
#: On an ample budget the first BFGS leads up to so many evaluations per variable, however little
#: it gains. That is enough to converge on a quadratic.
GRACE = 30
#: BFGS needs a budget of so many evaluations per variable to take a step after the axes.
LEAST_BFGS_BUDGET = 4

#: With samples for fewer generations than this, a restored CMA-ES begins as a new one does.
LEAST_SAMPLES = 3


def _is_numeric(context: Context) -> bool:
    """Whether the values are exact, and all variables have an order."""
    return not (context.noisy or context.domain.has_categories)


def _is_continuous(domain: Domain) -> bool:
    return not (domain.n_integer or np.isfinite(domain.n_values).any())


def _has_ample_budget(context: Context) -> bool:
    """An unknown budget is not, since the run may end at any time and must open as a short one."""
    return context.budget is not None and context.budget >= AMPLE * context.domain.dim


class AxesPart(Part[CoordinateSearch]):
    """Coordinate search, which leads for as long as the variables act independently."""

    has_ended = False  #: In the run that is restored.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return _is_numeric(context)

    def build(self) -> CoordinateSearch:
        step = self.archive.step(self.context.first_step(AXIS_STEP))
        return CoordinateSearch(self.context, self.archive.take_start(), step)

    def has_work(self) -> bool:
        return not (self.has_ended or (self.search and self.search.stop))

    def restore(self, points: Array, values: Array) -> None:
        """It has ended if there has been a sweep, and since then a gradient or other points."""
        swept = np.flatnonzero(along_axes(points, longer_than=MAX_LENGTH))
        if len(swept) >= self.domain.dim:
            stencils = find_stencils(self.domain, points, values)
            has_gradient = bool(stencils) and stencils[-1].row > swept[-1]
            self.has_ended = has_gradient or not along_axes(points)[-SWEEP_GAP:].any()


class BayesianPart(Part[BayesianSearch]):
    """A Gaussian process, for the first evaluations of a run whose budget may be small."""

    observes_all = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        domain = context.domain
        is_boxed = np.allclose(domain.upper - domain.lower, 1)  # Starts come from all of it.
        is_wanted = domain.has_categories or not _has_ample_budget(context)
        return is_wanted and is_boxed and domain.dim <= MAX_BAYESIAN_DIM

    def goes_first(self) -> bool:
        """On reals alone the axes do, which solve a separable quadratic in 2 D + 2 evaluations."""
        return not _is_continuous(self.domain)

    def build(self) -> BayesianSearch:
        archive = self.archive
        is_first = archive.x0_is_due or not (archive.n_evals or archive.is_started)
        start = archive.take_start()
        if is_first and not archive.has_x0:
            start = central_start(self.context)
        search = BayesianSearch(self.context, start if is_first else None)
        search.adopt(archive.points, archive.values)
        return search

    def has_work(self) -> bool:
        return not self._has_ended

    def patience(self) -> float:
        has_quick_rivals = _is_continuous(self.domain) and not self.context.noisy
        return PATIENCE if has_quick_rivals else DISCRETE_PATIENCE

    def leads(self) -> bool:
        is_local = self.context.step is not None  # The user has asked for steps of this size.
        return not is_local and super().leads() and self.archive.n_evals < MAX_LEAD

    def observe(self, points: Array, values: Array) -> None:
        if self._has_ended:
            self.search = None
        elif self.search:
            self.search.adopt(points, values)

    @property
    def _has_ended(self) -> bool:
        return self.archive.n_evals >= MAX_BAYESIAN_EVALS


K = dict(pat=1.0, pat0=3.0, credit=3.0, acc=0.3, ug=1e-2, end=0.1, endD=8, stall=10, cap=700, grace=0, lead=1.0, bl=5, gs=0.03)


class TrustRegionPart(Part[TrustRegion]):
    """Descends from the start, and later refines the best point that other parts have found."""

    observes_all = True
    unit_gain = property(lambda s: K["ug"])

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(context, archive)
        self._latest: deque[tuple[Array, Array]] = deque(maxlen=60)
        self._n_evals = 0
        self._size = len(self.domain.continuous_variables()) + 1

    @classmethod
    def applies(cls, context: Context) -> bool:
        dim = len(context.domain.continuous_variables())
        return _is_numeric(context) and 0 < dim <= MAX_TRUST_REGION_DIM and not context.domain.conditions and (context.budget or math.inf) >= 2*dim+3

    def goes_first(self) -> bool:
        return self.archive.has_x0 and _is_continuous(self.domain)

    def build(self) -> TrustRegion:
        archive = self.archive
        value = archive.value if archive.start_is_known else math.nan
        search = TrustRegion(self.context, archive.take_start(), np.array([value]))
        known = [(archive.points, archive.values), *self._latest]
        points, values = map(np.concatenate, zip(*known, strict=True))
        points, rows = np.unique(self.domain.snap(points), axis=0, return_index=True)
        is_other = (points != search.point).any(axis=1)
        search.adopt(points[is_other], values[rows][is_other])
        return search

    def has_work(self) -> bool:
        if self.context.constrained or (self.archive.value == math.inf and not self.archive.x0_is_due and not self.search):
            return False
        is_ending = self._is_ending()
        if self._n_evals >= K["cap"] and not is_ending:
            return False
        if (search := self.search) is None or math.isnan(search.value):
            return True
        if search._step is not None and not search.stop:
            return True
        if matches_best(search.value, self.archive.value) or matches_best(self.best, self.archive.value):
            return not search.stop
        if is_ending or self.archive.n_stalled >= K["stall"] * self._size:
            self.search, self.idleness, self.best = None, 0.0, self.archive.value
            return True
        return False

    def _is_ending(self) -> bool:
        budget = self.context.budget or math.inf
        return 0 < budget - self.archive.n_evals <= min(K["end"] * budget, K["endD"] * self._size) < math.inf

    def leads(self) -> bool:
        return super().leads() or self._is_ending()

    def patience(self) -> float:
        return K["pat0" if self.archive.has_x0 else "pat"] * (self._size + 4)

    def credit(self) -> float:
        return K["credit"] * (abs(self.search.ratio - 1) < K["acc"]) if self.search else 0.0

    def review(self, n_evals: int, gain: float) -> None:
        self._n_evals += n_evals
        if self.search and self.search.model and self.search._step is None:
            super().review(1, gain)

    def observe(self, points: Array, values: Array) -> None:
        self._latest.append((points, values))


class QuasiNewtonPart(Part[Multistart]):
    """BFGS from the best point, which leads while it makes progress, and then from random ones."""

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(context, archive)
        self._stencils: list[Stencil] = []  #: Of the run that is restored.
        self._has_led = False  #: In that run, and has given way.
        self._n_before = 0  #: Evaluations that do not count against `GRACE`.

    @classmethod
    def applies(cls, context: Context) -> bool:
        largest = min(MAX_MATRIX_DIM, (context.budget or math.inf) / LEAST_BFGS_BUDGET)
        return _is_numeric(context) and context.domain.n_integer < context.domain.dim <= largest

    def build(self) -> Multistart:
        archive, max_step = self.archive, float(self.context.first_step(FIRST_STEP).max())
        value = archive.value if archive.start_is_known else None
        first = FirstBFGS(self.context, archive, archive.take_start(), value, max_step)
        first.retrace(self._stencils)
        self.best, self._stencils = archive.value, []
        self._n_before = archive.n_evals
        return Multistart(self.context, first)

    def leads(self) -> bool:
        if TrustRegionPart.applies(self.context) and self._grace() < K["bl"] * self.domain.dim:
            return False
        first = self.opened().first
        has_grace = self.archive.n_evals - self._n_before < self._grace()
        makes_progress = first.makes_progress and not self._has_led
        return not first.stop and (makes_progress or (has_grace and self._wants_precision()))

    def share(self) -> float:
        holds_best = matches_best(self.best, self.archive.value)
        return K['lead'] if holds_best and self._wants_precision() else TRAILING_SHARE

    def is_worth_keeping(self) -> bool:
        return not self.opened().first.takes_differences

    def restore(self, points: Array, values: Array) -> None:
        stencils = find_stencils(self.domain, points, values)
        is_kept = ~rows_of(stencils, len(values))
        self.archive.clear()
        self.archive.keep(points[is_kept], values[is_kept])
        self._stencils, self._n_before = best_descent(stencils), len(values)
        if self._stencils:
            last = self._stencils[-1]
            self._has_led = len(values) - last.row > 2 * len(last.moves) + MAX_TRIES

    def _grace(self):
        return min(GRACE * self.domain.dim, K['gs'] * (self.context.budget or math.inf))

    def _wants_precision(self) -> bool:
        """Not on a small budget, and not before the integers are right, which CMA-ES sees to.

        An unknown budget counts as large here. The Gaussian process has served a short run by
        now, and one that goes on may well be waiting for a target or for convergence.
        """
        horizon = max(self.archive.n_evals, self.context.budget or math.inf)
        return horizon >= AMPLE * self.domain.dim and not self.domain.n_integer


class LastPart(Part[Search]):
    """A part that never ends, and whose evaluations are the unit of the others' shares."""

    def share(self) -> float:
        return 1.0

    def adopt(self, points: Array, values: Array) -> None:
        self.opened().adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.opened().restore(points, values)


class CMAPart(LastPart[PortfolioIPOP]):
    """lq-CMA-ES with growing populations, for all that the parts before it leave unsolved."""

    uses_model = True
    _history: tuple[Array, Array] | None = None  #: Evaluations to restore the search from.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return _is_numeric(context)

    def build(self) -> PortfolioIPOP:
        archive = self.archive
        search = PortfolioIPOP(self.context, archive, self.uses_model)
        if self._history:
            points, values = self._history
            newer = np.flatnonzero(archive.values < values.min())[::-1]  # Found in the opening.
            points = np.concatenate([points, archive.points[newer]])
            search.restore(points, np.concatenate([values, archive.values[newer]]))
        else:
            search.remember(archive.points[::-1], archive.values[::-1])  # The best stay longest.
        return search

    def end_opening(self) -> None:
        """So far it has only served idle workers. Now it begins at the best point."""
        self.search, self._history = self.build(), None

    def observe(self, points: Array, values: Array) -> None:
        if self.search:
            self.search.remember(points, values)

    def adopt(self, points: Array, values: Array) -> None:
        if self.search:
            self.search.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        """The points of the axes and of BFGS alone would show no distribution to go on with."""
        stencils = find_stencils(self.domain, points, values)
        is_sample = ~(along_axes(points) | rows_of(stencils, len(values), line_searches=True))
        if is_sample.sum() >= LEAST_SAMPLES * default_size(self.domain, centering=True):
            is_kept = ~rows_of(stencils, len(values))
            self._history = points[is_kept], values[is_kept]


class NoisyPart(LastPart[NoisyIPOP]):
    """The only part under noise, where differences and single values mislead."""

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.noisy and not context.domain.has_categories

    def build(self) -> NoisyIPOP:
        return NoisyIPOP(self.context, self.archive.take_start())


class CategoriesPart(LastPart[CategorySearch]):
    """Runs the parts that know only numbers under each setting of the categories."""

    observes_all = True
    _told: tuple[tuple[Array, Array], ...] = ()

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.domain.has_categories

    def build(self) -> CategorySearch:
        if self.archive.x0_is_due:
            self.context.start = self.archive.take_start()
        numeric = [part for part in PARTS if part is not BayesianPart]
        search = CategorySearch(self.context, partial(Portfolio, parts=numeric))
        for points, values in self._told:
            search.adopt(points, values)
        self._told = ()
        return search

    def adopt(self, points: Array, values: Array) -> None:
        if self.archive.x0_is_due:  # Building now would take it from the part that comes first.
            self._told += ((points, values),)
        else:
            super().adopt(points, values)

    def observe(self, points: Array, values: Array) -> None:
        self.adopt(points, values)


PARTS: tuple[type[Part[Strategy]], ...] = (
    AxesPart,
    BayesianPart,
    TrustRegionPart,
    QuasiNewtonPart,
    CMAPart,
    NoisyPart,
    CategoriesPart,
)
