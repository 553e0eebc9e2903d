"""`param_distributions` as the domains of a search."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from scipy import stats

from optkit._tuning import Candidate, Choice, Domain, Range, domain_of

# The share of each tail of a distribution that is left out. Its ends may be infinite, or values
# that a random search never draws and an estimator refuses, such as the 0 of uniform(0, 1).
_TAIL = 1e-4
# A distribution that can only be sampled is represented by this many draws.
_N_DRAWS = 1000
_BRANCH = "branch"


@dataclass(frozen=True, slots=True)
class _Parameter:
    """A domain, and the map from its values to what the estimator gets."""

    domain: Domain
    convert: Callable[[float], Any]


@dataclass(frozen=True, slots=True)
class Setting:
    """A candidate as the estimator's `params`, and as the search's `domains` and `values`."""

    params: dict[str, Any]
    domains: dict[str, Domain]
    values: dict[str, float]


class Space:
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
            {name: _parameter(name, grid[name], rng) for name in sorted(grid)} for grid in grids
        ]
        self.grid_size = math.inf
        if not any(_is_distribution(source) for grid in grids for source in grid.values()):
            self.grid_size = sum(
                math.prod(parameter.domain.size or 1 for parameter in branch.values())
                for branch in self._branches
            )

    def realize(self, candidate: Candidate) -> Setting:
        domains: dict[str, Domain] = {_BRANCH: Choice(len(self._branches))}
        index = int(candidate.fill(domains)[_BRANCH])
        branch = self._branches[index]
        # One name may mean different things in different dicts.
        domains |= {f"{index}:{name}": parameter.domain for name, parameter in branch.items()}
        values = candidate.fill(domains)
        params = {name: p.convert(values[f"{index}:{name}"]) for name, p in branch.items()}
        return Setting(params, domains, values)


def _is_distribution(source: Any) -> bool:
    return isinstance(source, BaseDistribution) or hasattr(source, "rvs")


def _parameter(name: str, source: Any, rng: np.random.RandomState) -> _Parameter:
    if isinstance(source, BaseDistribution):
        return _Parameter(domain_of(source), source.to_external_repr)
    if hasattr(source, "ppf") and hasattr(source, "rvs"):
        return _from_quantiles(name, source)
    if hasattr(source, "rvs"):
        return _from_items([source.rvs(random_state=rng) for _ in range(_N_DRAWS)])
    if isinstance(source, str) or not isinstance(source, Iterable):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list or a distribution, got {source!r}"
        )
    items = source if isinstance(source, range) else list(source)
    if not items:
        raise ValueError(f"param_distributions[{name!r}] must not be empty, got {source!r}")
    if isinstance(items, range):  # it may be too long to list
        return _Parameter(Range(0, len(items) - 1, step=1), lambda index: items[int(index)])
    return _from_items(items)


def _from_quantiles(name: str, distribution: Any) -> _Parameter:
    """Search one of SciPy's distributions by its quantiles, which keeps the scale that it has."""
    if np.isnan(distribution.ppf(0.5)):
        raise ValueError(
            f"param_distributions[{name!r}] has invalid arguments, "
            f"got {distribution.args!r} and {distribution.kwds!r}"
        )
    family = getattr(distribution, "dist", distribution)
    if isinstance(family, type(stats.randint)):
        low, high = distribution.support()
        return _Parameter(Range(int(low), int(high), step=1), int)
    if isinstance(family, stats.rv_discrete):
        support = np.unique(distribution.ppf(np.linspace(_TAIL, 1 - _TAIL, _N_DRAWS)))
        return _from_items([int(v) if v.is_integer() else v for v in support.tolist()])
    return _Parameter(Range(_TAIL, 1 - _TAIL), lambda share: float(distribution.ppf(share)))


def _from_items(items: list[Any]) -> _Parameter:
    """Search a list: in order of size if it holds only numbers, else as categories."""
    if all(isinstance(item, Real | str | None) for item in items):
        # The type is part of the key since 1, 1.0 and True mean different things to an estimator.
        items = list({(type(item), item): item for item in items}.values())
    items = [int(item) if isinstance(item, np.integer) else item for item in items]
    domain: Domain = Choice(len(items))
    if all(isinstance(item, Real) and not isinstance(item, bool) for item in items):
        items.sort()
        domain = Range(0, len(items) - 1, step=1)
    return _Parameter(domain, lambda index: items[int(index)])
