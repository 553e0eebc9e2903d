"""`param_distributions` as the domains of a search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._tuning import Candidate, Choice, Domain
from optkit.sklearn._parameters import Parameter, is_distribution, parameter_of

_BRANCH = "branch"


@dataclass(frozen=True, slots=True)
class Setting:
    """A candidate as the estimator's `params`, and as the search's `domains` and `values`."""

    params: dict[str, Any]
    domains: dict[str, Domain]
    values: dict[str, float]


class ParameterSpace:
    """A dict of distributions, or a list of such dicts, of which the first category picks one.

    Attributes
    ----------
    grid_size
        The number of settings if all parameters are given as lists, else infinity.
    """

    def __init__(self, param_distributions: Mapping[str, Any] | Sequence[Any], seed: int) -> None:
        grids = (
            [param_distributions]
            if isinstance(param_distributions, Mapping)
            else param_distributions
        )
        if not grids:
            raise ValueError(f"param_distributions must hold at least one dict, got {grids!r}")
        for grid in grids:
            if not isinstance(grid, Mapping):
                raise TypeError(f"param_distributions must hold dicts, got {grid!r}")
        rng = np.random.RandomState(seed)
        self._branches = [
            {name: parameter_of(name, grid[name], rng) for name in sorted(grid)} for grid in grids
        ]
        self._domains = [_domains_of(index, branch) for index, branch in enumerate(self._branches)]
        self.grid_size = math.inf
        if not any(is_distribution(source) for grid in grids for source in grid.values()):
            self.grid_size = sum(map(_n_points, self._domains))

    def realize(self, candidate: Candidate) -> Setting:
        index, domains = self._requests(candidate)
        values = candidate.fill(domains)
        params = {
            name: parameter.convert(*(values[key] for key in _keys(index, name, parameter)))
            for name, parameter in self._branches[index].items()
        }
        return Setting(params, domains, values)

    def values_of(self, candidate: Candidate) -> dict[str, float]:
        """Return the values that a candidate's setting will have."""
        return candidate.fill(self._requests(candidate)[1])

    def grid(self) -> Iterator[dict[str, float]]:
        """Yield the values of every setting in the finite branches."""
        for index, domains in enumerate(self._domains):
            for rest in range(_n_points(domains)):
                values: dict[str, float] = {_BRANCH: index}
                for key, domain in domains.items():
                    rest, digit = divmod(rest, domain.size or 1)
                    values[key] = domain.nth(digit)
                yield values

    def _requests(self, candidate: Candidate) -> tuple[int, dict[str, Domain]]:
        """Return a candidate's branch, and the domains of that choice and of that branch."""
        choice = Choice(len(self._branches))
        index = int(candidate.value(_BRANCH, choice, ()))
        return index, {_BRANCH: choice, **self._domains[index]}


def _keys(index: int, name: str, parameter: Parameter) -> list[str]:
    """Name a parameter's domains. One name may mean different things in different dicts."""
    if len(parameter.domains) == 1:
        return [f"{index}:{name}"]
    return [f"{index}:{name}[{i}]" for i in range(len(parameter.domains))]


def _domains_of(index: int, branch: Mapping[str, Parameter]) -> dict[str, Domain]:
    return {
        key: domain
        for name, parameter in branch.items()
        for key, domain in zip(_keys(index, name, parameter), parameter.domains, strict=True)
    }


def _n_points(domains: Mapping[str, Domain]) -> int:
    """Return the number of points in a branch, or 0 if it has a continuum."""
    return math.prod(domain.size or 0 for domain in domains.values())
