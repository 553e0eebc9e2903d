"""The variables of a run, as the header of its checkpoint declares them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.conditions import ConditionGraph
from optkit._space.formulas import parse
from optkit._space.roles import Roles, objective_names

#: Positive numbers are best seen on a logarithmic scale if they span this factor.
WIDE = 100


@dataclass(frozen=True)
class StoredVariable:
    """A column of the rows `x`. Its bounds are infinite where they are open or not known."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    log: bool = False
    step: float | None = None
    is_integer: bool = False
    choices: Sequence[Any] | None = None  #: Labels, of which a row holds the index.
    levels: Sequence[float] | None = None  #: Its values, if they are listed numbers.
    distribution: str | None = None
    when: Mapping[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "StoredVariable":
        """From an entry of the header's `variables`."""
        low, high = entry.get("low"), entry.get("high")
        is_integer = entry["type"] == "integer"
        if levels := entry.get("levels"):
            low, high, is_integer = levels[0], levels[-1], isinstance(levels[0], int)
        return cls(
            name=str(entry["name"]),
            low=-math.inf if low is None else float(low),
            high=math.inf if high is None else float(high),
            log=bool(entry.get("log")),
            step=entry.get("step") or (1 if is_integer else None),
            is_integer=is_integer,
            choices=entry.get("choices"),
            levels=levels,
            distribution=entry.get("distribution"),
            when=entry.get("when", {}),
        )

    def value(self, number: float) -> Any:
        """What the function got for this number, or the label of that."""
        if self.choices is not None:
            return self.choices[int(number)]
        return int(number) if self.is_integer and not number % 1 else float(number)

    def can_be(self, numbers: Array) -> Mask:
        """Which of them mean something for this variable, whatever its bounds and steps."""
        if self.choices is not None:
            return np.isin(numbers, range(len(self.choices)))
        return np.isfinite(numbers) & ((numbers > 0) | (not self.log))

    def scaled_to(self, numbers: Array) -> "StoredVariable":
        """A distribution and listed numbers declare no scale, and take that of these numbers."""
        return replace(self, log=is_wide(numbers)) if self.distribution or self.levels else self


def is_wide(numbers: Array) -> bool:
    """Whether they are best seen on a logarithmic scale."""
    return bool(len(numbers) and 0 < numbers.min() < numbers.max() / WIDE)


def variables_of(header: Mapping[str, Any]) -> list[StoredVariable]:
    """Without a `space` they are called x0, x1 and so on, as in a result's `evaluations`."""
    if "variables" in header:
        return [StoredVariable.of(entry) for entry in header["variables"]]
    declared = zip(header["bounds"], header["integrality"], strict=True)
    return [
        StoredVariable.of(
            {"name": f"x{index}", "type": "integer" if whole else "real", "low": low, "high": high}
        )
        for index, ((low, high), whole) in enumerate(declared)
    ]


def active(variables: Sequence[StoredVariable], X: Array) -> Mask:
    """Which variables exist in each row."""
    names = [variable.name for variable in variables]
    when = [{names.index(name): each.when[name] for name in each.when} for each in variables]
    return ConditionGraph(names, when).active(X)


def columns_of(variables: Sequence[StoredVariable], X: Array) -> dict[str, np.ndarray]:
    """The values of each variable by its name, with NaN where it is inactive."""
    columns = {}
    for variable, column, is_active in zip(variables, X.T, active(variables, X).T, strict=True):
        if variable.choices is not None:
            column = np.fromiter(map(variable.value, column), object, len(column))
        columns[variable.name] = np.where(is_active, column, math.nan)
    return columns


def roles_of(header: Mapping[str, Any]) -> Roles:
    """Those of a header, with the known constraints among the comparisons."""
    names, comparisons = frozenset(each.name for each in variables_of(header)), {}
    for text in header.get("comparisons") or ():
        comparisons[text] = parse("comparisons", text)
    for text in header.get("known") or ():
        with contextlib.suppress(ValueError):  # A row of a matrix may not be readable as text.
            comparisons[text] = parse("known", text, names)
    return Roles(objective_names(header.get("objective")), tuple(comparisons.values()), names)
