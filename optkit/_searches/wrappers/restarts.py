"""Restarts that are independent of the search before."""

from collections.abc import Callable

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.wrappers.chain import Chain


class Independent(Chain):
    """Keeps the late points of a search that has ended from the next one.

    They would be its best points by far, and an elitist search would go straight back to them.
    """

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        if not batch.ticket[0].stop:
            super().tell(batch, rows, values)


class Restarts(Independent):
    """Launches the same search again and again."""

    def __init__(self, context: Context, first: Strategy, launch: Callable[[], Strategy]) -> None:
        super().__init__(context, first)
        self.launch = launch

    def successor(self) -> Strategy:
        self.context.restart(self.current)
        return self.launch()
