"""Constraints as users give them. SciPy's forms become one function, feasible at ≤ 0."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from optkit._input import checks
from optkit._input.signatures import constraint_args
from optkit._input.sizes import ConstraintCountError, check_constraint_count
from optkit._numerics.arrays import Array, Mask
from optkit._space.formulas import Comparison, parse
from optkit._space.known.region import Known, Linear, Variables
from optkit._space.roles import Roles, objective_names
from optkit._space.space import Space, WithArgument

_SIGNS = np.array([-1.0, 1.0])
_DICT_KEYS = ("type", "fun", "args", "jac")
#: That of `constraint_tol`, which allows for rounding. A larger one is meant to widen the region.
DEFAULT_TOLERANCE = 1e-6
#: A tolerance above this share of a constraint's limit is unlikely to be meant.
LOOSE_SHARE = 0.1
SAME_COUNT = (
    "The number of a constraint's values must not change: fill up with values that meet it, or "
    "return only the worst"
)


class _Band:
    """``lower <= fun(x, *args) <= upper``. Each finite end gives one value, an equality two."""

    def __init__(
        self, name: str, fun: Any, args: tuple[Any, ...], lower: Any, upper: Any, hard: Any = False
    ) -> None:
        if not callable(fun):
            raise TypeError(f"the fun of {name} must be callable, got {checks.show(fun)}")
        self.name, self.fun, self.args = name, fun, args
        ends = f"lb={checks.show(lower)} and ub={checks.show(upper)}"
        lower, upper = checks.floats(f"{name}.lb", lower), checks.floats(f"{name}.ub", upper)
        try:
            lower, upper, hard = np.broadcast_arrays(lower.ravel(), upper.ravel(), hard)
        except ValueError:
            raise ValueError(f"{name} has lengths that differ: {ends}") from None
        if not ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
            raise ValueError(f"{name} can never hold, with {ends}")
        self._limits = np.column_stack([-lower, upper])
        is_end = np.isfinite(self._limits)
        self._limits[~is_end] = 0.0
        # As in SciPy, keep_feasible does not apply to equalities.
        self._is_hard = is_end & (hard.astype(bool) & (lower < upper))[:, None]
        self._is_soft = is_end & ~self._is_hard
        self.has_hard = bool(self._is_hard.any())
        #: For each entry of the ends, which of its values is the first of an equality.
        self._begins_equality = np.column_stack([lower == upper, np.zeros_like(lower, bool)])
        self._length: int | None = None  #: Of the first result that was not all NaN.
        check_constraint_count(int(is_end.sum()))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The values with ``keep_feasible``, and the others."""
        values = checks.floats(f"the result of {self.name}", self.fun(x.copy(), *self.args)).ravel()
        if len(values) != self._length:
            values = self._of_usual_length(values)
        if len(self._limits) not in (1, len(values)):
            raise ValueError(
                f"{self.name} must return {len(self._limits)} values, got {checks.show(values)}"
            )
        excess = (values[:, None] * _SIGNS - self._limits).reshape(-1, self._is_hard.size)
        return excess[:, self._is_hard.ravel()].ravel(), excess[:, self._is_soft.ravel()].ravel()

    @property
    def layout(self) -> "_BandLayout":
        begins = self._begins_equality[self._is_soft]
        return _BandLayout(int(self._is_hard.sum()), begins, len(self._limits) == 1)

    def _of_usual_length(self, values: Array) -> Array:
        """One NaN will do for a point at which the constraint has failed."""
        if len(values) and np.isnan(values).all():
            return np.full(self._length or max(len(values), len(self._limits)), math.nan)
        if self._length is not None:
            raise ConstraintCountError(
                f"{self.name} returned {len(values)} values, {checks.show(values)}, and "
                f"{self._length} at an earlier point. {SAME_COUNT}"
            )
        self._length = len(values)
        return values


class _BandLayout(NamedTuple):
    n_hard: int
    begins_equality: Mask  #: For each of the other values.
    may_repeat: bool  #: Whether one pair of ends serves a result of any length.


class Layout(NamedTuple):
    """What the declarations say of the columns that `Constraints` gives. It is plain data."""

    bands: tuple[_BandLayout, ...] = ()

    def followed_by(self, begins_equality: Mask) -> "Layout":
        return Layout((*self.bands, _BandLayout(0, begins_equality, False)))

    def equalities(self, count: int) -> Mask | None:
        """Which of `count` columns are an h that is followed by its -h, if that can be told.

        Functions may run elsewhere, so the length of a result is known only from that count.
        """
        widths = [band.n_hard + len(band.begins_equality) for band in self.bands]
        repeats = [1] * len(widths)
        if count and (further := count - sum(widths)):
            if self.bands and not any(band.begins_equality.any() for band in self.bands):
                return np.zeros(count, dtype=bool)
            open_ended = [i for i, band in enumerate(self.bands) if band.may_repeat and widths[i]]
            if len(open_ended) != 1 or further < 0 or further % widths[open_ended[0]]:
                return None
            repeats[open_ended[0]] += further // widths[open_ended[0]]
        soft = [np.tile(b.begins_equality, n) for b, n in zip(self.bands, repeats, strict=True)]
        hard = np.zeros(max(0, count - sum(map(len, soft))), dtype=bool)
        return np.concatenate([hard, *soft])[:count]


@dataclass
class Constraints:
    """The constraints that are evaluated with the function. False if there are none."""

    bands: tuple[_Band, ...] = ()
    count: int | None = None  #: Of their values, once that is known.

    @property
    def layout(self) -> Layout:
        return Layout(tuple(band.layout for band in self.bands))

    def __bool__(self) -> bool:
        return bool(self.bands)

    def __call__(self, x: Array) -> Array:
        """Their values, beginning with those of `hard`."""
        parts = [band(x) for band in self.bands]
        values = np.concatenate([hard for hard, _ in parts] + [soft for _, soft in parts])
        self.check_count(values)
        return values

    def check_count(self, values: Array) -> None:
        """Refuse another number of values than before, as from another worker or call."""
        if len(values) == self.count or np.isnan(values).any():
            return
        check_constraint_count(len(values))
        if self.count is not None:
            raise ConstraintCountError(
                f"constraints gave {len(values)} values, and {self.count} at an earlier point, "
                f"where an equality or a range counts twice. {SAME_COUNT}"
            )
        self.count = len(values)

    @property
    def has_hard(self) -> bool:
        """Whether any has ``keep_feasible``, so that the function may not be called outside it."""
        return any(band.has_hard for band in self.bands)

    def hard(self, x: Array) -> Array:
        """The values of those that have."""
        values = np.concatenate([band(x)[0] for band in self.bands if band.has_hard])
        check_constraint_count(len(values))
        return values


def sort_constraints(
    space: Space, objective: Any, own: Any, of_fit: Any = None
) -> tuple[list[Known], Constraints, Roles]:
    """The constraints of an optimizer and of its `fit`: known ones, functions, and all the texts.

    Text on variables alone is known. So is a matrix of the optimizer's own, whereas one of `fit`
    is evaluated. Text may name outputs only if `objective` does.
    """
    if isinstance(own, Iterator):
        raise TypeError(f"constraints must be a list, which can be read again, got {own!r}")
    known: list[Known] = []
    bands, comparisons, objectives = [], [], objective_names(objective)
    columns = _columns(space) if objectives else {}
    for given, is_own in (own, True), (of_fit, False):
        for label, one in _labelled(given):
            if isinstance(one, str):
                columns = columns or _columns(space)
                comparisons.append(parse(label, one, None if objectives else columns))
                known += [comparisons[-1]] * (comparisons[-1].names <= columns.keys())
                continue
            band = _parse(label, one, space)  # This also checks a matrix.
            if is_own and isinstance(one, LinearConstraint):
                known += _rows_of(label, one, space)
            else:
                bands.append(band)
    roles = Roles(objectives, tuple(comparisons), frozenset(columns))
    if roles.names_variables:  # This refuses a category that is not a number.
        named = set(objectives).union(*(each.names for each in roles.measured))
        Variables(space, [columns[name] for name in columns.keys() & named])
    return known, Constraints(tuple(bands)), roles


def linear_rows(space: Space, given: Any, tolerance: float) -> list[Linear]:
    """The rows of the matrices among these constraints, with the room that `tolerance` adds."""
    room = max(0.0, tolerance - DEFAULT_TOLERANCE)
    rows: list[Linear] = []
    for label, one in _labelled(given):
        if isinstance(one, LinearConstraint) and np.isfinite(csr_array(one.A).data).all():
            rows += _rows_of(label, LinearConstraint(one.A, one.lb - room, one.ub + room), space)
    return rows


def warn_of_small_limits(comparisons: Iterable[Comparison], tolerance: float) -> None:
    """A limit in SI units, such as 2 ns, may be far below the default tolerance."""
    for each in comparisons:
        terms = each.terms() or {"": 0.0}
        if 0 < abs(terms[""]) * LOOSE_SHARE < tolerance:
            checks.warn(
                f"constraint_tol={tolerance:g} lets points pass that are far from {each.text!r}: "
                "give a smaller one, or write the constraint in units that make its limit near 1",
                UserWarning,
            )


def _columns(space: Space) -> dict[str, int]:
    return {space.name_of(column): column for column in range(space.dim)}


def _labelled(given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return [] if given is None else [("constraints", given)]
    return [(f"constraints[{index}]", one) for index, one in enumerate(given)]


def _rows_of(label: str, given: LinearConstraint, space: Space) -> Iterator[Linear]:
    matrix = csr_array(given.A)
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{label} has a matrix that is not finite: {checks.show(given.A)}")
    for row, (low, high) in enumerate(zip(given.lb.tolist(), given.ub.tolist(), strict=True)):
        entries = matrix[[row]]
        columns, factors = entries.indices.tolist() or [0], np.append(entries.data, 0.0)
        factors = factors[: len(columns)]
        terms = zip(factors.tolist(), map(space.name_of, columns), strict=True)
        text = " + ".join(f"{factor} * {name}" for factor, name in terms)
        if high < math.inf:
            relation = "==" if low == high else "<="
            yield Linear(f"{text} {relation} {high}", low == high, columns, factors, high)
        if -math.inf < low < high:
            yield Linear(f"{text} >= {low}", False, columns, -factors, -low)


def _parse(name: str, given: Any, space: Space) -> _Band:
    if isinstance(given, Mapping):
        for key in given:
            if key not in _DICT_KEYS:
                raise ValueError(
                    f"a key of {name} must be one of {', '.join(map(repr, _DICT_KEYS))}, got "
                    f"{checks.show(key)}.{checks.suggestion(str(key), _DICT_KEYS)}"
                )
        kind = checks.choice(f"the type of {name}", given.get("type"), ["eq", "ineq"])
        _warn_of_derivatives(name, jac=given.get("jac"))
        args = constraint_args(given.get("fun"), given.get("args", ()))
        return _Band(
            name, _of_rows(given.get("fun"), space), args, 0.0, 0.0 if kind == "eq" else math.inf
        )
    fun: Callable[..., Any]
    if isinstance(given, NonlinearConstraint):
        fun = _of_rows(given.fun, space)
        _warn_of_derivatives(name, jac=given.jac, hess=given.hess)
    elif isinstance(given, LinearConstraint):
        if given.A.shape[1] != space.dim:
            raise ValueError(
                f"{name} has a matrix of shape {given.A.shape} for {space.dim} variables"
            )
        fun = given.A.dot
    elif isinstance(given, Bounds):
        fun = np.asarray
    else:
        raise TypeError(
            f"{name} must be a NonlinearConstraint, a LinearConstraint, a text such as 'x0 <= x1' "
            f"or a dict such as {{'type': 'ineq', 'fun': g}}, got {checks.show(given)}"
        )
    return _Band(name, fun, (), given.lb, given.ub, given.keep_feasible)


def _of_rows(fun: Any, space: Space) -> Any:
    return WithArgument(fun, space) if space.names and callable(fun) else fun


def _warn_of_derivatives(name: str, **derivatives: Any) -> None:
    for kind, derivative in derivatives.items():
        if callable(derivative):
            message = f"optkit uses no derivatives and ignores the {kind} of {name}"
            checks.warn(message, RuntimeWarning)
