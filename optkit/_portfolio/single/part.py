"""A part that runs one search, and the evidence that decides its share.

A part's *idleness* rises by 1 with every `patience` evaluations of its own. It falls with each
gain in the best value, and with each sign that the part's model predicts well.
"""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from optkit._numerics.arrays import Array
from optkit._portfolio.part import Part
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.progress import Progress

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: A part's share halves with each unit of idleness, so this leaves it an eighth. No evidence is
#: final, and from here a few gains bring the lead back.
MAX_IDLENESS = 3.0

Search = TypeVar("Search", bound=Strategy)


def is_numeric(context: Context) -> bool:
    """Whether the values are exact, and all variables have an order."""
    return not (context.noisy or context.domain.has_categories)


class SearchPart(Part, Generic[Search]):
    """It leads while its idleness is below 1. The last part's share of 1 is the unit of its own."""

    #: The gain that lowers its idleness by 1, as a share of the spread of the values.
    unit_gain: ClassVar[float] = 1e-3

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        assert isinstance(scheduler.progress, Progress)
        self.progress = scheduler.progress
        self.search: Search | None = None  #: Until its first turn.
        self.best = math.inf  #: Of its own values.
        self.idleness = 0.0

    @abstractmethod
    def build(self) -> Search:
        """Its search, which goes on from the history."""

    def opened(self) -> Search:
        """Its search, which is built on the first call."""
        self.search = self.search or self.build()
        return self.search

    def ask(self, n: int | None) -> Batch | None:
        search = self.opened()
        inner = search.ask(n)
        return inner and Batch(inner.points, (search, inner), inner.part, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        search, inner = batch.ticket
        self.best = min(self.best, *values.tolist())
        search.tell(inner, rows, values)
        self.latest = search

    def patience(self) -> float:
        """The evaluations that it may spend with nothing to show, before it loses the lead."""
        return math.inf

    def credit(self) -> float:
        """The evaluations that its model has earned by its latest prediction."""
        return 0.0

    def review(self, n_evals: int, gain: float) -> None:
        self.weigh(n_evals - self.credit(), gain)

    def weigh(self, cost: float, gain: float) -> None:
        """Take the evidence of evaluations that have gained this much."""
        if 0 < gain < math.inf:  # The first finite value gains inf.
            gain /= self.unit_gain * self.progress.scale or gain
        idleness = self.idleness + cost / self.patience() - gain
        self.idleness = min(idleness, MAX_IDLENESS) if idleness > 0 else 0.0

    def leads(self) -> bool:
        return self.idleness < 1

    def share(self) -> float:
        return 0.5**self.idleness

    def can_pay_for(self, cost: float) -> bool:
        """Whether the run is long enough for a step that takes `cost` evaluations."""
        return self.settings.can_pay_for(cost, self.context.history.n_evals)
