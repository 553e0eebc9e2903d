"""Bayesian optimization."""

from dataclasses import dataclass

from optkit._core.optimizer import Optimizer
from optkit._optimizers.cmaes import CMAES
from optkit._optimizers.dimensions import check_dimension
from optkit._portfolio.parallel import open_search
from optkit._portfolio.parts import BAYESIAN_PARTS
from optkit._portfolio.scheduler import Scheduler
from optkit._searches.base import Context, Strategy
from optkit._searches.bayesian.search import MAX_DIM
from optkit._searches.cma.auto import MAX_MATRIX_DIM


@dataclass(kw_only=True, eq=False, repr=False)
class Bayesian(Optimizer):
    """Bayesian optimization with a Gaussian process, for budgets of up to a few hundred.

    It takes the parameters of `Optimizer` and has none of its own. After 30 evaluations for each
    variable, or fewer with many, `CMAES` goes on from the best point, so that a long run stays
    quick and can reach `tol` or `target`. It takes up to 2,000 variables.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.Bayesian(bounds=[(-5, 5)] * 2, max_evals=30, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).fun_ < 0.01
    True
    """

    def _build(self, context: Context) -> Strategy:
        check_dimension("a Gaussian process", context.domain.dim, MAX_DIM, "use Auto")
        return Scheduler(context, BAYESIAN_PARTS, _evolution_strategy)

    def _build_for_front(self, context: Context) -> Strategy:
        return self._build(context)


def _evolution_strategy(context: Context) -> Strategy:
    covariance = "full" if context.domain.dim <= MAX_MATRIX_DIM else "diagonal"
    return open_search(CMAES(covariance=covariance)._build, context)
