"""The region that known constraints allow, and the variables that they name.

With n named variables and m constraints, V (k, n) holds the *values* of those variables in k rows
X. A value is the row's own number, except that a category stands for its choice, not its index.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask
from optkit._space.encodings import Choice, Encoding, Interval
from optkit._space.formulas import Comparison
from optkit._space.space import Space

#: A constraint holds if it is missed by no more than this share of the sizes of its terms, which
#: allows for some hundred rounding errors. So 0.1 + 0.2 <= 0.3 holds.
ROUNDING = 1e-13
#: In those sizes a variable counts as at least this share of its range, or of 1 if that is less.
#: Else ``a * b == 0`` would allow for no rounding at all.
LEAST_SIZE = 1e-3
#: The imaginary step that gives a derivative. Nothing is subtracted, so it can be tiny.
COMPLEX_STEP = 1e-40
#: Rows are checked in blocks of about this many values of constraints, which bounds the memory.
BLOCK_SIZE = 200_000


class Linear(NamedTuple):
    """``factors @ x[columns] <= limit``, or an equality."""

    text: str
    is_equality: bool
    columns: list[int]
    factors: Array
    limit: float


Known = Comparison | Linear


class Variables:
    """The variables that constraints name. Each attribute has an entry for each."""

    def __init__(self, space: Space, columns: list[int]) -> None:
        self.columns, self.names = columns, [space.name_of(column) for column in columns]
        self.encodings = encodings = [space.encoding_of(column) for column in columns]
        #: The values of those that are listed, in the order of their coordinates.
        self.levels = {
            i: _levels(self.names[i], encoding)
            for i, encoding in enumerate(encodings)
            if encoding.is_integral and not isinstance(encoding, Interval)
        }
        ends = [self.levels.get(i, e.decode(np.array(e.bounds))) for i, e in enumerate(encodings)]
        self.low, self.high = np.array([(each.min(), each.max()) for each in ends]).T
        self.steps = np.array([getattr(encoding, "step", None) or 0.0 for encoding in encodings])
        self.is_log = np.array([getattr(encoding, "log", False) for encoding in encodings])
        self.is_free = self.low < self.high
        self.is_continuous = self.is_free & (self.steps == 0)
        self.is_continuous[list(self.levels)] = False
        corners = self.values(space.numbers_at(space.domain.centre + np.array([[-0.5], [0.5]])))
        self.widths = np.where(self.is_free, np.maximum(np.ptp(corners, axis=0), self.steps), 0.0)
        for i, levels in self.levels.items():
            self.widths[i] = np.ptp(levels)

    def values(self, X: Array) -> Array:
        V = X[:, self.columns]
        for i, levels in self.levels.items():
            V[:, i] = levels[self.encodings[i].encode(V[:, i]).astype(int)]
        return V

    def numbers(self, V: Array) -> Array:
        """The numbers in a row for the nearest values that the variables take."""
        numbers = np.minimum(np.maximum(V, self.low), self.high) + 0.0
        for i in np.flatnonzero(self.steps).tolist():
            numbers[:, i] = self.encodings[i].decode(self.encodings[i].encode(numbers[:, i]))
        for i, levels in self.levels.items():
            nearest = np.abs(V[:, i, None] - levels).argmin(axis=1)
            numbers[:, i] = self.encodings[i].decode(nearest.astype(float))
        return numbers

    def scales(self, v: Array) -> Array:
        """The changes of the values around `v` that are about a range long for a search."""
        return np.where(self.is_log & self.is_free, np.sqrt(np.abs(v) * self.widths), self.widths)

    def neighbours(self, v: Array, which: Mask) -> Array:
        """Rows of values in which one of these discrete variables has moved up or down by one."""
        moves = np.stack([np.diag(self.steps), -np.diag(self.steps)])
        for i, levels in self.levels.items():
            above, below = levels[levels > v[i]], levels[levels < v[i]]
            moves[:, i, i] = np.array([min(above, default=v[i]), max(below, default=v[i])]) - v[i]
        return v + moves[:, which].reshape(-1, len(v))


class Region:
    """The constraints, with the linear ones first. Their excess is ``V @ matrix.T - limits``.

    A constraint does not apply where a variable that it names is inactive.
    """

    def __init__(self, space: Space, known: Sequence[Known]) -> None:
        self.space = space
        index = {space.name_of(column): column for column in range(space.dim)}
        known = [_as_linear(each, index) or each for each in known]
        linear = [each for each in known if isinstance(each, Linear)]
        self.formulas = [each for each in known if isinstance(each, Comparison)]
        named = [each.columns for each in linear]
        named += [[index[name] for name in each.names] for each in self.formulas]
        self.variables = Variables(space, columns := sorted(set().union(*named)))
        known = [*linear, *self.formulas]
        self.texts = [each.text for each in known]
        self.is_equality = np.array([each.is_equality for each in known])
        self.matrix = np.zeros((len(linear), len(columns)))
        for row, each in zip(self.matrix, linear, strict=True):
            row[np.searchsorted(columns, each.columns)] = each.factors
        self.limits = np.array([each.limit for each in linear])
        self._names = np.array([np.isin(columns, each) for each in named])  # (m, n)
        self._is_conditional = np.isin(columns, list(space.conditional))
        #: Which of the linear constraints apply everywhere.
        self.is_general = ~(self._names @ self._is_conditional)[: len(linear)]

    def applies(self, X: Array) -> Mask:
        """(k, m)"""
        if not self._is_conditional.any():
            return np.ones((len(X), len(self.texts)), dtype=bool)
        return ~(~self.space.active(X)[:, self.variables.columns] @ self._names.T)

    def excess(self, V: Array) -> Array:
        """(k, m). It is at most 0 where an inequality holds, and 0 where an equality does."""
        linear = V @ self.matrix.T - self.limits
        return np.hstack([linear, self._of_formulas(V)]) if self.formulas else linear

    def slopes(self, v: Array) -> Array:
        """(m, n): the derivatives of the excess."""
        if not self.formulas:
            return self.matrix
        slopes = self._of_formulas(v + COMPLEX_STEP * 1j * np.eye(len(v))).imag.T / COMPLEX_STEP
        return np.vstack([self.matrix, np.where(np.isfinite(slopes), slopes, 0.0)])

    def tolerance(self, V: Array) -> Array:
        """(k, m): how much of the excess may be rounding."""
        sizes = ROUNDING * np.maximum(np.abs(V), LEAST_SIZE * self.variables.widths.clip(max=1))
        linear = sizes @ np.abs(self.matrix.T)
        if not self.formulas:
            return linear
        moved = V[:, None] + 1j * sizes[:, None] * np.eye(V.shape[1])
        changes = np.nan_to_num(self._of_formulas(moved).imag, posinf=0.0, neginf=0.0)
        return np.hstack([linear, np.abs(changes).sum(axis=1)])

    def violations(self, X: Array, *, strictly: bool = False) -> Array:
        """(k, m): by how much each is missed. If `strictly`, rounding excuses only equalities."""
        V = self.variables.values(X)
        excess = self.excess(V)
        missed = np.where(self.is_equality, np.abs(excess), np.maximum(excess, 0.0))
        missed[np.isnan(missed)] = math.inf
        missed[~self.applies(X)] = 0.0
        is_excused = self.is_equality | (not strictly)
        if (rows := missed[:, is_excused].any(axis=1)).any():
            is_small = (missed[rows] <= self.tolerance(V[rows])) & is_excused
            missed[rows] = np.where(is_small, 0.0, missed[rows])
        return missed

    def holds(self, X: Array, *, strictly: bool = False) -> Mask:
        blocks = np.array_split(X, 1 + len(X) * len(self.is_equality) // BLOCK_SIZE)
        worst = [self.violations(block, strictly=strictly).max(axis=1) for block in blocks]
        return np.concatenate(worst) == 0

    def _of_formulas(self, V: np.ndarray) -> np.ndarray:
        values = dict(zip(self.variables.names, np.moveaxis(V, -1, 0), strict=True))
        return np.stack([formula.excess(values) for formula in self.formulas], axis=-1)


def _as_linear(known: Known, index: dict[str, int]) -> Linear | None:
    if isinstance(known, Linear) or (terms := known.terms()) is None:
        return None
    limit, columns = -terms.pop(""), [index[name] for name in terms]
    return Linear(known.text, known.is_equality, columns, np.array([*terms.values()]), limit)


def _levels(name: str, encoding: Encoding) -> Array:
    if not isinstance(encoding, Choice):
        return encoding.all_numbers()
    for choice in encoding.choices:
        is_number = checks.is_real(choice) or isinstance(choice, bool | np.bool_)
        if not (is_number and math.isfinite(choice)):
            raise ValueError(
                f"constraints names {name!r}, whose choice {checks.show(choice)} is not a number"
            )
    return np.array(encoding.choices, dtype=float)
