"""The record of a run's evaluations."""

import math
from collections import deque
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
BLOCK_ROWS = 128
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
        self._batches: list[tuple[Array, Results, str]] = []  #: Those not yet in a block.
        self._n_in_blocks = self._next_packing = 0
        self._lowest, self._highest = math.inf, -math.inf  #: Of the finite values, while flat.
        self._violations: set[float] = set()  #: Those seen, while flat.

    @property
    def has_two_values(self) -> bool:
        """Whether two finite values, or two violations, have differed at all."""
        return not self.is_flat or self._lowest < self._highest

    def add(self, X: Array, results: Results, part: str) -> None:
        """Take a batch, which the caller must not change afterwards."""
        values = results.values
        violations = results.violations(self.n_constraints) if self.n_constraints else None
        self.incumbent.offer(X, values, violations, part, self.n_evals)
        if self.is_flat:
            self._compare(values, violations or [])
        self.n_evals += len(values)
        self.spent[part] = self.spent.get(part, 0) + len(values)
        self._batches.append((X, results, part))
        if self.n_evals >= self._next_packing:
            self._pack()

    def latest(self) -> Table:
        """The evaluations that are kept."""
        self._pack()
        blocks, width = self._blocks, 1 + (self.n_constraints or 0)
        kept, names = slice(-self._capacity, None), list(self.spent)
        X = np.concatenate([np.empty((0, self._dim)), *(block.X for block in blocks)])[kept]
        table = np.concatenate([np.empty((0, width)), *(_pad(b.table, width) for b in blocks)])[
            kept
        ]
        durations = [*chain.from_iterable(block.durations.tolist() for block in blocks)]
        failures = [block.failures.get(row) for block in blocks for row in range(len(block.X))]
        parts = [names[index] for block in blocks for index in block.parts.tolist()]
        constraints = table[:, 1:] if width > 1 else None
        results = Results(table[:, 0].tolist(), constraints, durations[kept], failures[kept])
        return Table(X, results, parts[kept])

    def _pack(self) -> None:
        batches, self._batches = self._batches, []
        self._next_packing = self.n_evals + min(BLOCK_ROWS, self._capacity)
        if not batches:
            return
        values, durations, parts, failures = list[float](), list[float](), list[int](), {}
        indices = {part: index for index, part in enumerate(self.spent)}
        for _, results, part in batches:
            if results.failures:
                rows = enumerate(results.failures, len(values))
                failures.update({row: failure for row, failure in rows if failure})
            count = len(results.values)
            values += results.values
            durations += results.durations or [math.nan] * count
            parts += [indices[part]] * count
        if width := self.n_constraints:
            table = np.concatenate([results.table(width) for _, results, _ in batches])
        else:
            table = np.array(values)[:, None]
        X = np.concatenate([X for X, _, _ in batches])
        self._blocks.append(
            _Block(X, table, np.array(durations, np.float32), np.array(parts, np.uint16), failures)
        )
        self._n_in_blocks += len(X)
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
