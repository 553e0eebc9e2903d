"""The named space that a study's trials show.

Optuna declares no space: the objective requests its parameters as it runs. So the variables,
their ranges and their conditions are inferred, and a later trial may prove them wrong.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from optkit._space.optuna_ranges import ParameterRange
from optkit._space.parsing import Conditional
from optkit.optuna._trials import TrialOutcome

#: What so many trials in a row have in common is taken to be how the objective is written.
STEADY = 8
#: A range that was left so often before it was steady is computed by the objective. Someone who
#: edits it by hand does so less often.
_N_BRIEF = 3
#: A number with more values than this seldom takes one twice, and so would seem to explain any
#: condition. It is not considered as a parent.
_MAX_PARENT_SIZE = 64

_UNIT = ParameterRange(0.0, 1.0)


class Exclusion(NamedTuple):
    """A parameter is requested wherever `parent` is, unless that has one of these values."""

    parent: str
    values: frozenset[float]


@dataclass(frozen=True)
class DiscoveredSpace:
    """Translates between trials and the points of a named space.

    Attributes
    ----------
    variables
        The range of each parameter that is searched: its latest, or the unit interval if it is
        `relative`.
    relative
        The parameters whose range keeps changing, as one that depends on another parameter does.
        Their variable is the share of whichever range a trial has.
    constants
        The ranges that hold a single value.
    fixed
        The values that a wrapping sampler imposes; None for a parameter where that keeps changing.
    added
        The variables that the objective gained by an edit. Earlier trials are of another function.
    """

    variables: dict[str, ParameterRange]
    relative: frozenset[str]
    constants: dict[str, ParameterRange]
    fixed: dict[str, float | None]
    conditions: dict[str, Exclusion]
    added: frozenset[str]
    constraint_names: tuple[str, ...]

    def declaration(self) -> dict[str, Conditional]:
        """The `space` for an optimizer. Its names are strings, which Optuna's need not be."""
        space = {}
        for name, range_ in self.variables.items():
            when = {}
            if name in self.conditions:
                parent, excluded = self.conditions[name]
                of_parent = self.variables[parent]
                values = map(of_parent.nth, range(of_parent.size or 0))
                when[str(parent)] = [of_parent.number(v) for v in values if v not in excluded]
            space[str(name)] = Conditional(range_.encoding, when)
        return space

    def holds(self, trial: TrialOutcome) -> bool:
        """Whether a trial's values are ones that the objective can still get."""
        for name, value in trial.values.items():
            if (imposed := self.fixed.get(name)) is not None:
                is_inside = value == imposed
            elif name in self.relative:
                is_inside = value in trial.ranges[name]
            else:
                known = self.variables.get(name) or self.constants.get(name)
                is_inside = known is not None and value in known
            if not is_inside:
                return False
        return True

    def is_refuted_by(self, trial: TrialOutcome) -> bool:
        """Whether a new trial shows something that this space has no place for."""
        for name, range_ in trial.ranges.items():
            imposed = self.fixed.get(name)
            if trial.overridden is not None and (imposed is not None or name not in self.fixed):
                now = trial.values[name] if name in trial.overridden else None
                if now != imposed:
                    return True
            if imposed is not None:
                continue
            known = self.variables.get(name) or self.constants.get(name)
            if known is None or (name not in self.relative and range_ != known):
                return True
            if not self._is_active(name, trial):
                return True
        is_new_constraint = not set(trial.constraints) <= set(self.constraint_names)
        return is_new_constraint or (self.predates_edit(trial) and not trial.has_failed)

    def lacks_variables(self, trial: TrialOutcome) -> bool:
        """Whether a trial did not request some variable that should have been active."""
        return any(self._is_active(name, trial) for name in self.variables.keys() - trial.values)

    def predates_edit(self, trial: TrialOutcome) -> bool:
        return not self.added <= trial.values.keys()

    def numbers_of(self, trial: TrialOutcome) -> dict[str, float]:
        """The part of a point that a trial inside the space gives."""
        return {
            str(name): trial.ranges[name].share(value)
            if name in self.relative
            else self.variables[name].number(value)
            for name, value in trial.values.items()
            if name in self.variables
        }

    def values_of(self, point: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        """The values, and the shares of ranges, that an optimizer's point stands for."""
        values = {n: r.value(point[str(n)]) for n, r in self.variables.items() if str(n) in point}
        shares = {name: values.pop(name) for name in self.relative & values.keys()}
        return values, shares

    def _is_active(self, name: str, trial: TrialOutcome) -> bool:
        if name not in self.conditions:
            return True
        parent, excluded = self.conditions[name]
        return parent in trial.values and trial.values[parent] not in excluded


def discover(trials: Sequence[TrialOutcome]) -> tuple[DiscoveredSpace, list[TrialOutcome]]:
    """The space that finished trials show, and those of them that lie inside it."""
    latest, relative = _ranges(trials)
    fixed = _fixed(trials)
    free = {n: _UNIT if n in relative else r for n, r in latest.items() if fixed.get(n) is None}
    constants = {name: range_ for name, range_ in free.items() if range_.size == 1}
    constraints = tuple(sorted({name for trial in trials for name in trial.constraints}))
    widest = DiscoveredSpace(free, relative, constants, fixed, {}, frozenset(), constraints)
    inside = [trial for trial in trials if widest.holds(trial)]

    groups: dict[frozenset[str], list[TrialOutcome]] = defaultdict(list)
    for trial in inside:
        groups[frozenset(trial.values)].append(trial)
    requested = frozenset[str]().union(*groups)
    variables = {n: r for n, r in free.items() if n in requested and n not in constants}
    conditions = _conditions(variables, groups) if len(groups) > 1 else {}
    added = frozenset(n for n in variables if n not in conditions and _was_added(n, inside))
    space = DiscoveredSpace(variables, relative, constants, fixed, conditions, added, constraints)
    return space, inside


def _ranges(trials: Sequence[TrialOutcome]) -> tuple[dict[str, ParameterRange], frozenset[str]]:
    """The latest range of each parameter, and the parameters whose range keeps changing."""
    series: dict[str, list[ParameterRange]] = defaultdict(list)
    for ranges, alike in itertools.groupby(trial.ranges for trial in trials):
        count = min(len(list(alike)), STEADY)  # More of the same would change nothing.
        for name, range_ in ranges.items():
            series[name] += [range_] * count
    relative = frozenset(name for name, ranges in series.items() if _keeps_changing(ranges))
    return {name: ranges[-1] for name, ranges in series.items()}, relative


def _fixed(trials: Sequence[TrialOutcome]) -> dict[str, float | None]:
    fixed: dict[str, float | None] = {}
    for name in {name for trial in trials for name in trial.overridden or ()}:
        imposed = [
            trial.values[name] if name in trial.overridden else None
            for trial in trials
            if trial.overridden is not None and name in trial.values
        ]
        if _keeps_changing(imposed):
            fixed[name] = None
        elif imposed[-1] is not None:
            fixed[name] = imposed[-1]
    return fixed


def _keeps_changing(series: Iterable[Hashable]) -> bool:
    lengths = [len(list(run)) for _, run in itertools.groupby(series)]
    return sum(length < STEADY for length in lengths[:-1]) >= _N_BRIEF


def _was_added(name: str, trials: Sequence[TrialOutcome]) -> bool:
    """Whether a parameter came late, and has been in every trial since."""
    first = next(index for index, trial in enumerate(trials) if name in trial.values)
    return first >= STEADY and all(name in t.values or t.has_failed for t in trials[first:])


def _conditions(
    variables: Mapping[str, ParameterRange], groups: Mapping[frozenset[str], list[TrialOutcome]]
) -> dict[str, Exclusion]:
    """For each variable, a discrete one whose value tells in every trial whether it is requested.

    A variable with no such parent counts as always active. A parent is in strictly more trials
    than its child, so the conditions are never circular. `groups` holds the trials by their names.
    """
    position = {name: index for index, name in enumerate(variables)}
    parents = [
        name
        for name, range_ in variables.items()
        if range_.is_categorical or (range_.size and range_.size <= _MAX_PARENT_SIZE)
    ]
    # A failed trial may have stopped early, so it does not show that a parameter is absent.
    whole = {names: [t for t in group if not t.has_failed] for names, group in groups.items()}
    seen, seen_whole = (
        {
            names: {name: {t.values[name] for t in group} for name in parents if name in names}
            for names, group in grouped.items()
            if group
        }
        for grouped in (groups, whole)
    )

    conditions = {}
    for child in variables:
        present = [values for names, values in seen.items() if child in names]
        absent = [values for names, values in seen_whole.items() if child not in names]
        found = []
        for parent in parents if absent else ():
            if all(parent in values for values in present):
                excluded = frozenset[float]().union(*(v.get(parent, ()) for v in absent))
                if excluded and all(excluded.isdisjoint(values[parent]) for values in present):
                    found.append(Exclusion(parent, excluded))
        if found:  # Among few trials several fit by chance. An earlier category is the likeliest.
            conditions[child] = min(
                found,
                key=lambda each: (
                    position[each.parent] > position[child],
                    not variables[each.parent].is_categorical,
                    len(each.values),
                ),
            )
    return conditions
