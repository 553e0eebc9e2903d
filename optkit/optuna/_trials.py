"""A trial before it runs (`TrialPlan`) and after (`TrialOutcome`).

A *request* is one of the objective's suggest calls: a name and a range.
"""

import math
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from optkit._numerics import pareto
from optkit._space.optuna_ranges import ParameterRange

#: Ranges with at most so many values are drawn from without replacement. Each draw shuffles them.
_MAX_SHUFFLED = 1024


@dataclass(eq=False, slots=True)
class TrialPlan:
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

    def value(self, name: str, range_: ParameterRange, earlier: Iterable[ParameterRange]) -> float:
        """Answer a request that follows requests for the `earlier` ranges."""
        if name in self.shares:
            return range_.at(self.shares[name])
        if name in self.values and self.values[name] in range_:
            return self.values[name]
        return self._random_value(name, range_, earlier)

    def misfits(self, name: str, range_: ParameterRange) -> bool:
        """Whether a planned value is of no use, since it lies outside the range."""
        return name in self.values and self.values[name] not in range_

    def fill(self, ranges: Mapping[str, ParameterRange]) -> dict[str, float]:
        """Answer a trial's requests in order."""
        values: dict[str, float] = {}
        for name, range_ in ranges.items():
            values[name] = self.value(name, range_, (ranges[earlier] for earlier in values))
        return values

    def differences(
        self, ranges: Mapping[str, ParameterRange], values: Mapping[str, float]
    ) -> set[str]:
        """The parameters in which a trial's values are not this plan's answers."""
        return {name for name, value in self.fill(ranges).items() if value != values[name]}

    def _random_value(
        self, name: str, range_: ParameterRange, earlier: Iterable[ParameterRange]
    ) -> float:
        """Draw a value so that consecutive draws visit all of a discrete space before any repeat.

        The draw's number is read as one digit for each discrete parameter, and each digit is
        shuffled by a permutation that depends on the digits before it.
        """
        key = [self.seed, zlib.crc32(str(name).encode())]
        if range_.size is None or range_.size > _MAX_SHUFFLED:
            return range_.at(np.random.default_rng([*key, self.draw]).random())
        place = math.prod(r.size for r in earlier if r.size and r.size <= _MAX_SHUFFLED)
        rest, earlier_digits = divmod(self.draw, place)
        turns = np.random.default_rng([*key, earlier_digits]).exponential(size=range_.size)
        if range_.log:
            turns *= np.linspace(range_.low, range_.high, range_.size)  # Small values come early.
        return range_.nth(int(np.argsort(turns)[rest % range_.size]))


@dataclass(eq=False, slots=True)
class TrialOutcome:
    """What a finished trial requested, in order, and what came of it.

    Attributes
    ----------
    losses
        One for each objective; lower is better. NaN if the trial failed, perhaps before it had made
        all its requests.
    constraints
        Feasible at 0 and below.
    overridden
        The parameters whose values a wrapping sampler replaced; None if the trial was not
        sampled by this sampler, and so does not show what is being replaced.
    """

    ranges: Mapping[str, ParameterRange]
    values: Mapping[str, float]
    losses: tuple[float, ...]
    constraints: Mapping[str, float] = field(default_factory=dict)
    overridden: Collection[str] | None = None

    @property
    def has_failed(self) -> bool:
        return any(map(math.isnan, self.losses))

    def rank(self) -> tuple[float, ...]:
        """A sort key: the feasible by losses, then the infeasible by violation, then the failed."""
        if self.has_failed:
            return math.inf, math.inf
        if not self.constraints:
            return 0.0, *self.losses
        return sum(max(value, 0.0) for value in self.constraints.values()), *self.losses


def pick_best(trials: Sequence[TrialOutcome], rng: np.random.Generator) -> TrialOutcome:
    """The best trial; with several objectives, a random one of the Pareto front."""
    best = min(trials, key=TrialOutcome.rank)
    if len(best.losses) == 1 or best.rank()[0] != 0:
        return best
    feasible = [trial for trial in trials if trial.rank()[0] == 0]
    losses = np.nan_to_num([trial.losses for trial in feasible])  # Makes infinities finite.
    return feasible[rng.choice(pareto.front_rows(losses))]


def perturbed(
    range_: ParameterRange, value: float, radius: float, rng: np.random.Generator
) -> float:
    """A random value about `radius` of the range away. A category changes with that probability."""
    if range_.is_categorical:
        return range_.at(rng.random()) if rng.random() < radius else value
    return range_.at(rng.normal(range_.share(value), radius))
