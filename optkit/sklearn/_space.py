"""`param_distributions` as a named space."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optkit._input import checks
from optkit._space.encodings import Choice
from optkit._space.parsing import Conditional
from optkit.sklearn._parameters import Parameter, is_distribution, parameter_of

#: The variable that picks one of the dicts. All other names have a colon in them.
_BRANCH = "branch"


class _Searched(NamedTuple):
    """A parameter, with the names of its variables and the indices of the dicts that have it."""

    parameter: Parameter
    variables: list[str]
    branches: list[int]


class ParameterSpace:
    """A dict of distributions, or a list of such dicts, of which a category picks one.

    One name may mean different things in different dicts. They share a variable only where they
    give the name the very same object.

    Attributes
    ----------
    variables
        The `space` for an optimizer.
    grid_size
        The number of settings if all parameters are given as lists, else infinity.
    """

    def __init__(self, param_distributions: Mapping[str, Any] | Sequence[Any], seed: int) -> None:
        grids = _grids(param_distributions)
        rng = np.random.RandomState(seed)
        searched: dict[tuple[str, int], _Searched] = {}
        self._branches: list[dict[str, _Searched]] = []
        for index, grid in enumerate(grids):
            for name in sorted(grid):
                if (key := (name, id(grid[name]))) not in searched:
                    parameter = parameter_of(name, grid[name], rng)
                    names = [f"{index}:{name}[{i}]" for i in range(len(parameter.encodings))]
                    searched[key] = _Searched(parameter, names, [])
                searched[key].branches.append(index)
            self._branches.append({name: searched[name, id(grid[name])] for name in sorted(grid)})

        self.variables = {_BRANCH: Conditional(Choice(range(len(grids))), {})}
        for parameter, names, branches in searched.values():
            when = {_BRANCH: branches} if len(branches) < len(grids) else {}
            for name, encoding in zip(names, parameter.encodings, strict=True):
                self.variables[name] = Conditional(encoding, when)

        self.grid_size = math.inf
        if not any(is_distribution(source) for grid in grids for source in grid.values()):
            self.grid_size = sum(
                math.prod(each.parameter.encodings[0].size for each in branch.values())
                for branch in self._branches
            )

    def params(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """What the estimator gets for an optimizer's point."""
        return {
            name: parameter.convert(*(point[variable] for variable in variables))
            for name, (parameter, variables, _) in self._branches[point[_BRANCH]].items()
        }

    def by_variable(self, label: str, by_name: Mapping[str, Any]) -> dict[str, Any]:
        """A dict over the parameters' names, as one over their variables."""
        for name in by_name:
            if not any(name in branch for branch in self._branches):
                raise ValueError(f"{label} names {checks.show(name)}, not in param_distributions")
        return {
            variable: by_name[name]
            for branch in self._branches
            for name in by_name.keys() & branch.keys()
            for variable in branch[name].variables
        }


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
