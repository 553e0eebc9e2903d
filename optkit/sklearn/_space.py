"""`param_distributions` as a named space."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optkit._input import checks
from optkit._space.encodings import Choice
from optkit._space.named import NamedSpace, labelled_starts
from optkit._space.parsing import Conditional, conditions_of
from optkit.sklearn._parameters import Parameter, is_distribution, parameter_of

#: The variable that picks one of the dicts. No parameter has a space in its name.
_BRANCH = "dict number"


class _Searched(NamedTuple):
    """A parameter, with the names of its variables and the indices of the dicts that have it."""

    parameter: Parameter
    variables: list[str]
    branches: list[int]

    def values(self, label: str, value: Any) -> list[Any]:
        """Those of its variables for a value of the parameter, which `label` names in an error."""
        try:
            return self.parameter.invert(value)
        except ValueError as fault:
            raise ValueError(f"{label} = {checks.show(value)} {fault}") from None


class ParameterSpace:
    """A dict of distributions, or a list of such dicts, of which a category picks one.

    One name may mean different things in different dicts. They share a variable only where they
    give the name the very same object, and that has no condition.

    Attributes
    ----------
    variables, start
        The `space` and the `x0` for an optimizer.
    grid_size
        The number of settings, or infinity if any parameter is given as a distribution.
    """

    def __init__(
        self,
        param_distributions: Mapping[str, Any] | Sequence[Any],
        x0: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None,
        seed: int,
    ) -> None:
        grids, starts = _grids(param_distributions), labelled_starts(x0)
        self._branches = _searched(grids, [*starts.values()], np.random.RandomState(seed))
        self.variables = {_BRANCH: Conditional(Choice(range(len(grids))), {})}
        for grid, branch in zip(grids, self._branches, strict=True):
            for name, (parameter, names, branches) in branch.items():
                when = _conditions(name, grid[name], branch)
                when |= {_BRANCH: branches} if len(branches) < len(grids) else {}
                for variable, encoding in zip(names, parameter.encodings, strict=True):
                    self.variables[variable] = Conditional(encoding, when)
        points = [self._start(label, point) for label, point in starts.items()]
        self.start = points[0] if isinstance(x0, Mapping) else points or None
        size = NamedSpace(self.variables, self.start).size
        is_drawn = any(is_distribution(source) for grid in grids for source in grid.values())
        self.grid_size = math.inf if is_drawn else size

    def params(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """What the estimator gets for an optimizer's point."""
        return {
            name: parameter.convert(*(point[variable] for variable in variables))
            for name, (parameter, variables, _) in self._branches[point[_BRANCH]].items()
            if variables[0] in point
        }

    def by_variable(self, label: str, by_name: Mapping[str, Any]) -> dict[str, Any]:
        """A dict over the parameters' names, as one over their variables."""
        _refuse_unknown(label, by_name, self._branches)
        return {
            variable: by_name[name]
            for branch in self._branches
            for name in by_name.keys() & branch.keys()
            for variable in branch[name].variables
        }

    def _start(self, label: str, x0: Mapping[str, Any]) -> dict[str, Any]:
        """The variables that a start names, in the smallest of the dicts that allow it."""
        _refuse_unknown(label, x0, self._branches)
        faults = []
        for index, branch in sorted(enumerate(self._branches), key=lambda pair: len(pair[1])):
            if x0.keys() <= branch.keys():
                given = {_BRANCH: index}
                try:
                    for name, value in x0.items():
                        values = branch[name].values(f"{label}[{name!r}]", value)
                        given.update(zip(branch[name].variables, values, strict=True))
                    self._refuse_inactive(label, given)
                    return given
                except ValueError as fault:
                    faults.append(fault)
        if faults:
            raise faults[0]
        raise ValueError(
            f"{label} names {list(x0)}, and no dict of param_distributions has them all"
        )

    def _refuse_inactive(self, label: str, given: dict[str, Any]) -> None:
        space = NamedSpace(self.variables, given)
        point = space.argument(space.starts[0])
        if ruled_out := [variable for variable in given if variable not in point]:
            raise ValueError(f"{label} names {ruled_out[0]!r}, which its other values rule out")


def _searched(
    grids: Sequence[Mapping[str, Any]],
    starts: Sequence[Mapping[str, Any]],
    rng: np.random.RandomState,
) -> list[dict[str, _Searched]]:
    """The parameters of each dict, by name."""
    known: dict[tuple[str, int, int | None], _Searched] = {}
    branches: list[dict[str, _Searched]] = []
    for index, grid in enumerate(grids):
        branch = {}
        for name, source in sorted(grid.items()):
            is_conditional = conditions_of(f"param_distributions[{name!r}]", source)
            if (key := (name, id(source), index if is_conditional else None)) not in known:
                parameter = parameter_of(name, source, rng, [x[name] for x in starts if name in x])
                label = f"{name} of dict {index}" if index else name
                count = len(parameter.encodings)
                names = [label] if count == 1 else [f"{label}[{i}]" for i in range(count)]
                known[key] = _Searched(parameter, names, [])
            known[key].branches.append(index)
            branch[name] = known[key]
        branches.append(branch)
    return branches


def _conditions(name: str, source: Any, branch: Mapping[str, _Searched]) -> dict[str, list[Any]]:
    """A parameter's `when`, in terms of its parents' variables."""
    label = f"param_distributions[{name!r}]"
    conditions = conditions_of(label, source)
    _refuse_unknown(f"{label}.when", conditions, [branch])
    when = {}
    for parent, values in conditions.items():
        if isinstance(values, tuple):  # As in a `space`, it may be a choice itself.
            with contextlib.suppress(ValueError):
                branch[parent].parameter.invert(values)
                values = [values]
        rows = [branch[parent].values(f"{label}.when[{parent!r}]", value) for value in values]
        if len(branch[parent].variables) > 1:
            raise ValueError(f"{label}.when names {parent!r}, which is an array")
        when[branch[parent].variables[0]] = [value for (value,) in rows]
    return when


def _refuse_unknown(
    label: str, names: Iterable[Any], branches: Sequence[Mapping[str, _Searched]]
) -> None:
    known = [name for branch in branches for name in branch]
    for name in names:
        if name not in known:
            raise ValueError(
                f"{label} names {checks.show(name)}, not in param_distributions."
                + checks.suggestion(str(name), known)
            )


def _grids(param_distributions: Mapping[str, Any] | Sequence[Any]) -> Sequence[Mapping[str, Any]]:
    if isinstance(param_distributions, Mapping):
        return [param_distributions]
    if not param_distributions:
        raise ValueError(
            f"param_distributions must hold at least one dict, got {param_distributions!r}"
        )
    for grid in param_distributions:
        if not isinstance(grid, Mapping):
            raise TypeError(f"param_distributions must hold dicts, got {grid!r}")
    return param_distributions
