"""The one place that calls the user's function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from optkit._core.constraints import Constraints, Outcome
from optkit._input import checks
from optkit._input.signatures import objective_args
from optkit._numerics.arrays import Array


@dataclass(frozen=True)
class Objective:
    """The function with its arguments and constraints. They get copies, which they may change.

    With constraints, every value is an `Outcome`. They are called before the function, so that
    a faulty one wastes no evaluation.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: Constraints

    @classmethod
    def checked(cls, fun: Any, args: Any, constraints: Any, dim: int) -> "Objective":
        if not callable(fun):
            raise TypeError(f"fun must be callable, got {checks.show(fun)}")
        return cls(fun, objective_args(fun, args), Constraints.checked(constraints, dim))

    def __call__(self, x: Array) -> float:
        """The value at one point."""
        if not self.constraints:
            return as_number(self.fun(x.copy(), *self.args))
        constraints = self.constraints(x)
        return Outcome(as_number(self.fun(x.copy(), *self.args)), constraints)

    def each(self, X: Array, values: list[float], enough: Callable[[float], bool] | None) -> None:
        """Append the values of the rows as they come, so that an error loses none of them."""
        fun, args = (self, ()) if self.constraints.bands else (self.fun, self.args)
        X = X.copy()
        for row in range(len(X)):
            value = fun(X[row], *args) if args else fun(X[row])
            if fun is not self:
                value = float(value) if isinstance(value, float) else as_number(value)
            values.append(value)
            if enough and enough(value):
                return

    def at_once(self, X: Array) -> list[float]:
        """The values from a vectorized function, which takes the points as columns."""
        constraints = [self.constraints(x) for x in X] if self.constraints else []
        values = checks.floats("the result of fun", self.fun(X.T.copy(), *self.args))
        if values.size != len(X) or values.squeeze().ndim > 1:
            raise ValueError(
                f"with vectorized=True, fun must return shape ({len(X)},) for points of shape "
                f"{X.T.shape}, got shape {values.shape}"
            )
        numbers = values.ravel().tolist()
        return list(map(Outcome, numbers, constraints)) if constraints else numbers


def as_number(result: Any) -> float:
    """What the function returned, as a float."""
    if isinstance(result, tuple) and len(result) == 2:
        raise ValueError(
            f"fun must return one number, got the pair {checks.show(result)}. If that is the "
            "value and the gradient, pass jac=True to minimize"
        )
    value = checks.floats("the result of fun", result)
    if value.size != 1:
        raise ValueError(
            f"fun must return one number, got shape {value.shape}: {checks.show(result)}"
        )
    return value.item()
