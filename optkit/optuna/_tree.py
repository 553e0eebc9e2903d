"""Which trials have been run, so that none is repeated.

An optimizer knows its own points again, but only as far as the discovered space is right. It cannot
know of a branch that is still unexplored, of a condition on a float, or that two shares of a range
are the same integer.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping

from optkit._space.optuna_ranges import ParameterRange
from optkit.optuna._discovery import STEADY
from optkit.optuna._trials import TrialOutcome, TrialPlan

#: Stands for a trial's values, in whichever order they were requested.
Key = Hashable


class _Node:
    """The trials that had the same first `depth` values.

    They are passed on to the children only when those are looked at, so loading a study is quick.
    """

    __slots__ = "_children", "_unsorted", "depth", "guide"

    def __init__(self, depth: int, first: TrialOutcome) -> None:
        self.depth = depth
        self.guide = first  #: The newest, which shows the requests that come next.
        self._unsorted = [first]
        self._children: dict[tuple[str, float], _Node] = {}

    def add(self, trial: TrialOutcome) -> None:
        self._unsorted.append(trial)
        # A trial that stops where others went on was interrupted: it does not close the path.
        if len(trial.values) > self.depth or len(self.guide.values) <= self.depth:
            self.guide = trial

    @property
    def children(self) -> dict[tuple[str, float], "_Node"]:
        """By the next name and value."""
        for trial in self._unsorted:
            if len(trial.values) > self.depth:
                answer = list(trial.values.items())[self.depth]
                if answer in self._children:
                    self._children[answer].add(trial)
                else:
                    self._children[answer] = _Node(self.depth + 1, trial)
        self._unsorted.clear()
        return self._children


class TrialTree:
    """The finished trials as a tree, with one level for each request that a trial made.

    Trials that got the same answers so far make the same next request. So walking down the tree
    tells whether a plan would repeat a trial, whatever conditions the objective has, and however
    its unused values differ.
    """

    def __init__(self) -> None:
        self._root: _Node | None = None
        self._in_order: list[TrialOutcome] = []
        self._by_key: dict[Key, TrialOutcome] = {}  #: Finds those added in another order, too.
        self._fixed: dict[str, float] = {}  #: What a wrapping sampler imposes, as last seen.

    def add(self, trial: TrialOutcome) -> bool:
        """Record a trial, and return whether it was new."""
        size = len(self._by_key)
        self._by_key[_key(trial.values)] = trial
        self._in_order.append(trial)
        if self._root is None:
            self._root = _Node(0, trial)
        else:
            self._root.add(trial)
        if trial.overridden is not None and (trial.overridden or self._fixed):
            self._fixed = {n: v for n, v in self._fixed.items() if n not in trial.values}
            self._fixed |= {name: trial.values[name] for name in trial.overridden}
        return len(self._by_key) > size

    def predict(self, plan: TrialPlan, added: frozenset[str]) -> tuple[Key, TrialOutcome | None]:
        """The values that a plan will likely become, if known, and the trial that it repeats.

        A trial that lacks one of the `added` parameters cannot be repeated any more.
        """
        if self._root is None:
            return None, None
        node = self._root
        earlier: list[ParameterRange] = []
        while node.depth < len(node.guide.ranges):
            name, range_ = list(node.guide.ranges.items())[node.depth]
            if plan.misfits(name, range_) and self._was_replaced(name, range_):
                return self._key_as(plan, node.guide), None
            value = self._fixed.get(name, plan.value(name, range_, earlier))
            if (child := node.children.get((name, value))) is None:
                key = self._key_as(plan, node.guide)
                known = self._by_key.get(key)
                return key, known if known and added <= known.values.keys() else None
            node = child
            earlier.append(range_)
        if not added <= node.guide.values.keys():
            return self._key_as(plan, self._root.guide), None
        return _key(node.guide.values), node.guide

    def untried(self) -> Iterator[dict[str, float]]:
        """The answers that lead to each discrete value which no trial has had there."""
        nodes = [self._root] if self._root else []
        while nodes:
            node = nodes.pop()
            depth, guide, children = node.depth, node.guide, node.children
            nodes += children.values()
            for name, range_ in list(guide.ranges.items())[depth : depth + 1]:
                if name in self._fixed:
                    continue
                for value in map(range_.nth, range(range_.size or 0)):
                    if (name, value) not in children:
                        yield dict(list(guide.values.items())[:depth]) | {name: value}

    def _key_as(self, plan: TrialPlan, guide: TrialOutcome) -> Key:
        """What a plan becomes if its trial makes the requests of `guide`."""
        values = plan.fill(guide.ranges)
        return _key({name: self._fixed.get(name, value) for name, value in values.items()})

    def _was_replaced(self, name: str, range_: ParameterRange) -> bool:
        """Whether the latest trials that had a parameter agree on another range for it."""
        ranges = (t.ranges[name] for t in reversed(self._in_order) if name in t.ranges)
        latest = list(itertools.islice(ranges, STEADY))
        return latest[0] != range_ and latest.count(latest[0]) == STEADY


def _key(values: Mapping[str, float]) -> Key:
    names = sorted(values, key=str)
    return *names, *map(values.__getitem__, names)
