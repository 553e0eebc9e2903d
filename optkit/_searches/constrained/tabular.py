"""What the local runs of the constraint handler have in common."""

from abc import abstractmethod

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Rows, Sequential


class Tabular(Sequential):
    """A search that is told the outputs of each point, and not a merit."""

    name = "constraint steps"

    point: Array  #: The best so far, by its own merit.
    outputs: Array
    multipliers: Array
    has_descended = True  #: False if no step has gone as predicted.
    _reported: Array  #: The table of the step that is out.

    @property
    def has_multipliers(self) -> bool:
        """Whether `multipliers` are estimates for the function, which the Lagrangian can use."""
        return True

    @property
    def location(self) -> Array:
        return self.point

    @abstractmethod
    def review(self, points: Array, table: Array) -> None:
        """Take the outputs of a whole step."""

    def report(self, batch: Batch, rows: Rows, table: Array) -> None:
        """Take the results of some rows of a batch."""
        assert self._step is not None
        if not self._told:
            self._reported = np.empty((len(self._step), table.shape[1]))
        self._reported[batch.ticket : batch.ticket + len(batch.points)][rows] = table
        self.tell(batch, rows, table[:, 0])

    def update(self, points: Array, values: Array) -> None:
        self.review(points, self._reported)
