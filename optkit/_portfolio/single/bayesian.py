"""The Gaussian process as a part."""

from optkit._numerics.arrays import Array
from optkit._portfolio.single.part import SearchPart, is_numeric
from optkit._portfolio.single.steps import Steps
from optkit._searches.bayesian.search import BayesianSearch, central_start
from optkit._searches.local.trust_region import movable

#: What a model is taken to have earned with each evaluation of a run that is restored.
USUAL_SKILL = 0.5


class BayesianPart(SearchPart[BayesianSearch]):
    """For the evaluations of a run that are few for its variables."""

    name = BayesianSearch.name

    def goes_first(self) -> bool:
        """On reals alone the axes do, which solve a separable quadratic in 2 D + 2 evaluations."""
        return not movable(self.domain).all()

    def build(self) -> BayesianSearch:
        progress = self.progress
        is_first = progress.x0_is_due or not (progress.n_evals or progress.is_started)
        start = progress.take_start()
        if is_first and not progress.has_x0:
            start = central_start(self.context)
        return BayesianSearch(self.context, start if is_first else None)

    def has_work(self) -> bool:
        """Without a box, only until the searches that need none can begin."""
        if self.progress.n_evals >= self.settings.bayesian_end:
            return False
        return self.settings.is_boxed or self._is_alone

    def leads(self) -> bool:
        """A few failures prove little at first, so it leads until the trust region is due."""
        is_local = self.context.step is not None  # The user has asked for steps of this size.
        n_evals, settings = self.progress.n_evals, self.settings
        is_due = n_evals < settings.trust_region_delay and not settings.is_ample
        has_earned = n_evals < settings.bayesian_lead and super().leads()
        return (is_due or has_earned) and (self._is_alone or not is_local)

    def patience(self) -> float:
        return self.settings.bayesian_patience

    def credit(self) -> float:
        return max(0.0, self.search.skill) if self.search else 0.0

    def restore(self, points: Array, values: Array) -> None:
        """Steps that were not local count as its own."""
        steps = Steps.of(points, values)
        for gain in steps.gains[~steps.is_local].tolist():
            self.weigh(1 - USUAL_SKILL, gain)

    def models_constraints(self) -> bool:
        """On exact numbers, the handler's local runs are much the quicker once they can begin."""
        is_needed = self._is_alone or not is_numeric(self.context)
        return is_needed and self.has_work() and self.leads()

    @property
    def _is_alone(self) -> bool:
        """Whether the run is too short, so far, for a local model in all the variables."""
        n_evals = 0 if self.context.budget else self.context.history.n_evals
        return not self.settings.can_pay_for(self.settings.local_cost, n_evals)


class LeadingBayesianPart(BayesianPart):
    """That of the optimizer `Bayesian`, which has every evaluation up to a count."""

    def has_work(self) -> bool:
        return self.progress.n_evals < self.settings.handover

    def leads(self) -> bool:
        return True

    def models_constraints(self) -> bool:
        return self.has_work() and self.opened().models_constraints
