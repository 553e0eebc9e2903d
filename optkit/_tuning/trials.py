"""A trial before it runs (`Candidate`) and after (`Outcome`)."""

import math
import zlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optkit._tuning.domains import Domain, Range

# Domains with more values than this are drawn from like a continuum, not dealt like cards.
_LARGEST_DECK = 1024


@dataclass(eq=False, slots=True)
class Candidate:
    """A proposal that has an answer for whichever parameters the trial turns out to request.

    Attributes
    ----------
    seed, draw
        Together they fix the random answers for the parameters that are not planned.
    values
        The planned values.
    shares
        For parameters whose range differs from trial to trial, the planned share of that range.
    """

    seed: int
    draw: int
    values: dict[str, float] = field(default_factory=dict)
    shares: dict[str, float] = field(default_factory=dict)

    def value(self, name: str, domain: Domain, earlier: Iterable[Domain]) -> float:
        """Answer a request that follows requests for the `earlier` domains."""
        if name in self.shares:
            return domain.at(self.shares[name])
        if name in self.values and self.values[name] in domain:
            return self.values[name]
        return self._random_value(name, domain, earlier)

    def misfits(self, name: str, domain: Domain) -> bool:
        """Return whether a planned value is of no use, since it lies outside the domain."""
        return name in self.values and self.values[name] not in domain

    def fill(self, domains: Mapping[str, Domain]) -> dict[str, float]:
        """Answer a trial's requests in order."""
        values: dict[str, float] = {}
        for name, domain in domains.items():
            values[name] = self.value(name, domain, (domains[earlier] for earlier in values))
        return values

    def differences(self, domains: Mapping[str, Domain], values: Mapping[str, float]) -> set[str]:
        """Return the parameters in which a trial's values are not this candidate's answers."""
        return {name for name, value in self.fill(domains).items() if value != values[name]}

    def _random_value(self, name: str, domain: Domain, earlier: Iterable[Domain]) -> float:
        """Draw a value so that consecutive draws visit all of a discrete space before any repeat.

        The draw's number is read as one digit for each discrete parameter, and each digit is
        shuffled by a permutation that depends on the digits before it.
        """
        key = [self.seed, zlib.crc32(str(name).encode())]
        if domain.size is None or domain.size > _LARGEST_DECK:
            return domain.at(np.random.default_rng([*key, self.draw]).random())
        place = math.prod(d.size for d in earlier if d.size and d.size <= _LARGEST_DECK)
        rest, earlier_digits = divmod(self.draw, place)
        turns = np.random.default_rng([*key, earlier_digits]).exponential(size=domain.size)
        if isinstance(domain, Range) and domain.log:
            turns *= np.linspace(domain.low, domain.high, domain.size)  # small values come early
        return domain.nth(int(np.argsort(turns)[rest % domain.size]))


@dataclass(eq=False)
class Outcome:
    """What a finished trial requested, in order, and what came of it.

    Attributes
    ----------
    loss
        Lower is better. NaN if the trial failed.
    constraints
        Feasible at 0 and below.
    overridden
        The parameters whose values the host fixed, and will fix in later trials too.
    """

    domains: Mapping[str, Domain]
    values: Mapping[str, float]
    loss: float
    constraints: Mapping[str, float] = field(default_factory=dict)
    overridden: Collection[str] = ()

    @cached_property
    def standing(self) -> tuple[float, float]:
        """A sort key: the feasible by loss, then the infeasible by violation, then the failed."""
        if math.isnan(self.loss):
            return math.inf, math.inf
        return sum(max(value, 0.0) for value in self.constraints.values()), self.loss

    @property
    def sound(self) -> bool:
        """Whether the loss is a finite number that was reached within the constraints."""
        return math.isfinite(self.loss) and self.standing[0] == 0

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: d for name, d in self.domains.items() if isinstance(d, Range)}

    @property
    def choices(self) -> dict[str, float]:
        return {n: self.values[n] for n, d in self.domains.items() if not isinstance(d, Range)}
