"""A function that returns residuals, and residuals that are told."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._core.objective import Objective
from optkit._core.programs import ProgramObjective
from optkit._data.results import Evaluation, Evaluations
from optkit._goals.squares import LOSSES, SumOfSquares
from optkit._input import checks
from optkit._numerics.arrays import Array


def checked_squares(params: Mapping[str, Any]) -> SumOfSquares | None:
    """The goal that an optimizer's parameters ask for, if its function returns residuals."""
    if not checks.flag("residuals", params["residuals"]):
        _refuse_others(params, "has no effect without", loss="linear", f_scale=1.0)
        return None
    _refuse_others(params, "cannot go with", direction="minimize", objective=None)
    if not callable(loss := params["loss"]):
        checks.choice("loss", loss, list(LOSSES))
    elif (shape := np.shape(loss(np.ones(2)))) != (3, 2):
        raise ValueError(
            f"loss must return shape (3, m), its values and two derivatives, but for m = 2 "
            f"{checks.show(loss)} gives shape {shape}"
        )
    return SumOfSquares(loss, checks.real("f_scale", params["f_scale"], 0))


def _refuse_others(params: Mapping[str, Any], reason: str, **defaults: Any) -> None:
    for name, default in defaults.items():
        if not np.array_equal(params[name], default):
            raise ValueError(f"{name}={checks.show(params[name])} {reason} residuals=True")


@dataclass
class ResidualReader:
    squares: SumOfSquares
    length: int | None = None  #: Of the residuals so far.

    def read(self, label: str, given: Any) -> Evaluation:
        """A point fails if a residual is not finite. One NaN will do for that."""
        residuals = np.array(checks.floats(label, given), ndmin=1)  # The caller may reuse its own.
        if residuals.ndim != 1 or not len(residuals):
            raise ValueError(f"{label} must be a vector of residuals, got shape {residuals.shape}")
        if math.isnan(cost := self.squares(residuals)):
            return Evaluation(math.nan)
        if len(residuals) != (self.length or len(residuals)):
            raise ValueError(
                f"{label} must have {self.length} residuals, as before, got {len(residuals)}"
            )
        self.length = len(residuals)
        return Evaluation(cost, residuals=residuals)

    def told(self, y: Any, n_points: int) -> Evaluations:
        """`y` has a row for each point. That of a single point may come as a plain vector."""
        is_ragged = isinstance(y, list | tuple) and any(map(np.ndim, y))
        rows = y if is_ragged else checks.floats("y", y)
        if not is_ragged and rows.ndim < 2 and (n_points == 1 or not rows.ndim):
            rows = [rows] * (n_points if np.isnan(rows).all() else 1)
        if len(rows) != n_points:
            raise ValueError(
                f"y must have a row of residuals for each of the {n_points} points in X, "
                f"got {len(rows)}"
            )
        return Evaluations.of([self.read(f"y[{index}]", row) for index, row in enumerate(rows)])


@dataclass(frozen=True, kw_only=True)
class ResidualObjective(Objective):
    reader: ResidualReader

    def expect_residuals(self, length: int | None) -> None:
        self.reader.length = length or self.reader.length

    def read(self, x: Array, returned: Any, duration: float) -> Evaluation:
        residuals, constraints = returned if self.constraints else (returned, None)
        if constraints is not None:
            self.constraints.check_count(constraints)
        evaluation = self.reader.read("the result of fun", residuals)
        return evaluation._replace(constraints=constraints, duration=duration)

    def evaluate_each(
        self, X: Array, results: Evaluations, enough: Callable[[Evaluation], bool] | None
    ) -> None:
        self.evaluate_in_full(X, results, enough)

    def _numbers(self, returned: Any, X: Array) -> list[Any]:
        table = checks.floats("the result of fun", returned)
        if table.ndim != 2 or table.shape[1] != len(X):
            raise ValueError(
                f"with vectorized=True, fun must return residuals of shape (m, {len(X)}) for "
                f"points of shape {X.T.shape}, got shape {table.shape}"
            )
        return list(table.T)


def with_squares(objective: Objective, squares: SumOfSquares | None) -> Objective:
    """The objective that gives residuals, if the goal is their sum of squares."""
    if isinstance(objective, ProgramObjective):
        return objective.with_squares(squares)
    if squares is None:
        return objective
    return ResidualObjective(**vars(objective), reader=ResidualReader(squares))
