"""The user's function, with its arguments, constraints and sign."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from optkit._core.constraints import Constraints
from optkit._data.results import Evaluation, Evaluations, stack_constraints
from optkit._input import checks
from optkit._input.signatures import objective_args
from optkit._numerics.arrays import Array
from optkit._space.space import Space, WithArgument


@dataclass(frozen=True)
class Objective:
    """The function with its arguments and constraints. They get copies, which they may change.

    The constraints are called before the function, so that a faulty one wastes no evaluation.
    """

    fun: Callable[..., Any]  #: Of a row, or if vectorized of rows as columns.
    args: tuple[Any, ...]
    constraints: Constraints
    sign: float

    @classmethod
    def checked(
        cls, fun: Any, args: Any, constraints: Any, space: Space, sign: float
    ) -> "Objective":
        if not callable(fun):
            raise TypeError(f"fun must be callable, got {checks.show(fun)}")
        args, constraints = objective_args(fun, args), Constraints.checked(constraints, space)
        return cls(WithArgument(fun, space) if space.names else fun, args, constraints, sign)

    def __call__(self, x: Array) -> Any:
        """What a worker sends back for one point, and `read` makes an evaluation of."""
        if not self.constraints:
            return self.fun(x.copy(), *self.args)
        constraints = self.constraints(x)
        return self.fun(x.copy(), *self.args), constraints

    def at_once(self, X: Array) -> list[Any]:
        """The same for each row, from one call of a vectorized function."""
        constraints = [self.constraints(x) for x in X] if self.constraints else []
        values = checks.floats("the result of fun", self.fun(X.T.copy(), *self.args))
        if values.size != len(X) or values.squeeze().ndim > 1:
            raise ValueError(
                f"with vectorized=True, fun must return shape ({len(X)},) for points of shape "
                f"{X.T.shape}, got shape {values.shape}"
            )
        numbers = values.ravel().tolist()
        return list(zip(numbers, constraints, strict=True)) if constraints else numbers

    def read(self, returned: Any, duration: float) -> Evaluation:
        value, constraints = returned if self.constraints else (returned, None)
        return Evaluation(self.sign * as_number(value), constraints, duration)

    def evaluate_each(
        self, X: Array, results: Evaluations, enough: Callable[[Evaluation], bool] | None
    ) -> None:
        """Fill in empty `results` row by row, so that an error loses none of them."""
        fun, args, sign, values = self.fun, self.args, self.sign, results.values
        results.durations = durations = []
        rows: list[Array] | None = [] if self.constraints.bands else None
        X, began = X.copy(), perf_counter()
        try:
            for row in range(len(X)):
                if rows is not None:
                    rows.append(self.constraints(X[row]))
                value = fun(X[row], *args) if args else fun(X[row])
                value = sign * (value if type(value) is float else as_number(value))
                ended = perf_counter()
                durations.append(ended - began)
                values.append(value)
                began = ended
                if enough and enough(Evaluation(value, rows[-1] if rows else None)):
                    return
        except BaseException:
            del durations[len(values) :]  # Ctrl-C may have come between the two.
            raise
        finally:
            if rows:
                results.constraints = stack_constraints(rows[: len(values)])

    def evaluate_together(self, X: Array) -> Evaluations:
        """Each point of a vectorized call gets an equal share of its duration."""
        began = perf_counter()
        returned = self.at_once(X)
        duration = (perf_counter() - began) / len(X)
        if self.constraints:
            return Evaluations.of([self.read(pair, duration) for pair in returned])
        values = returned if self.sign > 0 else [-value for value in returned]
        return Evaluations(values, None, [duration] * len(X))


def as_number(result: Any) -> float:
    """What the function returned, as a float."""
    if isinstance(result, float):
        return float(result)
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
