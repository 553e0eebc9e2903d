"""Independent searches side by side, for when more points are wanted than one can give."""

import math
import sys
from collections.abc import Callable

import numpy as np

from optkit._core.constraints import tabulate
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.constrained.steering import Steering
from optkit._strategies.domain import Array
from optkit._strategies.lifeguard import Lifeguard

#: A batch, and the search that it came from.
Origin = tuple[Strategy, Batch]


class Lanes:
    """The oldest search that is not waiting for values is asked first."""

    def __init__(self, build: Callable[[Context], Strategy], context: Context) -> None:
        self._build, self._context = build, context
        self.first = self._open()
        self._lanes = [self.first]
        self._steering: Steering | None = None

    def constrain(self, count: int, slack: float) -> None:
        """Expect so many constraints with each value from now on."""
        self._steering = Steering(self._context, self.first, count, slack)

    def ask(self, n: int | None) -> Origin:
        if self._steering and (origin := self._steering.ask(n)):
            return origin
        for lane in self._lanes:
            if (batch := lane.ask(n)) is not None:
                return lane, batch
        self._lanes.append(self._open())
        return self.ask(n)

    def tell(self, origin: Origin, rows: Rows, values: list[float]) -> None:
        lane, batch = origin
        if self._steering:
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

    def _open(self) -> Strategy:
        search = self._build(self._context)
        if self._context.noisy and not search.noise_proof:
            return Lifeguard(self._context, search)
        return search


def _table(values: list[float], count: int) -> Array:
    """The rows as the steering takes them: small enough to square, and NaN for a failure."""
    table = tabulate(values, count)
    table[table[:, 0] == math.inf, 0] = math.nan
    return np.minimum(np.maximum(table, -1e60), 1e60)


def _clean(values: list[float]) -> Array:
    """The values as strategies take them: never NaN or -inf."""
    return np.nan_to_num(values, nan=math.inf, posinf=math.inf, neginf=-sys.float_info.max)
