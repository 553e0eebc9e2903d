"""A wrapper that runs one search after another."""

from abc import abstractmethod

from optkit._numerics.arrays import Array
from optkit._strategies.base import Batch, Context, Rows, Strategy


class Chain(Strategy):
    """Runs one part at a time, and lets `successor` name the next. Restarts are the plain case."""

    def __init__(self, context: Context, first: Strategy) -> None:
        super().__init__(context)
        self.part = self._latest = first

    @abstractmethod
    def successor(self) -> Strategy:
        """The part to follow `self.part`. If that is a restart, call `context.restart` first."""

    def turn_is_over(self) -> bool:
        """Whether another part is to run. One that has not ended may be named again later."""
        return self.part.stop is not None

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        """See values just before the part that asked for them does."""

    def ask(self, n: int | None) -> Batch | None:
        while (inner := self.part.ask(n)) is None:
            if not self.turn_is_over():
                return None
            self.part = self.successor()
        return Batch(inner.points, (self.part, inner), inner.source, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        part, inner = batch.ticket
        if part.stop:
            self.adopt(batch.points[rows], values)
            return
        self.observe(batch, rows, values)
        part.tell(inner, rows, values)
        self._hand_over()

    def adopt(self, points: Array, values: Array) -> None:
        self.part.adopt(points, values)
        self._hand_over()

    def restore(self, points: Array, values: Array) -> None:
        self.part.restore(points, values)
        self._hand_over()

    def _hand_over(self) -> None:
        self._latest = self.part
        if self.turn_is_over():
            self.part = self.successor()

    @property
    def leaf(self) -> Strategy:
        return self._latest.leaf
