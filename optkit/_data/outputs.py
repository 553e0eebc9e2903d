"""From the named outputs of a function to the value and the constraints of an evaluation."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._data.results import RETURNED, Evaluation, Outputs, Signs
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._space.roles import Roles
from optkit._space.space import Space

#: How the reason of a failure begins if an output that is needed did not come.
LACKS = "it gave no output "
#: The most names that an error lists.
MAX_LISTED = 50


@dataclass(frozen=True)
class Scorer:
    """Scores evaluations by their outputs. Stored ones can be scored again under other roles."""

    roles: Roles
    signs: Signs
    columns: Callable[[Array], Mapping[str, np.ndarray]]  #: The variables by name, for rows.

    @classmethod
    def of(cls, space: Space, signs: Signs) -> "Scorer":
        return cls(space.roles, signs, space.columns)

    def score(
        self,
        x: Array,
        outputs: Outputs,
        constraints: Array | None = None,
        duration: float = math.nan,
    ) -> Evaluation:
        """Those of the roles follow the other `constraints`."""
        roles, variables = self.roles, {}
        if roles.names_variables:
            variables = {name: column[0] for name, column in self.columns(x[None]).items()}
        if roles.measured:
            own = roles.excess(variables, outputs)
            constraints = own if constraints is None else np.concatenate([constraints, own])
        values = [outputs.get(name, variables.get(name, math.nan)) for name in roles.objectives]
        objectives = np.array(values or math.nan, dtype=float) * self.signs
        if failure := self._lack(outputs, objectives):
            objectives[:] = math.nan
        if len(objectives) == 1:
            return Evaluation(objectives.item(), constraints, duration, failure, outputs=outputs)
        evaluation = Evaluation.of_objectives(objectives, constraints, duration)
        return evaluation._replace(failure=failure, outputs=outputs)

    def rescore(self, x: Array, old: Evaluation) -> Evaluation:
        """`old` must be without the constraints of its own roles."""
        if old.outputs is None or not (old.failure or LACKS).startswith((LACKS, RETURNED)):
            return old
        return self.score(x, old.outputs, old.constraints, old.duration)

    def complaint(self, outputs: Collection[str], source: str) -> str:
        """What is missing among the outputs that came from `source`."""
        listed = ", ".join([*map(repr, outputs)][:MAX_LISTED]) + ", ..." * (
            len(outputs) > MAX_LISTED
        )
        if not self.roles:
            return f"{source} has the outputs {listed or '{}'}: give objective the name of one."
        name = self.roles.missing(outputs)[0]
        others = f"has only {listed}" if outputs else "has no named output"
        suggestion = checks.suggestion(name, [*outputs, *self.roles.variables])
        return f"{self.roles.needed[name]} names {name!r}, but {source} {others}.{suggestion}"

    def is_misspelt(self, outputs: Collection[str]) -> bool:
        """Whether a missing name is nearly that of a variable, or of an output that has no role."""
        spare = {*outputs, *self.roles.variables}.difference(self.roles.needed)
        return any(checks.suggestion(name, spare) for name in self.roles.missing(outputs))

    def _lack(self, outputs: Outputs, objectives: Array) -> str | None:
        """A point that says that it has failed need not have every output."""
        if not self.roles:
            return f"{LACKS}that is named as the objective"
        pairs = zip(self.roles.objectives, objectives.tolist(), strict=True)
        has_failed = any(name in outputs and not value < math.inf for name, value in pairs)
        if has_failed or not (missing := self.roles.missing(outputs)):
            return None
        return LACKS + " or ".join(map(repr, missing))


def lacks_output(evaluation: Evaluation) -> bool:
    return (evaluation.failure or "").startswith(LACKS)


def without_roles(evaluation: Evaluation, roles: Roles) -> Evaluation:
    """The evaluation without the constraints that follow from its outputs."""
    if evaluation.constraints is None or not roles.n_columns:
        return evaluation
    others = evaluation.constraints[: -roles.n_columns]
    return evaluation._replace(constraints=others if len(others) else None)


def as_outputs(label: str, given: Mapping[Any, Any]) -> Outputs:
    """The numbers of a dict, with NaN for None. The rest is warned of."""
    outputs = {}
    for name, value in given.items():
        try:
            outputs[str(name)] = math.nan if value is None else checks.floats(label, value).item()
        except (TypeError, ValueError, OverflowError):
            checks.warn(
                f"The output {name!r} of {label} is not one number, and is not kept", UserWarning
            )
    return outputs


def output_columns(rows: Collection[Outputs | None]) -> dict[str, Array]:
    """A column for each name, in the order in which they came, with NaN where one is missing."""
    names = {name: None for row in rows for name in row or ()}
    return {name: np.array([(row or {}).get(name, math.nan) for row in rows]) for name in names}


def mean_outputs(columns: Mapping[str, Array], rows: np.ndarray) -> Outputs:
    """Over these evaluations of one point, apart from those that lack an output."""
    numbers = {name: column[rows][~np.isnan(column[rows])] for name, column in columns.items()}
    with np.errstate(all="ignore"):
        return {
            name: float(each.mean()) if len(each) else math.nan for name, each in numbers.items()
        }
