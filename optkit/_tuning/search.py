"""The search of a space with categories and conditions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optkit import Optimizer
from optkit._tuning.arm import Arm, Request
from optkit._tuning.domains import Choice
from optkit._tuning.history import History, Point
from optkit._tuning.trials import Candidate, Outcome

# How often in a row each source of candidates may offer a point that is already taken.
_PATIENCE = 20
STARTUP = 8
PROBE = 2.0
BRANCH_POWER = 2.0
ARM_POWER = 3.0
INHERIT = True


def draw_seed(random_state: Any, template: Optimizer) -> int:
    """Return a seed from a host's `random_state`, or from the optimizer's if that is None."""
    if random_state is None:
        random_state = template.random_state
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(np.random.default_rng(random_state).integers(2**31))


@dataclass(slots=True)
class _Plan:
    """Why a candidate was proposed.

    Attributes
    ----------
    request
        The optimizer's row that it came from.
    parent
        The trial that it copies but for categories, and that trial's arm.
    followers
        Further rows that turned out to be the same point.
    """

    request: Request | None = None
    parent: tuple[Outcome, Arm] | None = None
    followers: list[Request] = field(default_factory=list)
    point: Point = ()


class Search:
    """Ask and tell over named parameters, whose space is learned from the trials.

    Each setting of the categories is an *arm*, with an optimizer of its own for the numeric
    parameters that occur under it. So an optimizer never sees a category, nor the parameters of
    another branch. After a few random trials, a trial is one of two kinds:

    - a *step* by an arm's optimizer. The better an arm's best trial, the more steps it gets.
    - a *probe*, which is the best trial with a category changed. If it wins, its arm takes over
      the optimizer, which goes on as if nothing had happened. Probes get rarer while they fail.

    A point that has been tried is answered from memory and not proposed again while others are
    left. The same seed and the same calls give the same candidates.
    """

    def __init__(self, template: Optimizer, seed: int) -> None:
        self._template = template
        self._seed = seed
        self._rng = np.random.default_rng(seed)
        self._history = History()
        self._arms: dict[frozenset[tuple[str, float]], Arm] = {}
        self._plans: dict[Candidate, _Plan] = {}
        self._running: dict[Point, _Plan] = {}
        self._n_asked = 0
        self._n_told = 0
        self._n_draws = 0
        self._exhausted = False
        self._probes: Counter[tuple[str, float]] = Counter()
        self._n_failed_probes = 0
        self._best_by_name: dict[str, Outcome] = {}

    def ask(self) -> Candidate:
        """Propose a trial."""
        self._n_asked += 1
        for candidate, plan in self._offers():
            plan.point, known = self._history.foresee(candidate)
            running = self._running.get(plan.point)
            if (known is None and running is None) or (plan.request and self._template.noisy):
                break
            if plan.request is not None:
                if running is not None:
                    running.followers.append(plan.request)
                elif known and not any(candidate.misfits(*pair) for pair in known.domains.items()):
                    plan.request.answer(known)
        else:
            self._exhausted = True
            candidate, plan = self._draw(), _Plan()
        self._plans[candidate] = plan
        if plan.point:
            self._running[plan.point] = plan
        return candidate

    def tell(self, outcome: Outcome, candidate: Candidate | None = None) -> None:
        """Learn from a trial: the one that `candidate` became, or else one made elsewhere."""
        plan = _Plan() if candidate is None else self.withdraw(candidate)
        if not outcome.values:
            return
        self._n_told += 1
        if self._history.add(outcome):
            self._exhausted = False
        if self._n_told == 1:
            self._foresee_running()
        for name in outcome.values:
            if outcome.standing <= self._best_by_name.get(name, outcome).standing:
                self._best_by_name[name] = outcome

        arm = plan.request.arm if plan.request else self._arm_of(outcome)
        arm.add(outcome, plan.request, hint=candidate is None or plan.parent is not None)
        for follower in plan.followers:
            follower.answer(outcome)
        if plan.parent is not None:
            self._judge_probe(outcome, arm, *plan.parent)

    def withdraw(self, candidate: Candidate) -> _Plan:
        """Stop waiting for a candidate."""
        plan = self._plans.pop(candidate)
        self._running.pop(plan.point, None)
        return plan

    def improvise(self, key: int) -> Candidate:
        """Return a candidate near the best trial, and leave the search as it is."""
        rng = np.random.default_rng([self._seed, key])
        if not self._arms:
            return Candidate(self._seed, int(rng.integers(2**62)))
        return self._neighbour(self._leader(), 0.05, rng)

    def _offers(self) -> Iterator[tuple[Candidate, _Plan]]:
        """Yield candidates, the most wanted first, for as long as they turn out to be taken."""
        if self._exhausted and not self._template.noisy:
            return
        if self._arms and not self._starting():
            leader = self._leader()
            if self._rng.random() < self._probe_rate(leader):
                yield from self._probe(leader)
            for _ in range(_PATIENCE):
                arm = self._next_arm()
                if arm is None:
                    break
                if (request := arm.ask(self._rng)) is not None:
                    yield self._candidate(arm, request.row, self._rng), _Plan(request)
            yield from self._probe(leader)
            for radius in np.geomspace(0.02, 0.5, _PATIENCE):
                yield self._neighbour(leader, radius, self._rng), _Plan()
        for _ in range(4 * (self._n_told + len(self._plans) + _PATIENCE)):
            yield self._draw(), _Plan()

    def _starting(self) -> bool:
        """Return whether the categories have yet to be sampled at random."""
        if max(self._n_asked - 1, self._n_told) >= STARTUP:
            return False
        return any(self._alternatives(arm.best) for arm in self._arms.values())

    def _leader(self) -> Arm:
        return min(self._arms.values(), key=lambda arm: arm.best.standing)

    def _next_arm(self) -> Arm | None:
        """Draw a branch by its rank, and then one of its arms by its rank.

        A branch is the arms that have the same numeric parameters. Without that level, the
        leader's near copies would crowd out a branch that is still untuned.
        """
        branches = defaultdict(list)
        for arm in sorted(self._arms.values(), key=lambda arm: arm.best.standing):
            if arm.box.axes and not arm.exhausted:
                branches[tuple(arm.box.axes)].append(arm)
        if not branches:
            return None
        arms = list(branches.values())[self._rank(len(branches), BRANCH_POWER)]
        return arms[self._rank(len(arms), ARM_POWER)]

    def _rank(self, n: int, power: float) -> int:
        if n == 1:
            return 0
        weights = np.arange(1, n + 1) ** -power
        return int(self._rng.choice(n, p=weights / weights.sum()))

    @staticmethod
    def _alternatives(outcome: Outcome) -> list[tuple[str, float]]:
        return [
            (name, index)
            for name, domain in outcome.domains.items()
            if isinstance(domain, Choice)
            for index in range(domain.size)
            if index != outcome.values[name]
        ]

    def _probe_rate(self, leader: Arm) -> float:
        n = len(self._alternatives(leader.best))
        if n == 0:
            return 0.0
        return n / (n + PROBE * len(leader.box.axes) * (1 + self._n_failed_probes / n))

    def _probe(self, leader: Arm) -> Iterator[tuple[Candidate, _Plan]]:
        """Yield the best trial with one category changed, the least probed first, then more."""
        alternatives = self._alternatives(leader.best)
        if not alternatives:
            return
        alternatives = [alternatives[i] for i in self._rng.permutation(len(alternatives))]
        alternatives.sort(key=self._probes.__getitem__)
        row = leader.row_of(leader.best)
        for attempt in range(len(alternatives) + _PATIENCE):
            if attempt < len(alternatives):
                changes = [alternatives[attempt]]
            else:
                n_changes = 2 + (attempt - len(alternatives)) // 4
                picks = self._rng.integers(len(alternatives), size=n_changes)
                changes = [alternatives[i] for i in picks]
            self._probes.update(changes)
            candidate = self._candidate(leader, row, self._rng)
            candidate.values.update(changes)
            for name, best in self._best_by_name.items():
                candidate.values.setdefault(name, best.values[name])
            yield candidate, _Plan(parent=(leader.best, leader))

    def _judge_probe(self, probe: Outcome, arm: Arm, parent: Outcome, origin: Arm) -> None:
        if probe.standing >= parent.standing:
            self._n_failed_probes += 1
            return
        self._n_failed_probes = 0
        if probe.sound and parent.sound and INHERIT:
            arm.inherit(origin, probe.loss - parent.loss)

    def _neighbour(self, arm: Arm, radius: float, rng: np.random.Generator) -> Candidate:
        """Return a random point about `radius` of the box away from an arm's best."""
        bounds = np.reshape([axis.bounds for axis in arm.box.axes.values()], (-1, 2))
        row = rng.normal(arm.row_of(arm.best), radius * np.ptp(bounds, axis=1))
        return self._candidate(arm, np.clip(row, *bounds.T), rng)

    def _candidate(self, arm: Arm, row: np.ndarray, rng: np.random.Generator) -> Candidate:
        values, shares = arm.box.decode(row)
        return Candidate(self._seed, int(rng.integers(2**62)), values | arm.choices, shares)

    def _draw(self) -> Candidate:
        self._n_draws += 1
        return Candidate(self._seed, self._n_draws - 1)

    def _arm_of(self, outcome: Outcome) -> Arm:
        key = frozenset(outcome.choices.items())
        if key not in self._arms:
            self._arms[key] = Arm(self._template, outcome)
        return self._arms[key]

    def _foresee_running(self) -> None:
        """Place the candidates that were proposed before anything was known of the space."""
        for candidate, plan in self._plans.items():
            plan.point, _ = self._history.foresee(candidate)
            self._running[plan.point] = plan
