"""Restarts of CMA-ES with changing populations: IPOP and BIPOP."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.cma.assisted import AssistedCMA, cma_of
from optkit._searches.cma.search import CMA
from optkit._searches.estimate import n_shaping
from optkit._searches.wrappers.chain import Chain

MAX_DOUBLINGS = 9  #: As in Hansen (2009).
MIN_STEP_SHARE = 0.01  #: Of the full step, for a small run of BIPOP. From the same paper.


def typical_generations(dim: int) -> int:
    """Roughly what a run takes on an ill-conditioned function: to converge, and to learn C."""
    return 50 * dim + 3 * dim**2


@dataclass(frozen=True)
class Plan:
    """How runs are set up."""

    launch: Callable[[Array, Array, int], CMA | AssistedCMA]  #: Of a start, step and size.
    size: float  #: Of the first population; rounded down only after it has been doubled.
    step: Array
    start: Array | None  #: Of every restart; None draws a new one each time.


class IPOP(Chain):
    """Each restart doubles the population (Auger and Hansen 2005)."""

    def __init__(self, context: Context, first: Strategy, plan: Plan) -> None:
        super().__init__(context, first)
        self.plan = plan
        self.doublings = 0

    def restore(self, points: Array, values: Array) -> None:
        """Go on from the best point, or restart if a search has converged there.

        The restarts begin with the population that they would have reached after so many
        evaluations. If the latest points show one under way, it goes on.
        """
        dim = self.domain.dim
        n_runs = len(values) / (self.plan.size * typical_generations(dim))
        self.doublings = min(int(math.log2(max(n_runs, 1))), MAX_DOUBLINGS)
        self.current.restore(points, values)
        if self.current.stop:
            self.current = run = self.successor()
            latest = points[-2 * n_shaping(dim) :], values[-2 * n_shaping(dim) :]
            found = cma_of(run).estimate(*latest)
            if found and found.stds is not None and not found.is_narrow:
                run.restore(*latest)

    def successor(self) -> Strategy:
        self.context.restart(self.current)
        if self.context.start_box.is_widening:
            size, step = 1.0, self.full_step
        else:
            size, step = self.next_run()
        return self.plan.launch(self.next_start(), step, int(size * self.plan.size))

    @property
    def full_step(self) -> Array:
        return self.plan.step * self.context.start_box.widths

    def next_start(self) -> Array:
        return self.context.draw_starts(1)[0] if self.plan.start is None else self.plan.start

    def next_run(self) -> tuple[float, Array]:
        """The next run's population, as a multiple of the first run's, and its first step."""
        self.doublings = min(self.doublings + 1, MAX_DOUBLINGS)
        return 2**self.doublings, self.full_step


class BIPOP(IPOP):
    """Small local runs get as many evaluations as the doubling ones (Hansen 2009).

    A run that is converging to a worse value than an earlier one has reached ends early. That is
    left out where the values of two runs cannot be compared: with noise or constraints.
    """

    def __init__(self, context: Context, first: Strategy, plan: Plan) -> None:
        super().__init__(context, first, plan)
        self.best = math.inf  #: Of the runs that have ended.
        self.is_small = True  # The first run counts as a small one.
        self.lead = 0  #: Evaluations of the large runs less those of the small ones.

    def restore(self, points: Array, values: Array) -> None:
        self.best = float(values.min())
        super().restore(points, values)

    def successor(self) -> Strategy:
        self.best = min(self.best, min(cma_of(self.current).stopping.bests, default=math.inf))
        run = super().successor()
        if not (self.context.noisy or self.context.constrained):
            cma_of(run).stopping.to_beat = self.best
        return run

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.lead += -len(values) if self.is_small else len(values)

    def next_run(self) -> tuple[float, Array]:
        self.is_small = self.lead > 0
        if not self.is_small:
            return super().next_run()
        for_size, for_step = self.rng.random(2).tolist()
        return 2 ** (self.doublings * for_size**2), MIN_STEP_SHARE**for_step * self.full_step
