"""What evaluations gave: one, or a batch. Values are always in the sign that is minimized."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array


class Evaluation(NamedTuple):
    value: float
    constraints: Array | None = None  #: Feasible at ≤ 0.
    duration: float = math.nan  #: In seconds.
    failure: str | None = None  #: Why the function gave no value, if it gave none.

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

    @classmethod
    def of(cls, evaluations: Sequence[Evaluation]) -> "Evaluations":
        values, rows, durations, failures = ([each[i] for each in evaluations] for i in range(4))
        return cls(values, stack_constraints(rows), durations, failures)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int) -> Evaluation:
        return Evaluation(
            self.values[row],
            None if self.constraints is None else self.constraints[row],
            self.durations[row] if self.durations else math.nan,
            self.failures[row] if self.failures else None,
        )

    def take(self, rows: Sequence[int]) -> "Evaluations":
        return Evaluations(
            [self.values[row] for row in rows],
            None if self.constraints is None else self.constraints[list(rows)],
            self.durations and [self.durations[row] for row in rows],
            self.failures and [self.failures[row] for row in rows],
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

    def violations(self, n_constraints: int) -> list[float]:
        return violation(self.table(n_constraints)[:, 1:]).tolist()


def violation(constraints: Array) -> Array:
    """The largest violation in each row of constraint values. NaN counts as an infinite one."""
    worst = constraints.max(axis=-1, initial=0.0)
    return np.where(np.isnan(worst), math.inf, worst)


def stack_constraints(rows: Sequence[Array | None]) -> Array | None:
    """One table, with NaN where a row is short or missing; None if all are missing."""
    if not (width := max((len(row) for row in rows if row is not None), default=0)):
        return None
    table = np.full((len(rows), width), math.nan)
    for target, row in zip(table, rows, strict=True):
        if row is not None:
            target[: len(row)] = row
    return table


def failure_of(value: float, sign: float) -> str | None:
    """The reason for a value that counts as failed, in the user's sign."""
    return None if value < math.inf else f"{RETURNED}{sign * value}"


#: How the reason begins if the function did return, with NaN or the worst infinity.
RETURNED = "it returned "
