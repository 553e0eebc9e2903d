"""Bayesian optimization."""

from dataclasses import dataclass
from functools import partial

from optkit._core.optimizer import Optimizer
from optkit._optimizers.cmaes import CMAES
from optkit._optimizers.dimensions import MAX_PROCESS_DIM, check_dimension
from optkit._portfolio.front.parts import bayesian_parts
from optkit._portfolio.front.search import FrontSearch
from optkit._portfolio.handover import Handover
from optkit._portfolio.parallel import open_search
from optkit._portfolio.searches import Searches
from optkit._searches.base import Context, Strategy


@dataclass(kw_only=True, eq=False, repr=False)
class Bayesian(Optimizer):
    """Bayesian optimization with a Gaussian process, for budgets of up to a few hundred.

    It takes the parameters of `Optimizer` and has none of its own. After 30 evaluations for each
    variable, and 300 at most, `CMAES` goes on from the best point, so that a long run stays quick
    and can reach `tol` or `target`. It takes up to 100 variables.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.Bayesian(bounds=[(-5, 5)] * 2, max_evals=30, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).fun_ < 0.01
    True
    """

    def _build(self, context: Context) -> Strategy:
        _check(context)
        return Handover(context, _evolution_strategy)

    def _build_for_front(self, context: Context) -> Searches:
        _check(context)
        return FrontSearch(context, partial(bayesian_parts, _evolution_strategy))


def _check(context: Context) -> None:
    check_dimension("a Gaussian process", context.domain.dim, MAX_PROCESS_DIM, "use Auto")


def _evolution_strategy(context: Context) -> Strategy:
    return open_search(CMAES()._build, context)
