"""Restarts of CMA-ES with changing populations."""

from collections.abc import Callable
from dataclasses import dataclass

from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.cma.screening import Screening
from optkit._strategies.cma.search import CMA
from optkit._strategies.domain import Array
from optkit._strategies.relay import Relay

MAX_DOUBLINGS = 9


@dataclass(frozen=True)
class Plan:
    """How runs are set up."""

    launch: Callable[[Array, Array, int], CMA | Screening]  #: Makes a run of start, step and size.
    size: float  #: Of the first population; rounded down only after it has been doubled.
    step: Array
    start: Array | None  #: Of every restart; None draws a new one each time.


class IPOP(Relay):
    """Each restart doubles the population (Auger and Hansen 2005)."""

    def __init__(self, context: Context, first: Strategy, plan: Plan) -> None:
        super().__init__(context, first)
        self.plan = plan
        self.doublings = 0

    def successor(self) -> Strategy:
        self.context.restarts.append(f"{self.part.name}: {self.part.stop}")
        size, shrink = self.next_run()
        step = shrink * self.plan.step
        return self.plan.launch(self.next_start(), step, int(size * self.plan.size))

    def next_start(self) -> Array:
        return self.domain.uniform(self.rng, 1)[0] if self.plan.start is None else self.plan.start

    def next_run(self) -> tuple[float, float]:
        """The next run's population and first step, as multiples of the first run's."""
        self.doublings = min(self.doublings + 1, MAX_DOUBLINGS)
        return 2**self.doublings, 1.0


class BIPOP(IPOP):
    """Small local runs get as many evaluations as the doubling ones (Hansen 2009)."""

    def __init__(self, context: Context, first: Strategy, plan: Plan) -> None:
        super().__init__(context, first, plan)
        self.is_small = True  # The first run counts as a small one.
        self.lead = 0  #: Evaluations of the large runs less those of the small ones.

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.lead += -len(values) if self.is_small else len(values)

    def next_run(self) -> tuple[float, float]:
        self.is_small = self.lead > 0
        if not self.is_small:
            return super().next_run()
        for_size, for_step = self.rng.random(2).tolist()
        return 2 ** (self.doublings * for_size**2), 0.01**for_step
