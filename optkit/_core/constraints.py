"""SciPy's forms of constraints, as one function whose values are feasible at ≤ 0."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from optkit._input import checks
from optkit._input.signatures import constraint_args
from optkit._input.sizes import ConstraintCountError, check_constraint_count
from optkit._numerics.arrays import Array
from optkit._space.space import Space, WithArgument

_SIGNS = np.array([-1.0, 1.0])
_DICT_KEYS = ("type", "fun", "args", "jac")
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


@dataclass
class Constraints:
    """All the constraints of a fit. False if there are none."""

    bands: tuple[_Band, ...] = ()
    count: int | None = None  #: Of their values, once that is known.

    @classmethod
    def checked(cls, given: Any, space: Space) -> "Constraints":
        if given is None:
            return cls()
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            return cls((_parse("constraints", given, space),))
        return cls(tuple(_parse(f"constraints[{i}]", one, space) for i, one in enumerate(given)))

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
            f"{name} must be a NonlinearConstraint, a LinearConstraint or a dict such as "
            f"{{'type': 'ineq', 'fun': g}}, got {checks.show(given)}"
        )
    return _Band(name, fun, (), given.lb, given.ub, given.keep_feasible)


def _of_rows(fun: Any, space: Space) -> Any:
    return WithArgument(fun, space) if space.names and callable(fun) else fun


def _warn_of_derivatives(name: str, **derivatives: Any) -> None:
    for kind, derivative in derivatives.items():
        if callable(derivative):
            message = f"optkit uses no derivatives and ignores the {kind} of {name}"
            checks.warn(message, RuntimeWarning)
