"""What the names of a function's outputs are for: objectives, and constraints as text."""

import math
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask
from optkit._space.formulas import Comparison

#: By name, a number for one point, or a column with a number for each of several.
Named = Mapping[str, Any]


@dataclass(frozen=True)
class Roles:
    """False if no objective is named, so that the function returns plain numbers.

    In a constraint, a name that a variable has means the variable. NaN stands for one that is
    inactive, and the constraint then does not apply.
    """

    objectives: tuple[str, ...] = ()
    comparisons: tuple[Comparison, ...] = ()  #: Every constraint that is text, known ones too.
    variables: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.objectives)

    @cached_property
    def measured(self) -> tuple[Comparison, ...]:
        """The comparisons that name an output."""
        return tuple(each for each in self.comparisons if each.names - self.variables)

    @cached_property
    def begins_equality(self) -> Mask:
        """For each entry of `excess`, whether it is an h that is followed by its -h."""
        kinds = ([True, False] if each.is_equality else [False] for each in self.measured)
        return np.array([entry for kind in kinds for entry in kind], dtype=bool)

    @property
    def n_columns(self) -> int:
        """They are the last of an evaluation's constraints."""
        return len(self.begins_equality)

    @cached_property
    def needed(self) -> dict[str, str]:
        """The outputs that an evaluation must have, each with what names it."""
        users = [(name, "objective") for name in self.objectives]
        for each in self.measured:
            users += [(name, f"the constraint {each.text!r}") for name in sorted(each.names)]
        needed: dict[str, str] = {}
        for name, user in users:
            if name not in self.variables:
                needed.setdefault(name, user)
        return needed

    @cached_property
    def names_variables(self) -> bool:
        return not self.variables.isdisjoint(
            set(self.objectives).union(*(each.names for each in self.measured))
        )

    def missing(self, outputs: Collection[str]) -> list[str]:
        return [name for name in self.needed if name not in outputs]

    def excess(self, variables: Named, outputs: Named) -> Array:
        """The measured constraints at one point, which hold at ≤ 0. An equality gives h and -h."""
        row = []
        for each in self.measured:
            excess, applies = self._excess(each, variables, outputs)
            if each.is_equality:
                row += [excess, -excess] if applies else [0.0, 0.0]
            else:
                row.append(excess if applies else -1.0)
        return np.array(row, dtype=float)

    def margins(self, variables: Named, outputs: Named, n_rows: int) -> dict[str, Array]:
        """By its text, how far each constraint is from being broken. It holds at ≥ 0."""
        margins = {}
        for each in self.comparisons:
            excess = self._excess(each, variables, outputs)[0]
            margins[each.text] = np.zeros(n_rows) - (np.abs(excess) if each.is_equality else excess)
        return margins

    def describe(self) -> dict[str, Any]:
        """As plain data, for a checkpoint."""
        texts = [each.text for each in self.comparisons]
        return {"objective": [*self.objectives], "comparisons": texts} if self else {}

    def _excess(self, comparison: Comparison, variables: Named, outputs: Named) -> tuple[Any, bool]:
        own = {
            name: np.asarray(variables[name], float) for name in comparison.names & self.variables
        }
        absent = dict.fromkeys(comparison.names, math.nan)
        applies = not any(np.isnan(value).any() for value in own.values())
        return comparison.excess(ChainMap(own, dict(outputs), absent)), applies


def objective_names(objective: Any) -> tuple[str, ...]:
    """The parameter `objective`, checked."""
    if objective is None:
        return ()
    names = tuple(objective) if isinstance(objective, list | tuple) else (objective,)
    if not (names and all(isinstance(name, str) and name for name in names)):
        raise TypeError(
            f"objective must be the name of an output, or a list of names, got "
            f"{checks.show(objective)}"
        )
    if len(set(names)) < len(names):
        raise ValueError(f"objective names an output twice: {checks.show(objective)}")
    return names
