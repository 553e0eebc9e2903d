"""The Gaussian processes as a part of a search for a front."""

from optkit._portfolio.front.part import FrontPart
from optkit._searches.base import Batch
from optkit._searches.bayesian.search import BayesianSearch, central_start


class HypervolumePart(FrontPart):
    """Proposes the point with the largest expected gain in hypervolume."""

    name, least_share = BayesianSearch.name, 0.5
    _search: BayesianSearch | None = None

    def has_work(self) -> bool:
        """On an ample budget over reals alone, the descents do its work in less time."""
        settings, context = self.settings, self.context
        has_quick_rival = settings.is_ample and self.domain.continuous.all()
        is_wanted = settings.has_bayesian and (context.constrained or not has_quick_rival)
        return is_wanted and settings.is_boxed and self.front.n_evals < settings.bayesian_limit

    def leads(self) -> bool:
        lead, is_local = self.settings.front_bayesian_lead, self.context.step is not None
        if not len(self.front.points):
            lead = min(lead, self.settings.infeasible_lead)
        return not is_local and self.front.n_evals < lead

    def ask(self, n: int | None) -> Batch | None:
        if self._search is None:
            start = self.context.take_start()
            if start is None and not self.front.n_evals:
                start = central_start(self.context)
            self._search = BayesianSearch(self.context, start)
        return self._search.ask(n)


class LeadingHypervolumePart(HypervolumePart):
    """That of the optimizer `Bayesian`, which has every evaluation up to a count."""

    def has_work(self) -> bool:
        return self.settings.is_boxed and self.front.n_evals < self.settings.bayesian_limit

    def leads(self) -> bool:
        return True
