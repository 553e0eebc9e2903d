"""Which trials have been run, so that none is repeated.

An optimizer knows its own points again, but only as far as the discovered space is right. It cannot
know of a branch that is still unexplored, of a condition on a float, or that two shares of a range
are the same integer.
"""

from collections.abc import Iterator

from optkit._space.optuna_ranges import ParameterRange
from optkit.optuna._discovery import STEADY
from optkit.optuna._trials import TrialOutcome, TrialPlan

Params = frozenset[tuple[str, float]]


class TrialTree:
    """The finished trials as a tree, with one level for each request that a trial made.

    Trials that got the same answers so far make the same next request. So walking down the tree
    tells whether a plan would repeat a trial, whatever conditions the objective has, and however
    its unused values differ.
    """

    def __init__(self) -> None:
        self._fixed: dict[str, float] = {}  #: What a wrapping sampler imposes, as last seen.
        self._trials: dict[Params, TrialOutcome] = {}  #: Finds those added in another order, too.
        self._children: dict[tuple[int, str, float], int] = {}  #: Node 0 is the root.
        self._newest: dict[int, TrialOutcome] = {}  #: The last trial to pass through each node.
        self._streaks: dict[str, tuple[ParameterRange, int]] = {}  #: The latest, and how often.

    def add(self, trial: TrialOutcome) -> bool:
        """Record a trial, and return whether it was new."""
        children, newest, size = self._children, self._newest, len(self._children)
        for name, range_ in trial.ranges.items():
            latest, streak = self._streaks.get(name, (range_, 0))
            self._streaks[name] = range_, streak + 1 if range_ is latest or range_ == latest else 1
        self._trials[frozenset(trial.values.items())] = trial
        node = 0
        for name, value in trial.values.items():
            newest[node] = trial
            node = children.setdefault((node, name, value), len(children) + 1)
        # A trial that stops where others went on was interrupted: it does not close the path.
        if len(newest.get(node, trial).values) <= len(trial.values):
            newest[node] = trial
        if trial.overridden is not None:
            self._fixed = {n: v for n, v in self._fixed.items() if n not in trial.values}
            self._fixed |= {name: trial.values[name] for name in trial.overridden}
        return len(children) > size

    def predict(self, plan: TrialPlan, added: frozenset[str]) -> tuple[Params, TrialOutcome | None]:
        """The parameters that a plan will likely become, and the trial that it repeats.

        A trial that lacks one of the `added` parameters cannot be repeated any more.
        """
        if not self._newest:
            return frozenset(), None
        node, guide = 0, self._newest[0]
        earlier: list[ParameterRange] = []
        while len(earlier) < len(guide.ranges):
            name, range_ = list(guide.ranges.items())[len(earlier)]
            if plan.misfits(name, range_) and self._was_replaced(name, range_):
                return self._params(plan, guide), None
            value = self._fixed.get(name, plan.value(name, range_, earlier))
            if (child := self._children.get((node, name, value))) is None:
                params = self._params(plan, guide)
                known = self._trials.get(params)
                return params, known if known and added <= known.values.keys() else None
            node, guide = child, self._newest[child]
            earlier.append(range_)
        if not added <= guide.values.keys():
            return self._params(plan, self._newest[0]), None
        return frozenset(guide.values.items()), guide

    def untried(self) -> Iterator[dict[str, float]]:
        """The answers that lead to each discrete value which no trial has had there."""
        depths = {0: 0}
        for (parent, _, _), child in self._children.items():
            depths[child] = depths[parent] + 1
        for node, guide in self._newest.items():
            depth = depths[node]
            for name, range_ in list(guide.ranges.items())[depth : depth + 1]:
                if name in self._fixed:
                    continue
                for value in map(range_.nth, range(range_.size or 0)):
                    if (node, name, value) not in self._children:
                        yield dict(list(guide.values.items())[:depth]) | {name: value}

    def _params(self, plan: TrialPlan, guide: TrialOutcome) -> Params:
        """What a plan becomes if its trial makes the requests of `guide`."""
        values = plan.fill(guide.ranges)
        return frozenset((name, self._fixed.get(name, value)) for name, value in values.items())

    def _was_replaced(self, name: str, range_: ParameterRange) -> bool:
        """Whether the latest trials agree on another range for a parameter."""
        latest, streak = self._streaks[name]
        return range_ != latest and streak >= STEADY
