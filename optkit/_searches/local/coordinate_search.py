"""Line searches along all the axes at once, for as long as the variables act independently."""

import math

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Batch, Context, Sequential
from optkit._searches.local.brent_step import BrentStep
from optkit._searches.stops import Stop
from optkit._space.domain import FAR

#: Probes in one step, at most: each is a whole point, so a sweep at once would take D² memory.
CHUNK = 128
#: How far the joint gain of several moves may be from the sum of their gains, as a share of it.
TOLERANCE = 0.01
#: The first probes differ from the step by up to this share, so that none hits a period exactly.
JITTER = 0.25
#: Three points that are close together would give a poor parabola. The first ones lie this share
#: of the step apart, where the step counts as at most half a range so that there is room for them.
LEAST_GAP, MAX_COUNTED_STEP = 0.25, 0.5
#: The factor on that gap which lets neighbouring integers pass, in spite of rounding errors.
GAP_ALLOWANCE = 0.99
#: The rounding error of a value, as a share of it, and the allowance for it in each single gain.
ROUNDING, ROUNDING_OF_A_GAIN = 1e-15, 1e-13
#: As shares of the whole gain so far: the least gain of a sweep that counts, and the least
#: difference that makes a local minimum along a line.
LEAST_GAIN, LEAST_DEPTH = 1e-12, 1e-9
#: Further sweeps without a gain before it ends. A line with several minima takes long to search.
PATIENCE, MULTIMODAL_PATIENCE = 12, 100


def along_axes(points: Array, longer_than: float = 0.0) -> Mask:
    """Which rows look like probes of a sweep: at most two axes differ from the row before."""
    moves = np.abs(np.diff(points, axis=0, prepend=points[:1]))
    is_sparse = np.count_nonzero(moves, axis=1) <= min(2, points.shape[1] - 1)
    return is_sparse & (moves.max(axis=1) > longer_than)


class CoordinateSearch(Sequential):
    """Each sweep probes every axis from one base point, then makes all the good moves at once.

    That joint move is also the test of separability: if its gain is not the sum of the single
    gains, the lines know nothing about the new base, and the search ends. The first sweep has
    two probes on each axis, and is followed by the minimum of the parabolas through them.

    Once the test is passed, room in a batch is used: a sweep has several probes on each axis, and
    is evaluated together with the joint move of the sweep before.
    """

    name = "axes"

    def __init__(self, context: Context, start: Array, step: Array) -> None:
        super().__init__(context)
        domain = self.domain
        self.base, self.value = domain.snap(start), math.nan
        limits = zip(self.base, domain.lowest, domain.highest, domain.grid, strict=True)
        self.lines = [BrentStep(*map(float, limit)) for limit in limits]
        self.sweeps = self._last_gaining_sweep = 0
        self._first_value = math.nan
        self._probes = [(0, float(self.base[0])), *self._first_probes(step)]  # Axis and place.
        self._moves: list[tuple[float, float]] = []  # The change and place of each axis.
        self._spread = math.inf
        self._width = 1  # The points that the caller wants at once.

    def ask(self, n: int | None) -> Batch | None:
        if not self.is_waiting:
            self._width = min(max(n or 1, self.context.workers), CHUNK)
            if self._width > len(self.lines) and self.sweeps > 1 and self._moves:
                self._probes = self._next_probes(self._width - 1)
        return super().ask(n)

    def _first_probes(self, step: Array) -> list[tuple[int, float]]:
        lengths = step[:, None] * self.rng.uniform(1 - JITTER, 1 + JITTER, (len(step), 2))
        probes = []
        for axis, (line, (down, up)) in enumerate(zip(self.lines, lengths.tolist(), strict=True)):
            base, chosen = line.places[0], list[float]()
            down, up = max(down, line.grid), max(up, line.grid)
            halves = up / 2, -down / 2  # For a start on a bound, where one side has no room.
            apart = max(line.grid, LEAST_GAP * min(down, up, MAX_COUNTED_STEP)) * GAP_ALLOWANCE
            for offset in up, -down, *halves, 2 * up, -2 * down:
                place = line.snap(base + offset)
                if len(chosen) < 2 and all(abs(place - old) > apart for old in (base, *chosen)):
                    chosen.append(place)
            probes += [(axis, place) for place in chosen]
        return probes

    def resume(self, points: Array, values: Array) -> None:
        """Take the start, and then probes of the first sweep that have been made from it."""
        self._record([float(values[0])])
        for point, value in zip(points[1:], values[1:].tolist(), strict=True):
            axis = int(np.abs(point - self.base).argmax())
            planned = [probe for probe in self._probes if probe[0] == axis]
            if planned and not self.stop and self.lines[axis].is_new(place := float(point[axis])):
                self._probes.remove(min(planned, key=lambda probe: abs(probe[1] - place)))
                self.lines[axis].add(place, value - self.value)
        self._go_on(has_probed=True)

    def propose(self) -> Array:
        joint = [place for _, place in self._moves]
        if self._probes:
            axes, places = zip(*self._probes[:CHUNK], strict=True)
            points = np.tile(self.base, (len(axes), 1))
            points[np.arange(len(axes)), axes] = places
            return np.vstack([points, joint]) if joint else points
        if self.sweeps > 1:
            return np.array([joint])
        guess = [line.first_guess() for line in self.lines]
        return np.array([joint] if guess in (joint, self.base.tolist()) else [guess, joint])

    def update(self, points: Array, values: Array) -> None:
        has_probes, has_moves = bool(self._probes), bool(self._moves)
        if has_probes:
            self._record((values[:-1] if has_moves else values).tolist())
        if has_moves:
            self._judge(float(values[-1]))
        self._go_on(has_probed=has_probes)

    def _go_on(self, *, has_probed: bool) -> None:
        if has_probed and not self._probes and not self.stop:
            self._end_sweep()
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

    def _end_sweep(self) -> None:
        self.sweeps += 1
        self.context.iterations += 1
        stay = [(0.0, place) for place in self.base.tolist()]
        moves = [
            line.best if line.best[0] < 0 else old
            for line, old in zip(self.lines, stay, strict=True)
        ]
        n_moved = sum(change < 0 for change, _ in moves)
        if self.sweeps == 1 and n_moved < 2 <= len(moves):  # Too few for a test: move them all.
            self._moves = [
                min(
                    (m for m in zip(line.changes, line.places, strict=True) if m != old),
                    default=old,
                )
                for line, old in zip(self.lines, stay, strict=True)
            ]
        elif n_moved >= 2:
            self._moves = moves
        else:
            self._move(moves, self.value + sum(change for change, _ in moves))

    def _judge(self, value: float) -> None:
        moves, self._moves = self._moves, []
        changes = [change for change, _ in moves]
        rounding = ROUNDING_OF_A_GAIN * len(changes) * abs(self.value)
        allowed = TOLERANCE * sum(map(abs, changes)) + rounding
        if not abs(value - self.value - sum(changes)) < allowed or not any(changes):
            self.stop = Stop.NOT_SEPARABLE
        elif max(changes) <= 0:
            self._move(moves, value)

    def _move(self, moves: list[tuple[float, float]], value: float) -> None:
        for line, (change, _) in zip(self.lines, moves, strict=True):
            if change:
                line.rebase(change)
        if self.value - value > LEAST_GAIN * (self._first_value - value):
            self._last_gaining_sweep = self.sweeps
        base = np.array([place for _, place in moves])
        if value < self.value:
            self._spread = float(np.abs(base - self.base).max())
        self.base, self.value = base, value

    def _begin_sweep(self) -> None:
        self._probes = self._next_probes(self._width)
        depth = max(1, self._width // len(self.lines))  # Probes on each axis.
        if np.abs(self.base).max() > FAR:
            self.stop = Stop.DIVERGED
        elif not self._probes:
            self.stop = Stop.SHRUNK
        elif self.sweeps > 2 * self._last_gaining_sweep + self._patience() / depth:
            self.stop = Stop.NO_GAIN

    def _next_probes(self, room: int) -> list[tuple[int, float]]:
        """One for each axis that has a place left, and more in turn while there is room."""
        resolution, count = ROUNDING * abs(self.value), math.ceil(room / len(self.lines))
        ranked = sorted(
            (rank, axis, place)
            for axis, line in enumerate(self.lines)
            for rank, place in enumerate(line.next_places(resolution, count))
        )
        return [
            (axis, place) for i, (rank, axis, place) in enumerate(ranked) if i < room or not rank
        ]

    def _patience(self) -> int:
        resolution = LEAST_DEPTH * (self._first_value - self.value)
        is_multimodal = any(line.is_multimodal(resolution) for line in self.lines)
        return MULTIMODAL_PATIENCE if is_multimodal else PATIENCE

    @property
    def spread(self) -> float:
        return self._spread

    @property
    def location(self) -> Array:
        return self.base
