"""The record of a run's evaluations."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optkit._data.cache import keys_of
from optkit._data.front import Front
from optkit._data.history import TOLD
from optkit._data.incumbent import Incumbent
from optkit._data.outputs import mean_outputs
from optkit._data.residuals import KeptResiduals
from optkit._data.results import Evaluations, Outputs
from optkit._data.ring import Ring
from optkit._numerics.arrays import Array, Mask
from optkit._space.space import Space

#: The most evaluations that are kept, and the most coordinates or constraints among them.
MAX_ROWS, MAX_NUMBERS = 100_000, 10_000_000
#: Batches are stored together once they have so many rows or coordinates. Storing each is slow.
BLOCK_ROWS, BLOCK_NUMBERS = 500, 10_000
#: Values that differ by less than this share leave a search too few digits to follow.
FLAT = 1e-11


class Table(NamedTuple):
    """Evaluations as columns, in the order in which they were told."""

    X: Array
    values: Array
    constraints: Array  #: With no columns if there are none.
    parts: np.ndarray  #: The part of the method that proposed each.
    durations: Array
    failures: np.ndarray
    objectives: Array | None  #: Only if there are several.
    outputs: dict[str, Array]  #: With NaN where one did not come.

    @property
    def results(self) -> Evaluations:
        constraints = self.constraints if self.constraints.size else None
        return Evaluations(self.values.tolist(), constraints, objectives=self.objectives)

    @property
    def output_rows(self) -> list[Outputs | None]:
        rows = zip(*(column.tolist() for column in self.outputs.values()), strict=True)
        return [dict(zip(self.outputs, row, strict=True)) for row in rows]


@dataclass(slots=True)
class _Block:
    """The latest batches, in forms that are quick to extend. The dicts are keyed by a first row."""

    points: bytearray = field(default_factory=bytearray)
    values: list[float] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    parts: dict[int, str] = field(default_factory=dict)  #: Only where it changes.
    last_part: str | None = None
    constraints: dict[int, Array] = field(default_factory=dict)
    failures: dict[int, list[str | None]] = field(default_factory=dict)
    outputs: dict[int, Outputs] = field(default_factory=dict)


class Record:
    """Counts every evaluation, keeps the latest ones, and knows the best.

    Attributes
    ----------
    incumbent, front
        With several objectives there is a front, and the incumbent is the best in the first.
    n_constraints
        The values that come with each point; None until some have come.
    spent
        The number of evaluations by the part that proposed them.
    is_flat
        Whether all values so far have failed or are equal but for rounding, and so are the
        violations. Then nothing shows a search where to go.
    """

    def __init__(
        self,
        dim: int,
        tolerance: float,
        n_objectives: int = 1,
        space: Space | None = None,
    ) -> None:
        """Told rows are not feasible outside the ranges of `space`, or its known constraints."""
        self._space, self._has_told = space, False
        self.incumbent = Incumbent(dim, tolerance, keeps_history=True)
        self.front = Front(dim, n_objectives, tolerance) if n_objectives > 1 else None
        self.n_evals = 0
        self.n_constraints: int | None = None
        self.spent: dict[str, int] = {}
        self.is_flat = True
        self.residuals = KeptResiduals(dim)  #: By the point.
        self._capacity = capacity = _capacity_for(dim)
        self._points = Ring(np.empty((0, dim)), capacity)
        self._table = Ring(np.empty((0, 1)), capacity)  #: The value and the constraints.
        self._objectives = Ring(np.empty((0, n_objectives)), capacity)  #: Only with a front.
        self._outputs = Ring(np.empty((0, 0)), capacity)
        self._output_columns: dict[str, int] = {}
        #: By the point, since the answer may be older than any row that is kept.
        self._outputs_of_best: dict[bytes, Outputs] = {}
        self._durations = Ring(np.empty(0, np.float32), capacity)
        self._parts, self._failures = (Ring(np.empty(0, object), capacity) for _ in range(2))
        self._block, self._block_rows = _Block(), min(BLOCK_ROWS, BLOCK_NUMBERS // dim)
        self._lowest, self._highest = math.inf, -math.inf  #: Of the finite values, while flat.
        self._violations: set[float] = set()  #: Those seen, while flat.
        self._first_objectives = np.empty((0, n_objectives))  #: The first that were all finite.

    @property
    def has_two_values(self) -> bool:
        """Whether two finite values, or two violations, have differed at all."""
        return not self.is_flat or self._lowest < self._highest

    @property
    def last_improvement(self) -> int:
        """The number of the last evaluation that was the best or entered the front; else 0."""
        if self.front:
            return int(self.front.points.numbers.max(initial=0))
        improvements = self.incumbent.improvements
        return improvements[-1].n_evals if improvements else 0

    def add(self, X: Array, results: Evaluations, part: str) -> None:
        """Take a batch. The caller must not change the results afterwards."""
        values = results.values
        self._has_told |= part == TOLD
        violations = self.violations(X, results)
        self.incumbent.offer(X, values, violations, part, self.n_evals)
        if self.front:
            objectives = results.objective_table(self._objectives.array.shape[1])
            self.front.offer(X, objectives, violations, part, self.n_evals)
            self._objectives.extend(objectives)
            if self.is_flat:
                self._compare_objectives(objectives)
        if self.is_flat:
            self._compare(values, violations or [])
        block, count = self._block, len(values)
        if results.constraints is not None:
            block.constraints[len(block.values)] = results.constraints
        if results.failures:
            block.failures[len(block.values)] = results.failures
        if results.outputs:
            self._add_outputs(X, results.outputs)
        if results.residuals:
            self._add_residuals(X, results, violations, part)
        if part != block.last_part:
            block.parts[len(block.values)] = block.last_part = part
        block.points += X.tobytes()
        block.values += values
        block.durations += results.durations or [math.nan] * count
        self.n_evals += count
        self.spent[part] = self.spent.get(part, 0) + count
        if len(block.values) > self._block_rows:
            self._store_block()

    def violations(self, X: Array, results: Evaluations) -> list[float] | None:
        """The most by which each point misses a constraint; None if there are none."""
        measured = results.violations(self.n_constraints) if self.n_constraints else None
        if (space := self._space) is None:
            return measured
        known = space.violations(X)
        if self._has_told and (is_outside := space.ranges.is_outside(X)).any():
            known = np.where(is_outside, math.inf, 0.0 if known is None else known)
        return measured if known is None else np.maximum(known, measured or 0.0).tolist()

    def latest(self) -> Table:
        """The evaluations that are kept."""
        self._store_block()
        table, outputs = self._table.rows(), self._outputs.rows()
        return Table(
            X=self._points.rows(),
            values=table[:, 0],
            constraints=table[:, 1:],
            parts=self._parts.rows(),
            durations=self._durations.rows().astype(float),
            failures=self._failures.rows(),
            objectives=self._objectives.rows() if self.front else None,
            outputs=dict(zip(self._output_columns, outputs.T, strict=True)),
        )

    def outputs_at(self, X: Array, *, averaged: bool) -> list[Outputs]:
        """At points that are the answer: those of one evaluation, or the means over all of each."""
        found = [None if averaged else self._outputs_of_best.get(key) for key in keys_of(X)]
        if None in found:
            table = self.latest()
            for row, x in enumerate(X):
                is_there = (x == table.X).all(axis=1) & (table.values < math.inf)
                found[row] = found[row] or mean_outputs(table.outputs, is_there)
        return [dict(outputs or {}) for outputs in found]

    def residuals_at(self, X: Array) -> list[Array | None]:
        """Those of the latest evaluation of each point, if they are kept."""
        return [self.residuals.get(key) for key in keys_of(X)]

    def remove_failures(self, n_latest: int) -> None:
        """Take those of the latest evaluations that failed off the record, and off its counts."""
        table = self.latest()
        numbers = np.arange(self.n_evals - len(table.X), self.n_evals) + 1
        is_removed = ~(table.values < math.inf) & (numbers > self.n_evals - n_latest)
        self._keep(~is_removed)
        self.n_evals -= int(is_removed.sum())
        self.spent = dict(Counter(self.spent) - Counter(table.parts[is_removed]))
        removed = numbers[is_removed]
        self.incumbent.renumber(removed)
        if self.front:
            self.front.points.numbers[:] -= np.searchsorted(removed, self.front.points.numbers)

    def _keep(self, rows: Mask | slice) -> None:
        for ring in self._points, self._table, self._durations, self._parts, self._failures:
            ring.keep(rows, self._capacity)
        self._outputs.keep(rows, self._capacity)
        if self.front:
            self._objectives.keep(rows, self._capacity)

    def _add_outputs(self, X: Array, rows: list[Outputs | None]) -> None:
        block, best = self._block, self._outputs_of_best
        for row, (key, outputs) in enumerate(zip(keys_of(X), rows, strict=True)):
            if outputs:
                block.outputs[len(block.values) + row] = best[key] = outputs
                for name in outputs:
                    self._output_columns.setdefault(name, len(self._output_columns))

    def _add_residuals(
        self, X: Array, results: Evaluations, violations: list[float] | None, part: str
    ) -> None:
        for row, (key, residuals) in enumerate(
            zip(keys_of(X), results.residuals or (), strict=True)
        ):
            if residuals is not None:
                is_infeasible = violations and violations[row] > self.incumbent.tolerance
                rank = math.inf if is_infeasible else results.values[row]
                self.residuals.add(key, residuals, rank, part)

    def _forget_outputs(self) -> None:
        """Keep only those of the best point and the front."""
        X = np.vstack([self.incumbent.best.x, *([self.front.points.X] if self.front else [])])
        kept = self._outputs_of_best
        self._outputs_of_best = {key: kept[key] for key in keys_of(X) if key in kept}

    def _widen(self, ring: Ring, width: int) -> None:
        """Earlier points have NaN for the columns that are new."""
        if missing := width - ring.array.shape[1]:
            self._capacity = min(self._capacity, _capacity_for(width))
            self._keep(slice(None))
            ring.array = np.pad(ring.array, [(0, 0), (0, missing)], constant_values=math.nan)

    def _store_block(self) -> None:
        block, self._block = self._block, _Block()
        count, width = len(block.values), 1 + (self.n_constraints or 0)
        self._widen(self._table, width)
        self._widen(self._outputs, len(self._output_columns))
        outputs = np.full((count, len(self._output_columns)), math.nan)
        for row, named in block.outputs.items():
            outputs[row, [*map(self._output_columns.__getitem__, named)]] = [*named.values()]
        if block.outputs:
            self._forget_outputs()
        table = np.full((count, width), math.nan)
        parts, failures = np.empty((2, count), object)
        table[:, 0] = block.values
        for first, rows in block.constraints.items():
            table[first : first + len(rows), 1 : 1 + rows.shape[1]] = rows
        for first, part in block.parts.items():
            parts[first:] = part
        for first, reasons in block.failures.items():
            failures[first : first + len(reasons)] = reasons
        self._points.extend(np.frombuffer(block.points).reshape(count, self._points.array.shape[1]))
        self._table.extend(table)
        self._outputs.extend(outputs)
        self._durations.extend(np.fromiter(block.durations, np.float32, count))
        self._parts.extend(parts)
        self._failures.extend(failures)

    def _compare_objectives(self, objectives: Array) -> None:
        both = np.vstack([self._first_objectives, objectives[np.isfinite(objectives).all(axis=1)]])
        self._first_objectives = both[:1]
        with np.errstate(over="ignore"):
            self.is_flat = bool(np.isclose(both, both[:1], rtol=FLAT, atol=0).all())

    def _compare(self, values: list[float], violations: list[float]) -> None:
        finite = [*filter(math.isfinite, values)]
        self._lowest = min([self._lowest, *finite])
        self._highest = max([self._highest, *finite])
        self._violations.update(filter(math.isfinite, violations))
        differ = self._highest - self._lowest > FLAT * abs(self._lowest)
        self.is_flat = not differ and len(self._violations) < 2


def _capacity_for(width: int) -> int:
    return max(1, min(MAX_ROWS, MAX_NUMBERS // width))
