"""Independent searches side by side, for when more points are wanted than one can give."""

from collections.abc import Callable

import numpy as np

from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.domain import Array

#: A batch, and the search that it came from.
Origin = tuple[Strategy, Batch]


class Lanes:
    """The oldest search that is not waiting for values is asked first."""

    def __init__(self, build: Callable[[Context], Strategy], context: Context) -> None:
        self._build, self._context = build, context
        self.first = build(context)
        self._lanes = [self.first]

    def ask(self, n: int | None) -> Origin:
        for lane in self._lanes:
            if (batch := lane.ask(n)) is not None:
                return lane, batch
        self._lanes.append(self._build(self._context))
        return self.ask(n)


def give_up(origin: Origin, rows: Rows) -> None:
    """Let a search go on without these rows: one that waits for them takes them as failed."""
    lane, batch = origin
    if batch.awaited:
        failed: Array = np.full(len(batch.points), np.inf)
        lane.tell(batch, rows, failed[rows])
