"""What the scheduler asks of a part."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler


class Part(ABC):
    """A source of points, with the rules for when it applies and how many evaluations it gets.

    It reads what the other parts have found in `Context.history`.
    """

    name: ClassVar[str]  #: What its points are counted under, as in `Result.nfev_by_part`.
    seeks_front: ClassVar[bool] = False  #: Whether it is for several objectives.
    fills_in: ClassVar[bool] = False  #: Whether it serves idle workers while the leader waits.

    def __init__(self, scheduler: "Scheduler") -> None:
        self.scheduler, self.settings = scheduler, scheduler.settings
        self.context = context = scheduler.context
        self.domain, self.rng = context.domain, context.rng
        self.charge = 0.0  #: Its evaluations while it did not lead, each divided by its share.
        self.latest: Strategy | None = None  #: The search of its own that was last told values.

    @classmethod
    def suits(cls, context: Context) -> bool:
        return cls.seeks_front == (context.n_objectives > 1) and cls.applies(context)

    @classmethod
    def applies(cls, context: Context) -> bool:
        """Whether it suits the variables, the constraints and the noise."""
        return True

    @abstractmethod
    def ask(self, n: int | None) -> Batch | None:
        """Up to `n` points, or its natural batch; None if it has none at present."""

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        """Take the values of some rows of its batch."""

    @abstractmethod
    def review(self, n_evals: int, gain: float) -> None:
        """Learn what its latest evaluations have gained: in the best value, or in hypervolume."""

    @abstractmethod
    def share(self) -> float:
        """Its weight while the parts take turns."""

    def has_work(self) -> bool:
        """Whether it has anything to try at present, that the budget can pay for."""
        return True

    def leads(self) -> bool:
        """Whether it is to have every evaluation."""
        return False

    def goes_first(self) -> bool:
        """Whether it comes before the others, wherever it is in the table."""
        return False

    def models_constraints(self) -> bool:
        """See `Strategy.models_constraints`."""
        return False

    def observe(self, points: Array, values: Array) -> None:
        """See the evaluations of the other parts. Only the last part is shown them."""

    def adopt(self, points: Array, values: Array) -> None:
        """Learn from evaluations that no part asked for."""

    def restore(self, points: Array, values: Array) -> None:
        """Prepare to go on from all the evaluations of a run."""
