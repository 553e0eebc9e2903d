"""The portfolio's global search: CMA-ES with a model, and growing populations."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

from optkit._data.history import N_LATEST
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.cma.assisted import AssistedCMA
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.integers import Centering
from optkit._searches.cma.lq import LqCMA, launch
from optkit._searches.cma.restarts import IPOP, MAX_DOUBLINGS, Plan
from optkit._searches.cma.screening import ScreenedCMA
from optkit._searches.cma.search import CMA, Variant
from optkit._searches.cma.stopping import Stopping, is_dominated
from optkit._searches.cma.surrogate import KernelSurrogate
from optkit._searches.progress import Progress
from optkit._searches.stops import Stop
from optkit._space.domain import Domain

#: In ranges. The first samples then cover most of the box, and few fall outside it.
FIRST_STEP = 0.2
#: Above so many variables, nothing is kept that grows faster than their number.
MAX_MATRIX_DIM = 200
#: Above so many, a model costs much time and saves few evaluations.
MAX_MODEL_DIM = 40
#: Above so many, the points that a Gaussian process can afford to fit are too few.
MAX_KERNEL_DIM = 24
#: Dominance is judged over so many generations, fewer than in BIPOP, so that a run ends sooner.
DOMINANCE_WINDOW = 10
#: Runs that go back to a user's start have steps that shrink by this factor, so many times. They
#: reach a scale of about 1e-8 ranges.
SHRINKAGE, N_SHRINKS = 30.0, 5
#: Two searches whose values differ by less than this share have found the same minimum.
SAME_MINIMUM = 1e-9


def matches_best(value: float, best: float) -> bool:
    """Whether a search with this value is as good as the best."""
    return value <= best + SAME_MINIMUM * abs(best)


def plan_runs(
    context: Context, surrogate: bool, stopping: Callable[[Domain, int, Array], Stopping]
) -> Plan:
    """CMA-ES as it suits the variables and the workers."""
    domain = context.domain
    variant = Variant(Centering(domain, None), full=domain.dim <= MAX_MATRIX_DIM, stopping=stopping)
    return Plan(
        launch=partial(launch, context, variant, surrogate and domain.dim <= MAX_MODEL_DIM),
        size=max(default_size(domain, centering=True), context.workers),
        step=context.first_step(FIRST_STEP).clip(min=FIRST_STEP),
        start=None,
    )


class DominanceStop(Stopping):
    """Also ends a run whose best values have converged far above the incumbent."""

    def __init__(self, progress: Progress, domain: Domain, size: int, stds: Array) -> None:
        super().__init__(domain, size, stds)
        self.progress = progress

    def _progress(self, generation: int) -> Stop | None:
        recent = list(islice(self.bests, DOMINANCE_WINDOW))
        if len(recent) == DOMINANCE_WINDOW and is_dominated(recent, self.progress.value):
            return Stop.DOMINATED
        return super()._progress(generation)


class ScreenedRuns:
    """Makes runs with a Gaussian process until its work is spent, and then with a quadratic."""

    def __init__(self, context: Context, progress: Progress, plain: Plan) -> None:
        self.context, self.progress, self._plain = context, progress, plain
        self.surrogate = KernelSurrogate(context)

    def __call__(self, start: Array, step: Array, size: int) -> AssistedCMA:
        cma = self._plain.launch(start, step, size)
        assert isinstance(cma, CMA)
        if self.surrogate.is_spent:
            return LqCMA(cma)
        return ScreenedCMA(cma, self.surrogate, self.n_left)

    def n_left(self) -> float:
        return (self.context.budget or math.inf) - self.progress.n_evals


class PortfolioIPOP(IPOP):
    """The first run starts at the incumbent.

    A user's start may be far better than all that a wide search finds, as in a box that is much
    too large. Then, until a run matches the incumbent, the next starts there with smaller steps.
    """

    def __init__(self, context: Context, progress: Progress, surrogate: bool) -> None:
        is_screened = surrogate and context.domain.dim <= MAX_KERNEL_DIM
        plan = plan_runs(context, surrogate and not is_screened, partial(DominanceStop, progress))
        if is_screened:
            plan = replace(plan, launch=ScreenedRuns(context, progress, plan))
        is_first = not (progress.is_started or progress.start_is_known)
        start = progress.take_start()
        first = plan.launch(start, context.first_step(FIRST_STEP), int(plan.size))
        if is_first:
            first.inject(start)
        if isinstance(first, LqCMA):
            points, values = progress.samples()
            first.remember(points[::-1], values[::-1])  # The best stay longest.
        super().__init__(context, first, plan)
        self.progress, self._best = progress, math.inf
        self._shrinks = [SHRINKAGE**-k for k in range(N_SHRINKS, 0, -1)] if progress.has_x0 else []
        self._goes_back = False
        self._demand = 1  #: The points that were last asked for at once.

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        if self._shrinks:
            self._best = min(self._best, float(values.min()))

    def ask(self, n: int | None) -> Batch | None:
        self._demand = n or 1
        return super().ask(n)

    def turn_is_over(self) -> bool:
        run = self.current
        return super().turn_is_over() or (isinstance(run, ScreenedCMA) and run.is_spent)

    def successor(self) -> Strategy:
        run = self.current
        if run.stop or not isinstance(run, ScreenedCMA):
            return super().successor()
        cheaper = LqCMA(run.cma)  # The same run goes on.
        latest = self.context.history.latest(N_LATEST)
        cheaper.remember(latest.points, self.context.goal(latest.outputs))
        return cheaper

    def next_run(self) -> tuple[float, Array]:
        if matches_best(self._best, self.progress.value):
            self._shrinks = []
        self._goes_back = bool(self._shrinks)
        if self._goes_back:
            return 1.0, self._shrinks.pop() * self.plan.step
        size, step = super().next_run()
        while size * self.plan.size < self._demand and self.doublings < MAX_DOUBLINGS:
            size, step = super().next_run()  # A smaller population would be this one in effect.
        return size, step

    def next_start(self) -> Array:
        return self.progress.point if self._goes_back else super().next_start()

    @property
    def model_quality(self) -> float:
        """That of the current run's Gaussian process, or 0 if it has none."""
        return self.current.model_quality if isinstance(self.current, ScreenedCMA) else 0.0
