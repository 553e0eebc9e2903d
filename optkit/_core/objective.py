"""The user's function, with its arguments, constraints and signs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from optkit._core.constraints import Constraints
from optkit._data.outputs import Scorer, as_outputs, lacks_output
from optkit._data.results import Evaluation, Evaluations, Signs, stack_rows
from optkit._input import checks
from optkit._input.signatures import objective_args
from optkit._numerics.arrays import Array
from optkit._space.space import Space, WithArgument

SEVERAL_OBJECTIVES = (
    "For several objectives, give direction as a list with 'minimize' or 'maximize' for each"
)


@dataclass(frozen=True)
class Objective:
    """The function with its arguments and constraints. They get copies, which they may change.

    The constraints are called before the function, so that a faulty one wastes no evaluation.
    """

    fun: Callable[..., Any]  #: Of a row, or if vectorized of rows as columns.
    args: tuple[Any, ...]
    constraints: Constraints
    signs: Signs
    scorer: Scorer
    #: Gives the rows that the function sees for given ones, if it sees fewer digits.
    rounding: Callable[[Array], Array] | None = None

    @classmethod
    def checked(
        cls, fun: Any, args: Any, constraints: Constraints, space: Space, signs: Signs
    ) -> "Objective":
        if not callable(fun):
            raise TypeError(f"fun must be callable, got {checks.show(fun)}")
        args = objective_args(fun, args)
        fun = WithArgument(fun, space) if space.names else fun
        return cls(fun, args, constraints, signs, Scorer.of(space, signs))

    def describe(self) -> dict[str, Any]:
        """What a checkpoint's header says of the function. Of a Python function, nothing."""
        return {}

    def expect_residuals(self, length: int | None) -> None:
        """Learn how many earlier evaluations had, if any."""

    def __call__(self, x: Array) -> Any:
        """What a worker sends back for one point, and `read` makes an evaluation of."""
        if not self.constraints:
            return self.fun(x.copy(), *self.args)
        constraints = self.constraints(x)
        return self.fun(x.copy(), *self.args), constraints

    def at_once(self, X: Array) -> list[Any]:
        """The same for each row, from one call of a vectorized function."""
        constraints = [self.constraints(x) for x in X] if self.constraints else []
        returned = self.fun(X.T.copy(), *self.args)
        rows = (rows_of if is_named(returned) else self._numbers)(returned, X)
        return list(zip(rows, constraints, strict=True)) if constraints else rows

    def _numbers(self, returned: Any, X: Array) -> list[Any]:
        values = checks.floats("the result of fun", returned)
        if len(self.signs) > 1:
            shape: tuple[int, ...] = len(self.signs), len(X)
            fits = values.shape == shape
        else:
            shape, fits = (len(X),), values.size == len(X) and values.squeeze().ndim <= 1
        if not fits:
            is_several = len(shape) == 1 and values.ndim == 2 and len(X) in values.shape
            raise ValueError(
                f"with vectorized=True, fun must return shape {shape} for points of shape "
                f"{X.T.shape}, got shape {values.shape}" + f". {SEVERAL_OBJECTIVES}" * is_several
            )
        return values.reshape(shape).T.tolist()

    def read(self, x: Array, returned: Any, duration: float) -> Evaluation:
        value, constraints = returned if self.constraints else (returned, None)
        if constraints is not None:
            self.constraints.check_count(constraints)
        if self.scorer.roles or is_named(value):
            return self.scorer.score(x, self._outputs(value), constraints, duration)
        if len(self.signs) == 1:
            return Evaluation(self.signs[0] * as_number(value), constraints, duration)
        objectives = as_objectives(value, len(self.signs)) * self.signs
        return Evaluation.of_objectives(objectives, constraints, duration)

    def _outputs(self, value: Any) -> dict[str, float]:
        """One NaN will do for a point that failed."""
        if is_named(value) or hasattr(value, "to_dict"):  # The latter is a pandas Series.
            return as_outputs("fun", value)
        names = self.scorer.roles.objectives
        if checks.is_real(value) and math.isnan(value):
            return dict.fromkeys(names, math.nan)
        raise ValueError(
            f"objective names {', '.join(map(repr, names))}, so fun must return a dict of named "
            f"numbers, got {checks.show(value)}"
        )

    def refuse_lack(self, evaluation: Evaluation) -> None:
        """Raise if an output did not come. The caller has kept the evaluation."""
        if lacks_output(evaluation):
            complaint = self.scorer.complaint(evaluation.outputs or {}, "the result of fun")
            raise ValueError(f"{complaint} The evaluation is kept.")

    def evaluate_each(
        self, X: Array, results: Evaluations, enough: Callable[[Evaluation], bool] | None
    ) -> None:
        """Fill in empty `results` row by row, so that an error loses none of them."""
        if len(self.signs) > 1 or self.scorer.roles:
            self.evaluate_in_full(X, results, enough)
            return
        fun, args, sign, values = self.fun, self.args, self.signs[0], results.values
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
                results.constraints = stack_rows(rows[: len(values)])

    def evaluate_in_full(
        self, X: Array, results: Evaluations, enough: Callable[[Evaluation], bool] | None
    ) -> None:
        """The same for any form of result, at more cost. It stops where an output is missing."""
        finished = []
        try:
            for x in X:
                began = perf_counter()
                finished.append(self.read(x, self(x), perf_counter() - began))
                if lacks_output(finished[-1]) or (enough and enough(finished[-1])):
                    return
        finally:
            batch = Evaluations.of(finished)
            results.constraints, results.objectives = batch.constraints, batch.objectives
            results.failures, results.outputs = batch.failures, batch.outputs
            results.residuals = batch.residuals
            results.durations, results.values = batch.durations, batch.values

    def evaluate_together(self, X: Array) -> Evaluations:
        """Each point of a vectorized call gets an equal share of its duration."""
        began = perf_counter()
        returned = self.at_once(X)
        duration = (perf_counter() - began) / len(X)
        if self.scorer.roles or type(returned[0]) is not float:
            pairs = zip(X, returned, strict=True)
            return Evaluations.of([self.read(x, each, duration) for x, each in pairs])
        values = returned if self.signs[0] > 0 else [-value for value in returned]
        return Evaluations(values, None, [duration] * len(X))


def is_named(result: Any) -> bool:
    return isinstance(result, Mapping)


def rows_of(columns: Mapping[Any, Any], X: Array) -> list[dict[Any, Any]]:
    """The outputs at each point, from a dict with a value for each, or one for all."""
    rows: list[dict[Any, Any]] = [{} for _ in X]
    for name, column in columns.items():
        cells = np.asarray(column, dtype=object).ravel()
        if len(cells) not in (1, len(X)):
            raise ValueError(
                f"the output {name!r} must have one value for each of the {len(X)} points, got "
                f"shape {np.shape(column)}"
            )
        for row, cell in zip(rows, np.broadcast_to(cells, len(X)), strict=True):
            row[name] = cell
    return rows


def as_number(result: Any) -> float:
    """What the function returned, as a float."""
    if isinstance(result, float):
        return float(result)
    if isinstance(result, tuple) and len(result) == 2:
        raise ValueError(
            f"fun must return one number, got the pair {checks.show(result)}. If that is the "
            f"value and the gradient, pass jac=True to minimize. {SEVERAL_OBJECTIVES}"
        )
    value = checks.floats("the result of fun", result)
    if value.size != 1:
        raise ValueError(
            f"fun must return one number, got shape {value.shape}: {checks.show(result)}. "
            + SEVERAL_OBJECTIVES
        )
    return value.item()


def as_objectives(result: Any, count: int) -> Array:
    """What the function returned, as so many floats. One NaN will do for a point that failed."""
    values = checks.floats("the result of fun", result)
    if values.ndim == 0 and np.isnan(values):
        return np.full(count, np.nan)
    if values.size != count or values.squeeze().ndim > 1:
        raise ValueError(
            f"fun must return {count} numbers, one for each entry of direction, got "
            f"{values.size if values.ndim < 2 else f'shape {values.shape}'}: {checks.show(result)}"
        )
    return values.ravel()
