"""CMA-ES with integer handling."""

from dataclasses import dataclass
from functools import partial

from optkit._core.gaussian import GaussianOptimizer
from optkit._input import checks
from optkit._input.sizes import batch_size
from optkit._optimizers.dimensions import check_full_matrix, check_linear
from optkit._searches.base import Context, Strategy
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.integers import Centering, LowerBound, Margin, Rounding
from optkit._searches.cma.lq import launch
from optkit._searches.cma.model import MAX_TERMS, model_sizes
from optkit._searches.cma.restarts import BIPOP, IPOP, Plan
from optkit._searches.cma.search import Variant
from optkit._space.domain import Domain

#: In ranges. The first samples then cover most of the box, and few fall outside it.
FIRST_STEP = 0.2
#: Further tries for a sample that has left the box. With only a few, some samples are still
#: clipped, and so reach a minimum on a bound.
REDRAWS = 3


@dataclass(kw_only=True, eq=False, repr=False)
class CMAES(GaussianOptimizer):
    """The covariance matrix adaptation evolution strategy, with restarts and integer handling.

    It takes the parameters of `Optimizer`, and these. Without `x0` it starts at the centre of
    the box, and without `sigma0` with steps of a fifth of each range.

    Parameters
    ----------
    popsize : int, optional
        The first run's population. By default 4 + 3 ln D, or 6 + 3 ln D + 3 ln N with
        centering of N integers.
    covariance : {"full", "diagonal"}, default "full"
        The full matrix learns correlations, for up to 2,000 variables. The diagonal model
        takes time and memory linear in D, for up to 1,000,000.
    active : bool, default True
        Whether bad samples shrink the distribution in their direction.
    diagonal_decoding : bool, default True
        Whether variances learn faster than correlations, which helps with bad scaling.
    integer_handling : {"auto", "centering", "lower-bound", "margin", "none"}, default "auto"
        "lower-bound" keeps each integer's standard deviation above a floor (Marty et al.
        2023). "centering", which "auto" stands for, also moves selected samples onto the
        integers they reached. "margin" keeps a least probability of change.
    min_integer_std : float, optional
        That floor. By default 1 / (2N + 1) for "lower-bound", and at most 0.2 for "centering".
    restarts : {"bipop", "ipop"}, default "bipop"
        "ipop" doubles the population each time; "bipop" also makes small local runs.
    restart_from : {"random", "x0"}, default "random"
        Whether a restart begins anywhere in the box, or where the first run did.
    surrogate : bool, default False
        Whether a linear-quadratic model ranks the samples, so that only as many are evaluated
        as it takes to trust it (Hansen 2019). It saves most on smooth functions of up to 24
        variables, and makes the batches small. Above 324 it is left out, with a warning.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.CMAES(bounds=[(-5, 5)] * 2, max_evals=500, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    popsize: int | None = None
    covariance: str = "full"
    active: bool = True
    diagonal_decoding: bool = True
    integer_handling: str = "auto"
    min_integer_std: float | None = None
    restarts: str = "bipop"
    restart_from: str = "random"
    surrogate: bool = False

    def _build(self, context: Context) -> Strategy:
        domain = context.domain
        variant = self._variant(context)
        schedule = {"ipop": IPOP, "bipop": BIPOP}
        restarts = schedule[checks.choice("restarts", self.restarts, schedule)]
        returns = checks.choice("restart_from", self.restart_from, ["random", "x0"]) == "x0"

        x0 = context.take_start()
        start = domain.centre if x0 is None else x0
        plan = Plan(
            launch=partial(launch, context, variant, self._uses_surrogate(domain)),
            size=self._size(domain, variant),
            step=context.first_step(FIRST_STEP),
            start=start if returns else None,
        )
        first = plan.launch(start, plan.step, int(plan.size))
        if x0 is not None or not domain.n_integer:  # The centre may lie between two integers.
            first.inject(start)
        return restarts(context, first, plan)

    def _uses_surrogate(self, domain: Domain) -> bool:
        wanted = checks.flag("surrogate", self.surrogate)
        if wanted and not model_sizes(domain.dim):
            checks.warn(
                f"surrogate=True has no effect above {MAX_TERMS - 1} variables, got {domain.dim}",
                UserWarning,
            )
            return False
        return wanted

    def _variant(self, context: Context) -> Variant:
        domain = context.domain
        full = checks.choice("covariance", self.covariance, ["full", "diagonal"]) == "full"
        if full:
            check_full_matrix(domain.dim)
        check_linear("CMAES", domain.dim)
        return Variant(
            integers=self._integers(domain),
            active=checks.flag("active", self.active),
            full=full,
            decoding=checks.flag("diagonal_decoding", self.diagonal_decoding) or not full,
            # Under noise, pairs that cancel each other would shrink the step for no reason.
            paired=not (domain.n_integer or context.noisy),
            redraws=0 if domain.n_integer else REDRAWS,
        )

    def _integers(self, domain: Domain) -> Rounding:
        options = ["auto", "centering", "lower-bound", "margin", "none"]
        handling = checks.choice("integer_handling", self.integer_handling, options)
        floor = self.min_integer_std
        if handling in ("margin", "none"):
            if floor is not None:
                raise ValueError(
                    f"min_integer_std={floor!r} has no effect with integer_handling={handling!r}"
                )
            return Margin(domain) if handling == "margin" else Rounding(domain)
        if floor is not None:
            floor = checks.real("min_integer_std", floor, 0)
        return (LowerBound if handling == "lower-bound" else Centering)(domain, floor)

    def _size(self, domain: Domain, variant: Variant) -> float:
        if self.popsize is not None:
            return batch_size("popsize", self.popsize, domain.dim)
        return default_size(domain, isinstance(variant.integers, Centering))
