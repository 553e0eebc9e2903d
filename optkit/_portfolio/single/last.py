"""The parts that never end. One of them comes last in every search for one objective."""

from abc import abstractmethod

import numpy as np

from optkit._numerics.arrays import Array
from optkit._portfolio.single.part import Search, SearchPart, is_numeric
from optkit._searches.base import Context, Strategy
from optkit._searches.cma.auto import MAX_MODEL_DIM, PortfolioIPOP
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.mixed import MixedIPOP
from optkit._searches.cma.noisy import NoisyIPOP
from optkit._searches.cma.search import CMA
from optkit._searches.local.coordinate_search import along_axes
from optkit._searches.local.stencils import find_stencils, rows_of

#: While CMA-ES has its Gaussian process, its share grows by up to this with the model's quality.
QUALITY_SHARE = 3.0
#: With samples for fewer generations than this, a restored CMA-ES begins as a new one does.
LEAST_SAMPLES = 3


class LastPart(SearchPart[Search]):
    """In the opening it only serves idle workers. After that it begins anew, at the best point."""

    name, fills_in = CMA.name, True
    _is_provisional = False  #: Whether its search was built in the opening.
    _restored: tuple[Array, Array] | None = None  #: Evaluations for the search to go on from.

    @abstractmethod
    def launch(self) -> Search:
        """A search at the best point."""

    def build(self) -> Search:
        search = self.launch()
        if self._restored:
            points, values = self._restored
            newer, newer_values = self.progress.samples()
            rows = np.flatnonzero(newer_values < values.min())[::-1]  # Found in the opening.
            search.restore(np.vstack([points, newer[rows]]), np.append(values, newer_values[rows]))
        return search

    def opened(self) -> Search:
        if self.search is None or (self._is_provisional and not self.progress.is_opening):
            self.search, self._is_provisional = self.build(), self.progress.is_opening
            self._restored = self._restored if self._is_provisional else None
        return self.search

    def leads(self) -> bool:
        return False

    def share(self) -> float:
        return 1.0

    def review(self, n_evals: int, gain: float) -> None:
        """Its share does not depend on its gains."""

    def adopt(self, points: Array, values: Array) -> None:
        if self.search:
            self.search.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self._restored = points, values


class CMAPart(LastPart[PortfolioIPOP]):
    """CMA-ES with a model and growing populations, for all that the other parts leave unsolved."""

    uses_model = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        return is_numeric(context)

    def launch(self) -> PortfolioIPOP:
        is_mixed = 0 < self.domain.n_integer < self.domain.dim <= MAX_MODEL_DIM
        kind = MixedIPOP if is_mixed else PortfolioIPOP
        return kind(self.context, self.progress, self.uses_model)

    def share(self) -> float:
        return 1 + QUALITY_SHARE * (self.search.model_quality if self.search else 0.0)

    def restore(self, points: Array, values: Array) -> None:
        """The points of the axes and of BFGS alone would show no distribution to go on with."""
        stencils = find_stencils(self.domain, points, values)
        is_sample = ~(along_axes(points) | rows_of(stencils, len(values), line_searches=True))
        if is_sample.sum() >= LEAST_SAMPLES * default_size(self.domain, centering=True):
            is_kept = ~rows_of(stencils, len(values))
            super().restore(points[is_kept], values[is_kept])


class NoisyPart(LastPart[NoisyIPOP]):
    """The only part beside the Gaussian process under noise, where single values mislead."""

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.noisy and not context.domain.has_categories

    def launch(self) -> NoisyIPOP:
        return NoisyIPOP(self.context, self.progress.take_start())


class OwnSearchPart(LastPart[Strategy]):
    """The optimizer's own search, which goes on from the history."""

    def launch(self) -> Strategy:
        assert self.scheduler.build is not None
        search = self.scheduler.build(self.context)
        if len((known := self.context.history.rows()).points):
            search.restore(known.points, self.context.goal(known.outputs))
        return search

    def restore(self, points: Array, values: Array) -> None:
        """The history has them."""
