"""Drives one optimizer over the space that a study's trials have shown so far."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optkit import Optimizer
from optkit._optimizers.template import configured
from optkit.optuna._discovery import DiscoveredSpace, discover
from optkit.optuna._tree import Key, TrialTree
from optkit.optuna._trials import TrialOutcome, TrialPlan, perturbed, pick_best

Point = dict[str, float]

#: How often in a row a source of plans may offer one that is already taken.
_MAX_TAKEN = 20
#: Random draws for each trial so far, before the untried points are listed one by one.
_DRAWS_PER_TRIAL = 4
#: The radii, in ranges, of the random neighbours of the best trial: from near it to anywhere.
_RADII = np.geomspace(0.02, 0.5, _MAX_TAKEN)
#: A condition that is missing only wastes a variable. So it is looked for once the trials have
#: grown by this factor, which keeps the number of rebuilds logarithmic.
_GROWTH = 1.25
#: A new best trial from elsewhere rebuilds the search if it is this share of a range away from
#: the old. Nearer than that, what the optimizer has learned of the function still applies. A search
#: for a Pareto front is in many regions at once, and is never rebuilt for this.
_FAR = 0.1


class _Asked(NamedTuple):
    """A point that an optimizer waits to hear about."""

    optimizer: Optimizer
    point: Point


@dataclass(slots=True)
class _Running:
    """The values that a running trial is expected to have, and the points that it answers."""

    key: Key
    asked: list[_Asked] = field(default_factory=list)


class StudySearch:
    """Ask and tell over parameters that are not known in advance.

    Trials are random until one has finished. From then on they are the points of an optimizer,
    which is built anew from all trials whenever the discovered space changes. The same seed and
    the same calls give the same plans.

    Parameters
    ----------
    template
        The optimizer. It minimizes as many objectives as the study has.
    seed
        The study's.
    start
        The number of the first trial that it may plan. Searches of one study differ in it.
    """

    def __init__(self, template: Optimizer, seed: int, start: int) -> None:
        self._template, self._seed, self._n_draws = template, seed, 0
        self._rng = np.random.default_rng([seed, start])
        self._trials: list[TrialOutcome] = []
        self._tree = TrialTree()
        self._running: dict[TrialPlan, _Running] = {}
        self._space: DiscoveredSpace = discover([])[0]
        self._optimizer: Optimizer | None = None
        self._inside: list[TrialOutcome] = []  #: The trials inside the space.
        self._best: TrialOutcome | None = None  #: Of those, in the first objective.
        self._defaults: Point = {}  #: For the variables that a trial did not request.
        self._n_discovered = 0  #: The trials that the space was last inferred from.
        self._discovery_due: float = 1  #: The number of trials at which it is inferred again.
        self._has_moved = False  #: Whether a trial from elsewhere calls for a rebuild.
        self._withheld: list[TrialOutcome] = []  #: From the optimizer, until its first point.
        self._is_exhausted = False

    def ask(self, number: int) -> TrialPlan:
        """Plan a trial. Its `number` keeps its random draws apart from other searches'."""
        self._n_draws = max(self._n_draws, number)
        if len(self._trials) >= self._discovery_due:
            self._rediscover()
        taken = {running.key: running for running in self._running.values() if running.key}
        for plan, asked in self._offers():
            key, known = self._tree.predict(plan, self._space.added)
            if (known is None and key not in taken) or (asked and self._template.noisy):
                break
            if asked and key in taken:
                taken[key].asked.append(asked)
            elif asked and known and not any(plan.misfits(*each) for each in known.ranges.items()):
                self._tell(asked.optimizer, [asked.point], [known])
        else:
            self._is_exhausted = True
            plan, asked, key = self._draw(), None, None
        self._running[plan] = _Running(key, [asked] if asked else [])
        return plan

    def tell(self, trial: TrialOutcome, plan: TrialPlan | None = None) -> None:
        """Learn from a trial: the one that `plan` became, or else one made elsewhere."""
        asked = self._running.pop(plan).asked if plan else []
        points = [each.point for each in asked if each.optimizer is self._optimizer]
        if self._optimizer and points:
            self._tell(self._optimizer, points, [trial] * len(points))
        if not trial.values:
            return
        self._trials.append(trial)
        self._is_exhausted &= not self._tree.add(trial)
        if len(self._trials) == 1:  # Until now, nothing showed what the running trials will become.
            for other, running in self._running.items():
                running.key, _ = self._tree.predict(other, frozenset())
        if not self._n_discovered:
            return

        space = self._space
        if space.is_refuted_by(trial):
            self._discovery_due = 0
        elif space.lacks_variables(trial) and not trial.has_failed:
            self._discovery_due = min(self._discovery_due, _GROWTH * self._n_discovered)
        if space.holds(trial):
            self._inside.append(trial)
            if self._best is None or trial.rank() < self._best.rank():
                if plan is None and len(trial.losses) == 1 and self._is_far(trial):
                    self._has_moved, self._discovery_due = True, 0
                self._best = trial
            if not points:
                self._tell_unasked([trial])

    def withdraw(self, plan: TrialPlan) -> None:
        """Stop waiting for a plan. The optimizer gives its point up once it is overdue."""
        del self._running[plan]

    def _offers(self) -> Iterator[tuple[TrialPlan, _Asked | None]]:
        """Plans, the most wanted first, for as long as they turn out to be taken."""
        if self._is_exhausted and not self._template.noisy:
            return
        if optimizer := self._optimizer:
            for _ in range(_MAX_TAKEN):
                if not (points := optimizer.ask(1)):
                    break
                self._tell_unasked(self._withheld)
                self._withheld = []
                yield self._plan(*self._space.values_of(points[0])), _Asked(optimizer, points[0])
        if best := self._best:
            if len(best.losses) > 1:
                best = pick_best(self._inside, self._rng)
            for radius in _RADII:
                values = {
                    name: perturbed(range_, best.values[name], radius, self._rng)
                    for name, range_ in best.ranges.items()
                }
                yield self._plan(values, {}), None
        for _ in range(_DRAWS_PER_TRIAL * (len(self._trials) + len(self._running) + _MAX_TAKEN)):
            yield self._draw(), None
        # Draws spread evenly over the branches, and so can miss the last points of a large one.
        for values in self._tree.untried():
            yield TrialPlan(self._seed, self._n_draws, values), None

    def _plan(self, values: dict[str, float], shares: dict[str, float]) -> TrialPlan:
        return TrialPlan(self._seed, int(self._rng.integers(2**62)), values, shares)

    def _draw(self) -> TrialPlan:
        self._n_draws += 1
        return TrialPlan(self._seed, self._n_draws - 1)

    def _rediscover(self) -> None:
        """Infer the space from all trials, and if it has changed build an optimizer for it."""
        space, inside = discover(self._trials)
        self._n_discovered, self._discovery_due = len(self._trials), math.inf
        if space == self._space and not self._has_moved:
            return
        self._space, self._has_moved, self._is_exhausted = space, False, False
        ranking = sorted(inside, key=TrialOutcome.rank)
        self._inside = [trial for trial in ranking if not space.predates_edit(trial)]
        self._best = next(iter(self._inside), None)
        self._optimizer, self._defaults = None, {}
        if not space.variables:
            return
        for trial in ranking:
            if len(self._defaults) < len(space.variables):
                self._defaults = space.numbers_of(trial) | self._defaults
        # Values from before an edit are not told, but the best of those trials is a good start.
        x0 = self._defaults if space.predates_edit(ranking[0]) else None
        seed = int(self._rng.integers(2**32))
        self._optimizer = configured(self._template, space.declaration(), x0=x0, random_state=seed)
        self._optimizer._begin_endless()
        # One random trial is a worse start than the optimizer's own, so it is told after that.
        is_random = len(self._trials) == 1 and inside[0].overridden is not None
        self._withheld = inside if is_random else []
        self._tell_unasked([] if is_random else inside)

    def _tell_unasked(self, trials: Sequence[TrialOutcome]) -> None:
        """Tell trials inside the space. One that failed midway is no point of it."""
        space = self._space
        trials = [
            trial
            for trial in trials
            if not (
                space.predates_edit(trial) or (trial.has_failed and space.lacks_variables(trial))
            )
        ]
        if self._optimizer and trials:
            points = [self._defaults | space.numbers_of(trial) for trial in trials]
            self._tell(self._optimizer, points, trials)

    def _tell(
        self, optimizer: Optimizer, points: list[Point], trials: Sequence[TrialOutcome]
    ) -> None:
        # Minus infinity would end the optimizer's run, whereas the study goes on.
        losses = np.maximum([trial.losses for trial in trials], -sys.float_info.max)
        columns = [
            [trial.constraints.get(name, math.nan if trial.has_failed else 0.0) for trial in trials]
            for name in self._space.constraint_names
        ]
        optimizer.tell(points, losses, np.transpose(columns) if columns else None)

    def _is_far(self, trial: TrialOutcome) -> bool:
        """Whether a trial is in another region than the best one."""
        if (best := self._best) is None:
            return False
        return any(
            abs(range_.share(trial.values[name]) - best.ranges[name].share(best.values[name]))
            > (0 if range_.is_categorical else _FAR)
            for name, range_ in trial.ranges.items()
            if name in best.values
        )
