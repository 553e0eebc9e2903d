"""The record of a run's evaluations."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optkit._data.incumbent import Incumbent
from optkit._data.results import Results
from optkit._numerics.arrays import Array

#: The latest so many evaluations are kept, and fewer where they would have more coordinates.
MAX_ROWS, MAX_NUMBERS = 100_000, 10_000_000
#: Batches are packed into arrays once they have so many rows. Packing each would be slow.
BLOCK_ROWS = 256
#: Values that differ by less than this share leave a search too few digits to follow.
FLAT = 1e-11


class Table(NamedTuple):
    """Evaluations in the order in which they were told."""

    X: Array
    results: Results
    parts: list[str]  #: The part of the method that proposed each.


class _Block(NamedTuple):
    X: Array
    table: Array  #: The value and the constraints.
    durations: NDArray[np.float32]
    parts: NDArray[np.uint16]  #: Indices into the keys of `Record.spent`.
    failures: dict[int, str]  #: By row.


@dataclass(slots=True)
class _OpenBlock:
    """The evaluations that are not yet packed. The dicts are keyed by a first row."""

    points: bytearray = field(default_factory=bytearray)  #: Quicker to extend than an array.
    values: list[float] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    parts: dict[int, str] = field(default_factory=dict)  #: Only where it changes.
    last_part: str | None = None
    constraints: dict[int, Array] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)

    def packed(self, n_constraints: int, part_names: list[str]) -> _Block:
        table = np.full((len(self.values), 1 + n_constraints), math.nan)
        table[:, 0] = self.values
        for first, rows in self.constraints.items():
            table[first : first + len(rows), 1 : 1 + rows.shape[1]] = rows
        parts = np.empty(len(table), np.uint16)
        for first, part in self.parts.items():
            parts[first:] = part_names.index(part)
        X = np.frombuffer(self.points).reshape(len(table), -1)
        durations = np.fromiter(self.durations, np.float32, len(table))
        return _Block(X, table, durations, parts, self.failures)


class Record:
    """Counts every evaluation, keeps the latest ones, and knows the best.

    Attributes
    ----------
    n_constraints
        The values that come with each point; None until some have come.
    spent
        The number of evaluations by the part that proposed them.
    is_flat
        Whether all values so far have failed or are equal but for rounding, and so are the
        violations. Then nothing shows a search where to go.
    """

    def __init__(self, dim: int, tolerance: float) -> None:
        self.incumbent = Incumbent(dim, tolerance, keeps_history=True)
        self.n_evals = 0
        self.n_constraints: int | None = None
        self.spent: dict[str, int] = {}
        self.is_flat = True
        self._dim, self._capacity = dim, max(1, min(MAX_ROWS, MAX_NUMBERS // dim))
        self._blocks: deque[_Block] = deque()
        self._open = _OpenBlock()
        self._n_in_blocks = self._next_packing = 0
        self._lowest, self._highest = math.inf, -math.inf  #: Of the finite values, while flat.
        self._violations: set[float] = set()  #: Those seen, while flat.

    @property
    def has_two_values(self) -> bool:
        """Whether two finite values, or two violations, have differed at all."""
        return not self.is_flat or self._lowest < self._highest

    def add(self, X: Array, results: Results, part: str) -> None:
        """Take a batch. The caller must not change its constraints afterwards."""
        values = results.values
        violations = results.violations(self.n_constraints) if self.n_constraints else None
        self.incumbent.offer(X, values, violations, part, self.n_evals)
        if self.is_flat:
            self._compare(values, violations or [])
        block, count = self._open, len(values)
        if results.constraints is not None:
            block.constraints[len(block.values)] = results.constraints
        if results.failures:
            rows = enumerate(results.failures, len(block.values))
            block.failures.update((row, failure) for row, failure in rows if failure)
        if part != block.last_part:
            block.parts[len(block.values)] = block.last_part = part
        block.points += X.tobytes()
        block.values += values
        block.durations += results.durations or [math.nan] * count
        self.n_evals += count
        self.spent[part] = self.spent.get(part, 0) + count
        if self.n_evals >= self._next_packing:
            self._pack()

    def latest(self) -> Table:
        """The evaluations that are kept."""
        self._pack()
        blocks, width = self._blocks, 1 + (self.n_constraints or 0)
        kept, names = slice(-self._capacity, None), np.array(list(self.spent), dtype=object)
        X = np.concatenate([np.empty((0, self._dim)), *(block.X for block in blocks)])[kept]
        table = np.concatenate([np.empty((0, width)), *(_pad(b.table, width) for b in blocks)])[
            kept
        ]
        durations = [*chain.from_iterable(block.durations.tolist() for block in blocks)]
        failures, parts = list[str | None](), list[str]()
        for block in blocks:
            count = len(block.X)
            failures += map(block.failures.get, range(count)) if block.failures else [None] * count
            parts += names[block.parts].tolist()
        constraints = table[:, 1:] if width > 1 else None
        results = Results(table[:, 0].tolist(), constraints, durations[kept], failures[kept])
        return Table(X, results, parts[kept])

    def _pack(self) -> None:
        block, self._open = self._open, _OpenBlock()
        self._next_packing = self.n_evals + min(BLOCK_ROWS, self._capacity)
        if not block.values:
            return
        self._blocks.append(block.packed(self.n_constraints or 0, list(self.spent)))
        self._n_in_blocks += len(block.values)
        while self._n_in_blocks - len(self._blocks[0].X) >= self._capacity:
            self._n_in_blocks -= len(self._blocks.popleft().X)

    def _compare(self, values: list[float], violations: list[float]) -> None:
        finite = [*filter(math.isfinite, values)]
        self._lowest = min([self._lowest, *finite])
        self._highest = max([self._highest, *finite])
        self._violations.update(filter(math.isfinite, violations))
        differ = self._highest - self._lowest > FLAT * abs(self._lowest)
        self.is_flat = not differ and len(self._violations) < 2


def _pad(table: Array, width: int) -> Array:
    """Points from before a constraint was added have NaN for it."""
    if not (missing := width - table.shape[1]):
        return table
    return np.pad(table, [(0, 0), (0, missing)], constant_values=math.nan)
