"""A function of an array. What `optkit.benchmark.Problem` has too is named as it is there."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

Function = Callable[[np.ndarray], Any]


@dataclass
class Problem:
    fun: Function
    bounds: Any  #: A row of two for each variable.
    optimum: float = math.nan
    integers: Collection[int] = ()  #: Their positions.
    inequalities: Function | None = None  #: Feasible at ≤ 0.
    equalities: Function | None = None
    tolerance: float = 1e-6  #: Of the constraints.
    initial_solution: np.ndarray | None = None
    number_of_objectives: int = 1
    #: Turns the true value at a point into the one that a solver is shown.
    distort: Callable[[float, np.ndarray], float] | None = None
    init_bounds = None

    def __post_init__(self) -> None:
        self.bounds = np.asarray(self.bounds, dtype=float)
        self.dimension = len(self.bounds)
        self.integrality = np.isin(range(self.dimension), list(self.integers))

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        sides = (self.inequalities, -np.inf), (self.equalities, 0)
        return [NonlinearConstraint(fun, low, 0) for fun, low in sides if fun]

    def violation(self, x: np.ndarray) -> float:
        excess = [self.inequalities(x)] if self.inequalities else []
        excess += [np.abs(self.equalities(x))] if self.equalities else []
        return float(np.concatenate([[0.0], *excess]).max()) if excess else 0.0

    def is_feasible(self, x: np.ndarray) -> bool:
        return self.violation(x) <= self.tolerance
