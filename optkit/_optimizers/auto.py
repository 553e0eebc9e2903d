"""The default method."""

from dataclasses import dataclass

from optkit._core.optimizer import Optimizer
from optkit._optimizers.dimensions import check_linear
from optkit._portfolio import parts
from optkit._portfolio.scheduler import Scheduler
from optkit._portfolio.single.squares import GaussNewtonPart
from optkit._searches.base import Context, Strategy


@dataclass(kw_only=True, eq=False, repr=False)
class Auto(Optimizer):
    """The default: line searches along the axes, a Gaussian process, BFGS, and CMA-ES.

    Each part gets evaluations for as long as it makes progress; ``result_.nfev_by_part`` and
    ``result_.found_by`` tell how that went. It takes the parameters of `Optimizer` and has none
    of its own: what it does inside improves from release to release. It takes up to 1,000,000
    variables.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.Auto(bounds=[(-5, 5)] * 2, target=1e-10, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).n_evals_
    6
    """

    def _build(self, context: Context) -> Strategy:
        check_linear("Auto", context.domain.dim)
        has_descents = GaussNewtonPart.applies(context)
        return Scheduler(context, parts.SQUARES_PARTS if has_descents else parts.PARTS)

    def _build_for_front(self, context: Context) -> Strategy:
        return self._build(context)
