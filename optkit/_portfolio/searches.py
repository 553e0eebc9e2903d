"""What the core asks of all the searches of a run, with one objective or with several."""

from abc import ABC, abstractmethod
from typing import Any

from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Rows, Strategy


class Searches(ABC):
    """Unlike a `Strategy`, they always have points to give, and are told whole results."""

    @abstractmethod
    def ask(self, n: int | None) -> tuple[Any, Batch]:
        """A batch, and the search that it came from."""

    @abstractmethod
    def tell(self, search: Any, batch: Batch, rows: Rows, results: Evaluations) -> None:
        """See `Strategy.tell`."""

    @abstractmethod
    def adopt(self, points: Array, results: Evaluations) -> None:
        """See `Strategy.adopt`."""

    @abstractmethod
    def restore(self, points: Array, results: Evaluations) -> None:
        """See `Strategy.restore`."""

    @abstractmethod
    def constrain(self, count: int, tolerance: float) -> None:
        """Expect so many constraints with each result from now on."""

    @property
    @abstractmethod
    def repeats_points(self) -> bool:
        """See `Strategy.repeats_points`."""

    @property
    @abstractmethod
    def leaf(self) -> Strategy | None:
        """The search that was last at work, if there is one to speak of."""
