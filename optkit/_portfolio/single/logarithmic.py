"""The part for variables that span decades inside linear bounds."""

from typing import TYPE_CHECKING

from optkit._portfolio.single.last import CMAPart
from optkit._portfolio.single.local import QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.single.part import SearchPart
from optkit._searches.base import Context
from optkit._searches.cma.auto import matches_best
from optkit._searches.wrappers.logarithms import Decades, LogarithmicSearch

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler


class LogarithmicPart(SearchPart[LogarithmicSearch]):
    """A second portfolio, on a logarithmic scale, once the best point is far below a bound."""

    name = LogarithmicSearch.name

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._decades = Decades(self.domain)

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_possible = Decades(context.domain).possible.any()
        return bool(is_possible) and TrustRegionPart.applies(context)

    def build(self) -> LogarithmicSearch:
        best = self.progress.take_start()
        build = self.scheduler.nested(TrustRegionPart, QuasiNewtonPart, CMAPart)
        return LogarithmicSearch(self.context, build, self._decades.to_scale(best), best)

    def has_work(self) -> bool:
        if self.context.constrained or not self.progress.start_is_known:
            return False
        if self.search:
            return True
        if not self.can_pay_for(self.settings.stencil):
            return False
        is_early = self.progress.n_evals < self.settings.logarithmic_delay
        counts = self._decades.is_positive if is_early else self._decades.possible
        return bool((counts & self._decades.is_small(self.progress.point)).any())

    def patience(self) -> float:
        return self.settings.logarithmic_patience

    def share(self) -> float:
        return 1.0 if matches_best(self.best, self.progress.value) else super().share()
