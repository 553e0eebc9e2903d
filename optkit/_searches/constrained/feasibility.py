"""A search for any point that `keep_feasible` allows, with little time of its own."""

from functools import partial

from optkit._searches.base import Context
from optkit._searches.cma.auto import FIRST_STEP, MAX_MATRIX_DIM
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.integers import Centering
from optkit._searches.cma.lq import launch
from optkit._searches.cma.restarts import IPOP, Plan
from optkit._searches.cma.search import Variant


class FeasibilitySearch(IPOP):
    """Plain CMA-ES with restarts, which is told the violation as the value.

    Refused points cost no evaluation, so a model that saves some of them is not worth its time.
    """

    takes_categories = noise_proof = True

    def __init__(self, context: Context) -> None:
        domain = context.domain
        variant = Variant(Centering(domain, None), full=domain.dim <= MAX_MATRIX_DIM)
        size, step = default_size(domain, centering=True), context.first_step(FIRST_STEP)
        plan = Plan(partial(launch, context, variant, False), size, step, start=None)
        super().__init__(context, plan.launch(domain.centre, step, int(size)), plan)
