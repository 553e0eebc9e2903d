"""Independent searches side by side, for when more points are wanted than one can give."""

import math
import sys
from collections.abc import Callable

import numpy as np

from optkit._core.constraints import tabulate, violation
from optkit._numerics.arrays import Array
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.local.poll import Poll
from optkit._strategies.wrappers.constraints.handler import ConstraintHandler
from optkit._strategies.wrappers.noise import NoiseStop

#: A batch, and the search that it came from.
Origin = tuple[Strategy, Batch]


class ParallelSearches:
    """The oldest search that is not waiting for values is asked first."""

    def __init__(self, build: Callable[[Context], Strategy], context: Context) -> None:
        self._build, self._context = build, context
        self.first = self._open()
        self._lanes = [self.first]
        self._steering: ConstraintHandler | None = None
        self.poll: Poll | None = None  #: A test of convergence, which goes before all searches.
        self._poll_maxcv = 0.0

    def begin_poll(self, poll: Poll, maxcv: float) -> None:
        """For the poll, a point that violates the constraints by more than `maxcv` has failed."""
        self.poll, self._poll_maxcv = poll, maxcv

    def constrain(self, count: int, slack: float) -> None:
        """Expect so many constraints with each value from now on."""
        self._steering = ConstraintHandler(self._context, self.first, count, slack)

    def ask(self, n: int | None) -> Origin:
        if self.poll and (batch := self.poll.ask(n)):
            return self.poll, batch
        if self._steering and (origin := self._steering.ask(n)):
            return origin
        for lane in self._lanes:
            if (batch := lane.ask(n)) is not None:
                return lane, batch
        self._lanes.append(self._open())
        return self.ask(n)

    def tell(self, origin: Origin, rows: Rows, values: list[float]) -> None:
        lane, batch = origin
        if isinstance(lane, Poll):
            self._tell_poll(lane, batch, rows, values)
        elif self._steering:
            self._steering.tell(lane, batch, rows, _table(values, self._steering.count))
        else:
            is_clean = math.isfinite(sum(values))
            lane.tell(batch, rows, np.array(values) if is_clean else _clean(values))

    def adopt(self, points: Array, values: list[float]) -> None:
        if self._steering:
            self._steering.adopt(points, _table(values, self._steering.count))
        else:
            self.first.adopt(points, _clean(values))

    def give_up(self, origin: Origin, rows: Rows) -> None:
        """Let a search go on without these rows: one that waits for them takes them as failed."""
        batch = origin[1]
        if batch.awaited:
            self.tell(origin, rows, [math.inf] * len(batch.points[rows]))

    def _tell_poll(self, poll: Poll, batch: Batch, rows: Rows, values: list[float]) -> None:
        """The first search gets the best of the points, if it improves on the poll's own."""
        ranked = _clean(values)
        if self._steering:
            violations = violation(tabulate(values, self._steering.count)[:, 1:])
            ranked[violations > self._poll_maxcv] = math.inf
        poll.tell(batch, rows, ranked)
        if ranked[best := int(ranked.argmin())] < poll.value:
            self.adopt(batch.points[rows][best : best + 1], [values[best]])

    def _open(self) -> Strategy:
        search = self._build(self._context)
        if self._context.noisy and not search.noise_proof:
            return NoiseStop(self._context, search)
        return search


def _table(values: list[float], count: int) -> Array:
    """The rows as the steering takes them: small enough to square, and NaN for a failure."""
    table = tabulate(values, count)
    table[table[:, 0] == math.inf, 0] = math.nan
    return np.minimum(np.maximum(table, -1e60), 1e60)


def _clean(values: list[float]) -> Array:
    """The values as strategies take them: never NaN or -inf."""
    return np.nan_to_num(values, nan=math.inf, posinf=math.inf, neginf=-sys.float_info.max)
