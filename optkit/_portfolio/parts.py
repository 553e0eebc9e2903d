"""The parts of `Auto`, in the order in which they lead."""

from functools import partial

import numpy as np

from optkit._numerics.arrays import Array
from optkit._portfolio.local_parts import AxesPart, QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.part import (
    Part,
    Search,
    is_numeric,
    suits_gaussian_process,
)
from optkit._portfolio.portfolio import Portfolio
from optkit._searches.archive import Archive
from optkit._searches.base import Context, Strategy
from optkit._searches.bayesian.search import BayesianSearch, central_start
from optkit._searches.categories.search import CategorySearch
from optkit._searches.cma.auto import MAX_MODEL_DIM, PortfolioIPOP, matches_best
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.mixed import MixedIPOP
from optkit._searches.cma.noisy import NoisyIPOP
from optkit._searches.local.coordinate_search import along_axes
from optkit._searches.local.stencils import find_stencils, rows_of
from optkit._searches.wrappers.logarithms import Decades, LogarithmicSearch

#: The evaluations that the Gaussian process may spend with nothing to show. With integers,
#: categories or noise no other part is quick, so it is given longer.
PATIENCE, DISCRETE_PATIENCE = 8, 60
#: It leads for so many evaluations of the run at most, so that the best point is also refined.
MAX_LEAD = 100
#: It ends after so many evaluations of the run, so that its time does not grow with the run.
MAX_BAYESIAN_EVALS = 300

#: The logarithmic search may spend so many times D + 1 evaluations with nothing to show: its first
#: points along the axes, and as many steps.
LOGARITHMIC_PATIENCE = 4
#: A lower bound of 0 is weak evidence, and counts only after so many times D + 1 evaluations.
LOGARITHMIC_DELAY = 20

#: While CMA-ES has its Gaussian process, its share grows by up to this with the model's quality.
QUALITY_SHARE = 3.0
#: With samples for fewer generations than this, a restored CMA-ES begins as a new one does.
LEAST_SAMPLES = 3


class BayesianPart(Part[BayesianSearch]):
    """A Gaussian process, for the first evaluations of a run whose budget may be small."""

    observes_all = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return suits_gaussian_process(context)

    def goes_first(self) -> bool:
        """On reals alone the axes do, which solve a separable quadratic in 2 D + 2 evaluations."""
        return not self.domain.continuous.all()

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
        has_quick_rivals = self.domain.continuous.all() and not self.context.noisy
        return PATIENCE if has_quick_rivals else DISCRETE_PATIENCE

    def models_constraints(self) -> bool:
        """Without categories or noise, the handler's trust region is much the quicker."""
        return not is_numeric(self.context) and self.has_work() and self.leads()

    def credit(self) -> float:
        return max(0.0, self.search.skill) if self.search else 0.0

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


class LogarithmicPart(Part[LogarithmicSearch]):
    """A second portfolio, on a logarithmic scale, once the best point is far below a bound."""

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(context, archive)
        self._decades = Decades(self.domain)

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_possible = Decades(context.domain).possible.any()
        return bool(is_possible) and TrustRegionPart.applies(context)

    def build(self) -> LogarithmicSearch:
        best = self.archive.take_start()
        build = partial(Portfolio, parts=(TrustRegionPart, QuasiNewtonPart, CMAPart))
        return LogarithmicSearch(self.context, build, self._decades.to_scale(best), best)

    def has_work(self) -> bool:
        if self.context.constrained or not self.archive.start_is_known:
            return False
        if self.search:
            return True
        is_early = self.archive.n_evals < LOGARITHMIC_DELAY * (self.domain.dim + 1)
        counts = self._decades.is_positive if is_early else self._decades.possible
        return bool((counts & self._decades.is_small(self.archive.point)).any())

    def patience(self) -> float:
        return LOGARITHMIC_PATIENCE * (self.domain.dim + 1)

    def share(self) -> float:
        return 1.0 if matches_best(self.best, self.archive.value) else super().share()

    def is_worth_keeping(self) -> bool:
        return False


class LastPart(Part[Search]):
    """A part that never ends, and whose evaluations are the unit of the others' shares."""

    def share(self) -> float:
        return 1.0

    def adopt(self, points: Array, values: Array) -> None:
        self.opened().adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.opened().restore(points, values)


class CMAPart(LastPart[PortfolioIPOP]):
    """CMA-ES with a model and growing populations, for all that the other parts leave unsolved."""

    observes_all = True
    uses_model = True  #: False only in an ablation.
    _history: tuple[Array, Array] | None = None  #: Evaluations to restore the search from.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return is_numeric(context)

    def build(self) -> PortfolioIPOP:
        archive = self.archive
        is_mixed = 0 < self.domain.n_integer < self.domain.dim <= MAX_MODEL_DIM
        search = (MixedIPOP if is_mixed else PortfolioIPOP)(self.context, archive, self.uses_model)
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
        if self.search and self.search.is_screened:  # Finite differences would flood a quadratic.
            self.search.remember(points, values)

    def share(self) -> float:
        return 1 + QUALITY_SHARE * (self.search.model_quality if self.search else 0.0)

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
    _told: tuple[tuple[Array, Array], ...] = ()  #: Evaluations that came before the search.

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
    LogarithmicPart,
    AxesPart,
    TrustRegionPart,
    BayesianPart,
    QuasiNewtonPart,
    CMAPart,
    NoisyPart,
    CategoriesPart,
)
