"""The search of a space with categories and conditions."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from optkit import Auto, Optimizer
from optkit._tuning.arm import Arm, Step
from optkit._tuning.history import History, KnownSpace, KnownSpaceHistory, Point
from optkit._tuning.probes import Probes, alternatives
from optkit._tuning.scout import Scouts
from optkit._tuning.trials import Candidate, Outcome

# A space with categories begins with this many random trials.
_N_RANDOM = 8
# The branch of rank r gets steps in proportion to 1 / r², and its arm of rank r to 1 / r³.
_BRANCH_POWER, _ARM_POWER = 2.0, 3.0
# How often in a row a source of candidates may offer a point that is already taken.
_PATIENCE = 20


class _Kind(Enum):
    FOREIGN = auto()
    RANDOM = auto()
    STEP = auto()
    PROBE = auto()
    JUMP = auto()


@dataclass(slots=True)
class _Plan:
    """Why a candidate was proposed.

    Attributes
    ----------
    step
        The optimizer's row that a step came from.
    parent
        The trial that a probe copies, and that trial's arm.
    followers
        Further rows that turned out to be the same point.
    """

    kind: _Kind
    step: Step | None = None
    parent: tuple[Outcome, Arm] | None = None
    followers: list[Step] = field(default_factory=list)
    point: Point = frozenset()


class Search:
    """Ask and tell over named parameters, whose space is learned from the trials.

    Each setting of the categories is an *arm*, with an optimizer of its own for the numeric
    parameters that occur under it. Arms with the same parameters form a *branch*. So an optimizer
    never sees a category, nor another branch's parameters. After a few random trials, a trial is:

    - a *step* by an arm's optimizer. The better an arm's best trial, the more steps it gets;
    - a *probe*, which is the best trial with a category changed. If it wins, its arm takes over
      the optimizer, which goes on as if nothing had happened; or
    - with `Auto` alone, a *jump* to where a model of the branch expects better (see `Scouts`).

    A point that has been tried is answered from memory, and not proposed again while others are
    left. The same seed and the same calls give the same candidates. A host that knows its
    `space` passes it, so that running trials in unexplored branches are not repeated either.
    """

    def __init__(self, template: Optimizer, seed: int, space: KnownSpace | None = None) -> None:
        self._template = template
        self._seed = seed
        self._rng = np.random.default_rng(seed)
        self._history = History() if space is None else KnownSpaceHistory(space)
        self._probes = Probes()
        self._scouts = Scouts() if isinstance(template, Auto) else None
        self._arms: dict[frozenset[tuple[str, float]], Arm] = {}
        self._best_with: dict[str, Outcome] = {}  # of the trials that had each parameter
        self._plans: dict[Candidate, _Plan] = {}
        self._running: dict[Point, _Plan] = {}
        self._n_told = 0
        self._n_draws = 0
        self._exhausted = False

    def ask(self) -> Candidate:
        """Propose a trial."""
        for candidate, plan in self._offers():
            plan.point, known = self._history.foresee(candidate)
            running = self._running.get(plan.point)
            if (known is None and running is None) or (plan.step and self._template.noisy):
                break
            if plan.step and running:
                running.followers.append(plan.step)
            elif (
                plan.step
                and known
                and not any(candidate.misfits(*d) for d in known.domains.items())
            ):
                plan.step.answer(known)
        else:
            self._exhausted = True
            candidate, plan = self._draw(), _Plan(_Kind.RANDOM)
        self._plans[candidate] = plan
        if plan.point:
            self._running[plan.point] = plan
        return candidate

    def tell(self, outcome: Outcome, candidate: Candidate | None = None) -> None:
        """Learn from a trial: the one that `candidate` became, or else one made elsewhere."""
        plan = _Plan(_Kind.FOREIGN) if candidate is None else self._close(candidate)
        if not outcome.values:
            return
        won = not self._arms or outcome.standing < self._leader().best.standing
        self._remember(outcome)
        arm = plan.step.arm if plan.step else self._arm_of(outcome)
        if plan.kind is _Kind.FOREIGN:
            arm.move_to(outcome)
        arm.add(outcome, plan.step, deliberate=plan.kind is not _Kind.RANDOM)
        for follower in plan.followers:
            follower.answer(outcome)
        if plan.parent:
            self._judge_probe(outcome, arm, *plan.parent)
        if self._scouts:
            self._scouts.add(
                outcome, arm, len(self._plans), jumped=plan.kind is _Kind.JUMP, won=won
            )

    def withdraw(self, candidate: Candidate) -> None:
        """Stop waiting for a candidate."""
        self._close(candidate)

    def _offers(self) -> Iterator[tuple[Candidate, _Plan]]:
        """Yield candidates, the most wanted first, for as long as they turn out to be taken."""
        if self._exhausted and not self._template.noisy:
            return
        if self._arms and not self._is_starting():
            leader = self._leader()
            if self._rng.random() < self._probes.rate(leader.best):
                yield from self._probe(leader)
            for _ in range(_PATIENCE):
                if (arm := self._next_arm()) is None:
                    break
                if self._scouts:
                    for values in self._scouts.propose(arm, len(self._plans), self._rng):
                        yield self._candidate(arm, values, self._rng), _Plan(_Kind.JUMP)
                if (step := arm.ask(self._rng)) is not None:
                    values = arm.box.decode(step.row)
                    yield self._candidate(arm, values, self._rng), _Plan(_Kind.STEP, step)
            yield from self._probe(leader)
            for radius in np.geomspace(0.02, 0.5, _PATIENCE):
                yield self._neighbour(leader, radius, self._rng), _Plan(_Kind.RANDOM)
        for _ in range(4 * (self._n_told + len(self._plans) + _PATIENCE)):
            yield self._draw(), _Plan(_Kind.RANDOM)
        # Draws spread evenly over the branches, and so can miss the last points of a large one.
        for values in self._history.untried():
            yield Candidate(self._seed, self._n_draws, values), _Plan(_Kind.RANDOM)

    def _is_starting(self) -> bool:
        return self._n_told + len(self._plans) < _N_RANDOM and any(
            alternatives(arm.best) for arm in self._arms.values()
        )

    def _leader(self) -> Arm:
        return min(self._arms.values(), key=lambda arm: arm.best.standing)

    def _next_arm(self) -> Arm | None:
        """Draw a branch by its rank, and then one of its arms by its rank.

        With one ranking of all arms, the leader's near copies would crowd out an untuned branch.
        """
        branches = defaultdict(list)
        for arm in sorted(self._arms.values(), key=lambda arm: arm.best.standing):
            reachable = all(arm.choices.get(n, v) == v for n, v in self._history.fixed.items())
            if arm.box.axes and reachable and not arm.exhausted:
                branches[tuple(arm.box.axes)].append(arm)
        if not branches:
            return None
        arms = list(branches.values())[self._draw_rank(len(branches), _BRANCH_POWER)]
        return arms[self._draw_rank(len(arms), _ARM_POWER)]

    def _draw_rank(self, n: int, power: float) -> int:
        if n == 1:
            return 0
        weights = np.arange(1, n + 1) ** -power
        return int(self._rng.choice(n, p=weights / weights.sum()))

    def _probe(self, leader: Arm) -> Iterator[tuple[Candidate, _Plan]]:
        for changes in self._probes.changes(leader.best, self._rng):
            candidate = self._candidate(leader, leader.values_of(leader.best) | changes, self._rng)
            for name, best in self._best_with.items():  # in case it leads into another branch
                candidate.values.setdefault(name, best.values[name])
            yield candidate, _Plan(_Kind.PROBE, parent=(leader.best, leader))

    def _judge_probe(self, probe: Outcome, arm: Arm, parent: Outcome, origin: Arm) -> None:
        won = probe.standing < parent.standing
        self._probes.judge(won=won)
        if won and probe.sound and parent.sound:
            arm.inherit(origin, probe.loss - parent.loss)

    def _neighbour(self, arm: Arm, radius: float, rng: np.random.Generator) -> Candidate:
        """Return a random point about `radius` of the box away from an arm's best."""
        bounds = np.reshape([axis.bounds for axis in arm.box.axes.values()], (-1, 2))
        row = rng.normal(arm.row_of(arm.best), radius * np.ptp(bounds, axis=1))
        return self._candidate(arm, arm.box.decode(np.clip(row, *bounds.T)), rng)

    def _candidate(self, arm: Arm, values: dict[str, float], rng: np.random.Generator) -> Candidate:
        values = arm.choices | values
        shares = {name: values.pop(name) for name in arm.box.floating}
        return Candidate(self._seed, int(rng.integers(2**62)), values, shares)

    def _draw(self) -> Candidate:
        self._n_draws += 1
        return Candidate(self._seed, self._n_draws - 1)

    def _close(self, candidate: Candidate) -> _Plan:
        plan = self._plans.pop(candidate)
        self._running.pop(plan.point, None)
        return plan

    def _arm_of(self, outcome: Outcome) -> Arm:
        key = frozenset(outcome.choices.items())
        if key not in self._arms:
            self._arms[key] = Arm(self._template, outcome)
        return self._arms[key]

    def _remember(self, outcome: Outcome) -> None:
        self._n_told += 1
        if self._history.add(outcome):
            self._exhausted = False
        for name in outcome.values:
            if outcome.standing <= self._best_with.get(name, outcome).standing:
                self._best_with[name] = outcome
        if self._n_told == 1:  # Until now, nothing showed what the running trials will become.
            for candidate, plan in self._plans.items():
                plan.point, _ = self._history.foresee(candidate)
                self._running[plan.point] = plan
