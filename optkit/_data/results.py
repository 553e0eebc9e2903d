"""What evaluations gave: one, or a batch. Values are always in the sign that is minimized.

With several objectives, the *value* is the first of them, or NaN if any of them has failed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array

#: For each objective, 1 if the user minimizes it and -1 if they maximize it.
Signs = tuple[float, ...]
#: What a function gave by name, in its own signs.
Outputs = dict[str, float]


class Evaluation(NamedTuple):
    value: float
    constraints: Array | None = None  #: Feasible at ≤ 0.
    duration: float = math.nan  #: In seconds.
    failure: str | None = None  #: Why the function gave no value, if it gave none.
    objectives: Array | None = None  #: Only if there are several, and the function returned.
    outputs: Outputs | None = None  #: Only if it returned a dict.
    residuals: Array | None = None  #: Only if it returns those, and the value is their cost.

    @classmethod
    def of_objectives(
        cls, objectives: Array, constraints: Array | None = None, duration: float = math.nan
    ) -> "Evaluation":
        value = float(objectives[0]) if objectives.max() < math.inf else math.nan
        return cls(value, constraints, duration, None, objectives)

    @property
    def violation(self) -> float:
        return 0.0 if self.constraints is None else float(violation(self.constraints))


@dataclass(slots=True, eq=False)
class Evaluations:
    """The fields of `Evaluation`, for each point of a batch. None stands for their defaults.

    They are lists, because for a handful of points Python is quicker than NumPy.
    """

    values: list[float]
    constraints: Array | None = None
    durations: list[float] | None = None
    failures: list[str | None] | None = None
    objectives: Array | None = None
    outputs: list[Outputs | None] | None = None
    residuals: list[Array | None] | None = None

    @classmethod
    def of(cls, evaluations: Sequence[Evaluation]) -> "Evaluations":
        outputs = [each.outputs for each in evaluations]
        residuals = [each.residuals for each in evaluations]
        return cls(
            [each.value for each in evaluations],
            stack_rows([each.constraints for each in evaluations]),
            [each.duration for each in evaluations],
            [each.failure for each in evaluations],
            stack_rows([each.objectives for each in evaluations]),
            outputs=outputs if any(outputs) else None,
            residuals=residuals if any(each is not None for each in residuals) else None,
        )

    @classmethod
    def of_objectives(cls, objectives: Array) -> "Evaluations":
        values = np.where(objectives.max(axis=1) < math.inf, objectives[:, 0], math.nan)
        return cls(values.tolist(), objectives=objectives)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int) -> Evaluation:
        return Evaluation(
            self.values[row],
            None if self.constraints is None else self.constraints[row],
            self.durations[row] if self.durations else math.nan,
            self.failures[row] if self.failures else None,
            None if self.objectives is None else self.objectives[row],
            outputs=self.outputs[row] if self.outputs else None,
            residuals=self.residuals[row] if self.residuals else None,
        )

    def take(self, rows: Sequence[int]) -> "Evaluations":
        return Evaluations(
            [self.values[row] for row in rows],
            None if self.constraints is None else self.constraints[list(rows)],
            self.durations and [self.durations[row] for row in rows],
            self.failures and [self.failures[row] for row in rows],
            None if self.objectives is None else self.objectives[list(rows)],
            outputs=self.outputs and [self.outputs[row] for row in rows],
            residuals=self.residuals and [self.residuals[row] for row in rows],
        )

    @property
    def n_constraints(self) -> int:
        return 0 if self.constraints is None else self.constraints.shape[1]

    def table(self, n_constraints: int) -> Array:
        """A row for each point: its value, then so many constraints, with NaN for any it lacks."""
        table = np.full((len(self.values), 1 + n_constraints), math.nan)
        table[:, 0] = self.values
        if self.constraints is not None:
            table[:, 1 : 1 + self.n_constraints] = self.constraints
        return table

    def objective_table(self, n_objectives: int) -> Array:
        """A row for each point, with NaN where the function did not return."""
        if self.objectives is None:
            return np.tile(np.reshape(self.values, (-1, 1)), n_objectives)
        return self.objectives

    def violations(self, n_constraints: int) -> list[float]:
        return violation(self.table(n_constraints)[:, 1:]).tolist()


def violation(constraints: Array) -> Array:
    """The largest violation in each row of constraint values. NaN counts as an infinite one."""
    worst = constraints.max(axis=-1, initial=0.0)
    return np.where(np.isnan(worst), math.inf, worst)


def stack_rows(rows: Sequence[Array | None]) -> Array | None:
    """One table, with NaN where a row is short or missing; None if all are missing."""
    if not (width := max((len(row) for row in rows if row is not None), default=0)):
        return None
    table = np.full((len(rows), width), math.nan)
    for target, row in zip(table, rows, strict=True):
        if row is not None:
            target[: len(row)] = row
    return table


def failure_of(objectives: Array, signs: Signs) -> str | None:
    """The reason if one or several objectives make a failed point, in the user's signs."""
    if objectives.max() < math.inf:
        return None
    return f"{RETURNED}{(objectives * signs).squeeze().tolist()}"


#: How the reason begins if the function did return, with NaN or the worst infinity.
RETURNED = "it returned "
