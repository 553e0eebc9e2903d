"""A wrapper that runs one search after another."""

from abc import abstractmethod

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy


class Chain(Strategy):
    """Runs one search at a time, and lets `successor` name the next. Restarts are one case."""

    def __init__(self, context: Context, first: Strategy) -> None:
        super().__init__(context)
        self.current = self._latest = first

    @abstractmethod
    def successor(self) -> Strategy:
        """The search to follow `current`. If that is a restart, call `context.restart` first."""

    def turn_is_over(self) -> bool:
        """Whether another search is to run. One that has not ended may be named again later."""
        return self.current.stop is not None

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        """See values just before the search that asked for them does."""

    def ask(self, n: int | None) -> Batch | None:
        while (inner := self.current.ask(n)) is None:
            if not self.turn_is_over():
                return None
            self.current = self.successor()
        return Batch(inner.points, (self.current, inner), inner.part, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        search, inner = batch.ticket
        if search.stop:
            self.adopt(batch.points[rows], values)
            return
        self.observe(batch, rows, values)
        search.tell(inner, rows, values)
        self._hand_over()

    def adopt(self, points: Array, values: Array) -> None:
        self.current.adopt(points, values)
        self._hand_over()

    def restore(self, points: Array, values: Array) -> None:
        self.current.restore(points, values)
        self._hand_over()

    def _hand_over(self) -> None:
        self._latest = self.current
        if self.turn_is_over():
            self.current = self.successor()

    @property
    def leaf(self) -> Strategy:
        return self._latest.leaf
