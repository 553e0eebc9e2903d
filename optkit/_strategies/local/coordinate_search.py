"""Line searches along all the axes at once, for as long as the variables act independently."""

import math

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import FAR
from optkit._strategies.base import Context, Sequential
from optkit._strategies.local.brent_step import BrentStep
from optkit._strategies.stops import Stop

#: Probes in one step, at most: each is a whole point, so a sweep at once would take D² memory.
CHUNK = 128
#: How far the joint gain of several moves may be from the sum of their gains, as a share of it.
TOLERANCE = 0.01


class CoordinateSearch(Sequential):
    """Each sweep probes every axis from one base point, then makes all the good moves at once.

    That joint move is also the test of separability: if its gain is not the sum of the single
    gains, the lines know nothing about the new base, and the search ends. The first sweep has
    two probes on each axis, and is followed by the minimum of the parabolas through them.
    """

    name = "axes"
    assumes_smoothness = True

    def __init__(self, context: Context, start: Array, step: Array) -> None:
        super().__init__(context)
        domain = self.domain
        self.base, self.value = domain.snap(start), math.nan
        limits = zip(self.base, domain.lowest, domain.highest, domain.grid, strict=True)
        self.lines = [BrentStep(*map(float, limit)) for limit in limits]
        self.sweeps = self._last_paying_sweep = 0
        self._first_value = math.nan
        self._probes = [(0, float(self.base[0])), *self._first_probes(step)]  # Axis and place.
        self._moves: list[tuple[float, float]] = []  # The rise and place of each axis.
        self._spread = math.inf

    def _first_probes(self, step: Array) -> list[tuple[int, float]]:
        lengths = step[:, None] * self.rng.uniform(0.75, 1.25, (len(step), 2))
        probes = []
        for axis, (line, (down, up)) in enumerate(zip(self.lines, lengths.tolist(), strict=True)):
            base, chosen = line.places[0], list[float]()
            down, up = max(down, line.grid), max(up, line.grid)
            halves = up / 2, -down / 2  # For a start on a bound, where one side has no room.
            for offset in up, -down, *halves, 2 * up, -2 * down:
                place = line.snap(base + offset)
                apart = max(line.grid, min(down, up, 0.5) / 4) * 0.99
                if len(chosen) < 2 and all(abs(place - old) > apart for old in (base, *chosen)):
                    chosen.append(place)
            probes += [(axis, place) for place in chosen]
        # A small budget is better spent on some of the axes, and then on their joint move.
        budget = self.context.budget or math.inf
        return probes if len(probes) + 2 <= budget else probes[: max(4, int(budget * 2 / 3))]

    def propose(self) -> Array:
        if self._probes:
            axes, places = zip(*self._probes[:CHUNK], strict=True)
            points = np.tile(self.base, (len(axes), 1))
            points[np.arange(len(axes)), axes] = places
            return points
        joint = [place for _, place in self._moves]
        if self.sweeps > 1:
            return np.array([joint])
        guess = [line.first_guess() for line in self.lines]
        return np.array([joint] if guess in (joint, self.base.tolist()) else [guess, joint])

    def update(self, points: Array, values: Array) -> None:
        if self._probes:
            self._record(values.tolist())
        else:
            self._judge(float(values[-1]))
        if not self._probes and not self._moves and not self.stop:
            self._begin_sweep()

    def _record(self, values: list[float]) -> None:
        if math.isnan(self.value):
            self.value = self._first_value = values.pop(0)
            del self._probes[0]
        if self.value == math.inf:
            self.stop = Stop.FAILED_START
            return
        for (axis, place), value in zip(self._probes, values, strict=False):
            self.lines[axis].add(place, value - self.value)
        del self._probes[: len(values)]
        if not self._probes:
            self._end_sweep()

    def _end_sweep(self) -> None:
        self.sweeps += 1
        self.context.iterations += 1
        stay = [(0.0, place) for place in self.base.tolist()]
        moves = [
            line.best if line.best[0] < 0 else old
            for line, old in zip(self.lines, stay, strict=True)
        ]
        n_moved = sum(rise < 0 for rise, _ in moves)
        if self.sweeps == 1 and n_moved < 2 <= len(moves):  # Too few for a test: move them all.
            self._moves = [
                min((m for m in zip(line.rises, line.places, strict=True) if m != old), default=old)
                for line, old in zip(self.lines, stay, strict=True)
            ]
        elif n_moved >= 2:
            self._moves = moves
        else:
            self._move(moves, self.value + sum(rise for rise, _ in moves))

    def _judge(self, value: float) -> None:
        moves, self._moves = self._moves, []
        rises = [rise for rise, _ in moves]
        allowed = TOLERANCE * sum(map(abs, rises)) + 1e-13 * len(rises) * abs(self.value)
        if not abs(value - self.value - sum(rises)) < allowed or not any(rises):
            self.stop = Stop.NOT_SEPARABLE
        elif max(rises) <= 0:
            self._move(moves, value)

    def _move(self, moves: list[tuple[float, float]], value: float) -> None:
        for line, (rise, _) in zip(self.lines, moves, strict=True):
            if rise:
                line.rebase(rise)
        if self.value - value > 1e-12 * (self._first_value - value):
            self._last_paying_sweep = self.sweeps
        base = np.array([place for _, place in moves])
        if value < self.value:
            self._spread = float(np.abs(base - self.base).max())
        self.base, self.value = base, value

    def _begin_sweep(self) -> None:
        resolution = 1e-15 * abs(self.value)
        places = [line.next_place(resolution) for line in self.lines]
        self._probes = [(axis, place) for axis, place in enumerate(places) if place is not None]
        if np.abs(self.base).max() > FAR:
            self.stop = Stop.DIVERGED
        elif not self._probes:
            self.stop = Stop.SHRUNK
        elif self.sweeps > 2 * self._last_paying_sweep + self._patience():
            self.stop = Stop.NO_GAIN

    def _patience(self) -> int:
        """Sweeps without gain to put up with: many if some line has several dips."""
        resolution = 1e-9 * (self._first_value - self.value)
        return 100 if any(line.has_several_dips(resolution) for line in self.lines) else 12

    @property
    def spread(self) -> float:
        return self._spread

    @property
    def location(self) -> Array:
        return self.base
