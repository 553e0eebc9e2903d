"""A space that gives only rows which meet its known constraints."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask
from optkit._space.encodings import Interval
from optkit._space.known.linear import eliminate, least_terms, narrow, nearest_on_steps
from optkit._space.known.region import ROUNDING, Known, Linear, Region
from optkit._space.known.repair import Repair
from optkit._space.known.sampling import Sampler
from optkit._space.space import Space

#: Random rows that are repaired at the outset. They are the last resort of later repairs.
N_ANCHORS = 24
#: If none can be repaired, this many more are looked at as they are.
N_DRAWS = 5000
#: The allowed points of a finite space are counted if no more than this many must be looked at.
MAX_COUNTED = 20_000
#: The centre of the domain serves as a start if it lies this many ranges inside the region.
INSIDE = 0.05


class NoAllowedPointError(ValueError):
    """None was found, though there may be one."""


class RestrictedSpace(Space):
    """Users deal with the *declared* space. Searches see a *narrowed* one.

    There, the variables that linear equalities determine are pinned, and the others have the
    bounds that the linear constraints leave them. What these do not express reaches the searches
    as the columns of `excess`, and `decode` repairs the points that go beyond it.
    """

    def __init__(self, declared: Space, known: Sequence[Known]) -> None:
        self._declared, self.names, self.dim = declared, declared.names, declared.dim
        self.rounding, self.roles = declared.rounding, declared.roles
        self._known = known
        self._region = region = Region(declared, known)
        self._variables = variables = region.variables
        self.known_texts = region.texts
        may_change = np.array([isinstance(each, Interval) for each in variables.encodings])
        may_change &= ~np.isin(variables.columns, [*declared.conditional, *declared.parents])
        self._elimination = eliminate(region, may_change)
        self._repair = Repair(region, self._elimination)
        self._repair.anchors = self._find_anchors()
        mean = variables.values(self._repair.anchors).mean(axis=0, keepdims=True)
        middle = self._repair(self._repair.place(mean, _centre_of(declared)))[0]
        self.starts = declared.starts.copy()
        for index in np.flatnonzero(~region.holds(self.starts)).tolist():
            self.starts[index] = self._allowed_start(index, known)

        low, high = narrow(region)
        low, high = np.where(may_change, [low, high], [variables.low, variables.high])
        dependent = self._elimination.dependent
        low[dependent] = high[dependent] = middle[variables.columns][dependent]
        sides = {variables.columns[i]: (low[i], high[i]) for i in np.flatnonzero(may_change)}
        self._narrowed = declared.narrowed(sides, middle, self.starts)
        self.box, self.domain = self._narrowed.box, self._narrowed.domain
        self.start = self._narrowed.start
        self._choose_columns(low, high, variables.values(middle[None])[0])
        self._choose_starts()

    @property
    def declared(self) -> Space:
        return self._declared

    def pinned(self, columns: list[int], row: Array) -> Space:
        """What is left of the space where these columns are as in `row`."""
        declared, variables = self._declared, self._variables
        is_interval = [isinstance(declared.encoding_of(column), Interval) for column in columns]
        sides = {column: (row[column],) * 2 for column in compress(columns, is_interval)}
        space = declared.narrowed(sides, row, declared.starts)
        space.is_given = np.zeros_like(declared.is_given)  # Starts may now move without a warning.
        named = zip(variables.columns, variables.names, variables.values(row[None])[0], strict=True)
        equalities = [
            Linear(f"{name} == {value:g}", True, [column], np.ones(1), value)
            for column, name, value in named
            if column in columns and column not in sides
        ]
        return RestrictedSpace(space, [*self._known, *equalities])

    @property
    def may_rescale(self) -> Mask:
        return self._narrowed.may_rescale & ~np.isin(range(self.dim), self._variables.columns)

    def rescale(self, units: Array) -> None:
        self._narrowed.rescale(units)
        super().rescale(units)

    @property
    def skips_points(self) -> bool:
        return True

    def decode(self, points: Array) -> Array:
        return self._repair(self._narrowed.decode(points))

    def encode(self, X: Array) -> Array:
        return self.domain.clip(self._narrowed.encode(X))

    def position(self, X: Array) -> Array:
        return self._narrowed.position(X)

    def locate(self, points: Array) -> Array:
        X, dependent = self._narrowed.locate(points), self._elimination.dependent
        V = self._elimination.complete(self._variables.values(X))
        X[:, np.array(self._variables.columns)[dependent]] = V[:, dependent]
        return X

    def widen(self, lengths: Array) -> Array:
        return self._narrowed.widen(lengths)

    def excess(self, points: Array) -> Array:
        X, variables = self._narrowed.decode(points), self._variables
        V, dependent = self._elimination.complete(variables.values(X)), self._elimination.dependent
        excess = np.where(self._region.applies(X), self._region.excess(V), -math.inf)
        beyond = (V - variables.high)[:, dependent], (variables.low - V)[:, dependent]
        table = np.hstack([excess, *beyond])[:, self._columns]
        return np.where(table == -math.inf, -1.0, table * self._factors - ROUNDING)

    def violations(self, X: Array) -> Array:
        return self._region.violations(X).max(axis=1)

    @cached_property
    def size(self) -> float:
        """Of a large space, a number that is not exceeded."""
        size = self._narrowed.size
        return len(self.all_points()) if size <= MAX_COUNTED else size

    def all_points(self) -> Array:
        X = self._narrowed.all_points()
        X = self._repair.place(self._variables.values(X), X)
        return np.unique(np.vstack([X[self._region.holds(X)], self._repair(X[:1])]), axis=0)

    def to_user(self, X: Array) -> Any:
        return self._declared.to_user(X)

    def from_user(self, points: Any) -> Array:
        return self._declared.from_user(points)

    def check_rows(self, X: Array) -> Array:
        return self._declared.check_rows(X)

    def argument(self, x: Array) -> Any:
        return self._declared.argument(x)

    def columns(self, X: Array) -> dict[str, np.ndarray]:
        return self._declared.columns(X)

    def describe(self) -> dict[str, Any]:
        return self._declared.describe() | {"known": self._region.texts}

    def _find_anchors(self) -> Array:
        """Some allowed rows, which are the same for every seed. Without any, it is an error."""
        region, variables, declared = self._region, self._variables, self._declared
        X = np.vstack([_random_rows(declared, N_ANCHORS), declared.starts[:N_ANCHORS]])
        if found := [x for x in map(self._repair.nearby, X) if x is not None]:
            return np.array(found)
        self._refuse_contradictions()
        X = _random_rows(declared, N_DRAWS)
        X = self._repair.place(variables.values(X), X)
        if not (holds := region.holds(X)).any():
            raise NoAllowedPointError(
                f"no point was found that meets the constraints {_listed(region.texts)}. If there "
                "is one, give it as x0"
            )
        return X[holds][:N_ANCHORS]

    def _refuse_contradictions(self) -> None:
        """Name linear constraints that cannot be met together, none of which could be left out."""
        region, rows = self._region, np.flatnonzero(self._region.is_general).tolist()
        v = self._variables.values(_centre_of(self._declared))[0]

        def is_impossible(rows: list[int]) -> bool:
            A, is_equality = region.matrix[rows], region.is_equality[rows]
            excess = A @ v - region.limits[rows]
            return bool(rows) and nearest_on_steps(region, v, A, excess, is_equality)[1]

        if is_impossible(rows):
            for row in rows.copy():
                if is_impossible(others := [other for other in rows if other != row]):
                    rows = others
            listed = _listed([region.texts[row] for row in rows])
            raise ValueError(
                f"the constraints {listed} cannot be met{' together' * (len(rows) > 1)} by any "
                "values of the variables"
            )

    def _allowed_start(self, index: int, known: Sequence[Known]) -> Array:
        """A row for a start that breaks a constraint. The values that it leaves out move first."""
        declared = self._declared
        x0, is_given = declared.starts[index], declared.is_given[index]
        if (start := self._completed(x0, is_given, known)) is not None:
            return start
        start, missed = self._repair.mend(x0), self._region.violations(x0[None])[0]
        label = f"x0[{index}]" if len(declared.starts) > 1 else "x0"
        checks.warn(
            f"{label} breaks the constraint {self._region.texts[missed.argmax()]!r}, so the run "
            f"starts from {checks.show(self.argument(start))}",
            UserWarning,
        )
        return start

    def _completed(self, x0: Array, is_given: Mask, known: Sequence[Known]) -> Array | None:
        """An allowed row with the given values of `x0`, if one is found."""
        columns, values = self._variables.columns, self._variables.values(x0[None])[0]
        if is_given[columns].all():
            return None
        pins = [
            Linear("", True, [column], np.ones(1), value)
            for column, value in zip(columns, values.tolist(), strict=True)
            if is_given[column]
        ]
        region = Region(self._declared, [*known, *pins])
        found = Repair(region, eliminate(region, np.zeros(len(columns), dtype=bool))).nearby(x0)
        if found is None:
            return None
        start = np.where(is_given, x0, found)  # To the last digit.
        return start if self._region.holds(start[None])[0] else None

    def _choose_columns(self, low: Array, high: Array, middle: Array) -> None:
        """Choose, among the constraints and the dependent bounds, those that a search can break."""
        region, variables, elimination = self._region, self._variables, self._elimination
        dependent, m = elimination.dependent, len(region.texts)
        axes = np.eye(len(low))[dependent]
        slopes = np.vstack([region.slopes(middle), axes, -axes])
        unknown = np.full(len(region.formulas), -math.inf)
        ends = variables.high[dependent], -variables.low[dependent]
        limits = np.concatenate([region.limits, unknown, *ends]) - slopes @ elimination.offsets
        slopes = slopes @ elimination.matrix
        terms = -least_terms(-slopes, low, high)
        rounding = ROUNDING * np.abs(np.where(np.isfinite(terms), terms, 0.0)).sum(axis=1)
        is_kept = terms.sum(axis=1) > limits + rounding
        is_kept[:m] = (is_kept[:m] | region.is_equality) & ~elimination.is_solved
        inequalities = np.flatnonzero(is_kept & ~np.pad(region.is_equality, (0, 2 * len(axes))))
        equalities = np.flatnonzero(is_kept[:m] & region.is_equality)
        self._columns = np.concatenate([inequalities, equalities.repeat(2)])
        signs = np.concatenate([np.ones(len(inequalities)), np.tile([1, -1], len(equalities))])
        self.n_known, self.known_equalities = len(signs), np.roll(signs < 0, -1)
        # A column is about the distance in ranges, since constraint_tol is not meant for it.
        lengths = np.linalg.norm(slopes * variables.scales(middle), axis=1)
        V = variables.values(self._repair.anchors)
        spans = np.ptp(np.nan_to_num(region.excess(V), posinf=0, neginf=0), axis=0)
        lengths[:m] = np.maximum(lengths[:m], spans)
        self._factors = signs / np.where(lengths > 0, lengths, 1.0)[self._columns]

    def _choose_starts(self) -> None:
        """Have starts drawn from the region. A search that has no `x0` begins in its middle."""
        is_named = np.isin(np.flatnonzero(self.box.free), self._variables.columns)
        if self.n_known > 2 * self.known_equalities.sum() and is_named.any():
            allowed = self.encode(self._repair.anchors)
            sampler = Sampler(self._largest_excess, self.domain, is_named, allowed)
            self.domain = dataclasses.replace(self.domain, gather=sampler)
            is_inside = self._largest_excess(self.domain.centre[None]) < -INSIDE
            if not (len(self.starts) or is_inside):
                self.start = sampler.middle

    def _largest_excess(self, points: Array) -> Array:
        """That of the inequalities."""
        return self.excess(points)[:, : self.n_known - 2 * self.known_equalities.sum()].max(axis=1)


def restricted(space: Space, known: Sequence[Known]) -> Space:
    return RestrictedSpace(space, known) if known else space


def _centre_of(space: Space) -> Array:
    return space.decode(space.domain.centre[None])


def _random_rows(space: Space, n: int) -> Array:
    draws = np.random.default_rng(0).random((n, space.domain.dim))
    return space.decode(space.domain.centre + draws - 0.5)


def _listed(texts: list[str]) -> str:
    return ", ".join(map(repr, texts))
