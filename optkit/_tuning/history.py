"""Which trials have been run, so that none is repeated."""

from collections.abc import Iterator
from typing import Protocol

from optkit._tuning.domains import Domain
from optkit._tuning.trials import Candidate, Outcome

Point = frozenset[tuple[str, float]]

# What this many trials in a row have requested is taken to be the objective's new habit.
_HABIT = 8


class KnownSpace(Protocol):
    """A space whose conditions the host knows in advance."""

    def values_of(self, candidate: Candidate) -> dict[str, float]:
        """Return the values that a candidate's trial will have."""

    def grid(self) -> Iterator[dict[str, float]]:
        """Yield the values of every point in the finite branches."""


class KnownSpaceHistory:
    """The finished trials of a `KnownSpace`. It has the methods of `History`."""

    def __init__(self, space: KnownSpace) -> None:
        self.fixed: dict[str, float] = {}
        self._space = space
        self._outcomes: dict[Point, Outcome] = {}

    def add(self, outcome: Outcome) -> bool:
        size = len(self._outcomes)
        self._outcomes[frozenset(outcome.values.items())] = outcome
        return len(self._outcomes) > size

    def foresee(self, candidate: Candidate) -> tuple[Point, Outcome | None]:
        point = frozenset(self._space.values_of(candidate).items())
        return point, self._outcomes.get(point)

    def untried(self) -> Iterator[dict[str, float]]:
        return (v for v in self._space.grid() if frozenset(v.items()) not in self._outcomes)


class History:
    """The finished trials as a tree, with one level for each request that a trial made.

    Trials that got the same answers so far make the same next request. So walking down the tree
    tells whether a candidate would repeat a trial, whatever conditions the objective has, and
    however its unused values differ.

    Attributes
    ----------
    fixed
        The values that the host puts in the place of any proposal, as last seen.
    """

    def __init__(self) -> None:
        self.fixed: dict[str, float] = {}
        self._outcomes: dict[Point, Outcome] = {}  # finds those added in another order, too
        self._depths = {0: 0}  # the number of requests before each node
        self._children: dict[tuple[int, str, float], int] = {}  # node 0 is the root
        self._newest: dict[int, Outcome] = {}  # the last trial to pass through each node
        self._edits = _Edits()

    def add(self, outcome: Outcome) -> bool:
        """Record a trial, and return whether it was new."""
        self._edits.watch(outcome)
        size = len(self._children)
        self._outcomes[frozenset(outcome.values.items())] = outcome
        node = 0
        for depth, (name, value) in enumerate(outcome.values.items(), 1):
            self._newest[node] = outcome
            node = self._children.setdefault((node, name, value), len(self._children) + 1)
            self._depths[node] = depth
            if name in outcome.overridden:
                self.fixed[name] = value
            else:
                self.fixed.pop(name, None)
        # A trial that stops where others went on was interrupted: it does not close the path.
        if len(self._newest.get(node, outcome).values) <= len(outcome.values):
            self._newest[node] = outcome
        return len(self._children) > size

    def foresee(self, candidate: Candidate) -> tuple[Point, Outcome | None]:
        """Return the point that a candidate will likely become, and the trial that it repeats."""
        if not self._newest:
            return frozenset(), None
        node, guide = 0, self._newest[0]
        earlier: list[Domain] = []
        while len(earlier) < len(guide.domains):
            name, domain = list(guide.domains.items())[len(earlier)]
            if candidate.misfits(name, domain) and self._edits.moved(name, domain):
                return self._point(candidate, guide), None
            value = self.fixed.get(name, candidate.value(name, domain, earlier))
            if (child := self._children.get((node, name, value))) is None:
                point = self._point(candidate, guide)
                known = self._outcomes.get(point)
                return point, None if known is None or self._edits.extended(known) else known
            node, guide = child, self._newest[child]
            earlier.append(domain)
        if self._edits.extended(guide):
            return self._point(candidate, self._newest[0]), None
        return frozenset(guide.values.items()), guide

    def untried(self) -> Iterator[dict[str, float]]:
        """Yield the answers that lead to each discrete value which no trial has had there."""
        for node, guide in self._newest.items():
            depth = self._depths[node]
            for name, domain in list(guide.domains.items())[depth : depth + 1]:
                if name in self.fixed:
                    continue
                for value in map(domain.nth, range(domain.size or 0)):
                    if (node, name, value) not in self._children:
                        yield dict(list(guide.values.items())[:depth]) | {name: value}

    def _point(self, candidate: Candidate, guide: Outcome) -> Point:
        """Return the point that a candidate becomes if its trial makes the requests of `guide`."""
        values = candidate.fill(guide.domains)
        return frozenset((name, self.fixed.get(name, value)) for name, value in values.items())


class _Edits:
    """Notices that the objective was edited, which makes older trials a poor guide to new ones."""

    def __init__(self) -> None:
        self._n_trials = 0
        self._domains: dict[str, tuple[Domain, int]] = {}  # the latest, and how often in a row
        self._added: dict[str, int] = {}  # names that came late and were in every trial since

    def watch(self, outcome: Outcome) -> None:
        self._added = {name: n + 1 for name, n in self._added.items() if name in outcome.domains}
        for name, domain in outcome.domains.items():
            latest, streak = self._domains.get(name, (None, 0))
            self._domains[name] = domain, streak + 1 if domain == latest else 1
            if latest is None and self._n_trials >= _HABIT:
                self._added[name] = 1
        self._n_trials += 1

    def moved(self, name: str, domain: Domain) -> bool:
        """Return whether a parameter has left this domain for good."""
        latest, streak = self._domains[name]
        return domain != latest and streak >= _HABIT

    def extended(self, outcome: Outcome) -> bool:
        """Return whether the objective has gained a parameter since this trial."""
        return any(n >= _HABIT and name not in outcome.domains for name, n in self._added.items())
