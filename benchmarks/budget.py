"""The one count of evaluations. It ends a run from inside the function, so no solver overspends."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.problems.problem import Function, Problem

#: Takes ``(fun, problem, budget, seed)``, as a solver for `optkit.benchmark.run` does.
Solver = Callable[..., Any]


class Over(BaseException):
    """It passes through solvers that take an Exception for a failed point."""


@dataclass
class Run:
    """One solver on one problem, until the budget is spent or a feasible point meets the target."""

    problem: Problem
    budget: float
    target: float | None = None
    #: Whether a point counts once, however often the function or a constraint is called there.
    distinct: bool = False
    #: The true value of each evaluation in turn, with inf for a failed or infeasible point.
    values: list[Any] = field(default_factory=list)
    solved: bool = False
    result: Any = None  #: What optkit returned, or had found when the run was ended.
    _points: set[bytes] = field(default_factory=set)

    @property
    def count(self) -> int:
        return len(self._points if self.distinct else self.values)

    def solve(self, solver: Solver, seed: Any, told: int | None = None) -> "Run":
        """The solver is told the budget, or `told` in its place."""
        problem = self.problem
        if self.distinct:
            sides = {side: getattr(problem, side) for side in ("inequalities", "equalities")}
            problem = replace(
                problem, **{side: f and self._counting(f) for side, f in sides.items()}
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                self.result = solver(self, problem, told or self.budget, seed)
        except Over as over:
            self.result = getattr(over, "optkit_result", None)
        return self

    def __call__(self, x: np.ndarray) -> Any:
        problem = self.problem
        value = problem.fun(self._admit(x))
        if x.ndim > 1:  # A vectorized call, with a point in each column.
            self.values += value.tolist()
            return value
        is_finite = problem.number_of_objectives > 1 or math.isfinite(value)
        self.values.append(value if is_finite and problem.is_feasible(x) else math.inf)
        if self.target is not None and self.values[-1] <= self.target:
            self.solved = True
            raise Over
        return problem.distort(value, x) if problem.distort else value

    def _admit(self, x: np.ndarray) -> np.ndarray:
        if self.solved or self.count >= self.budget:
            raise Over
        if self.distinct:
            self._points.add(x.tobytes())
        return x

    def _counting(self, constraint: Function) -> Function:
        return lambda x: constraint(self._admit(x))
