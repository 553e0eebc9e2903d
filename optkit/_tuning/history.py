"""Which trials have been run, in a space whose shape is only known from those trials."""

from optkit._tuning.domains import Domain
from optkit._tuning.trials import Candidate, Outcome

Point = tuple[tuple[str, float], ...]

# What this many trials in a row have requested is taken to be the objective's new habit.
_HABIT = 8


class History:
    """The finished trials as a tree, with one level for each request that a trial made.

    Trials that got the same answers so far make the same next request. So walking down the tree
    tells whether a candidate would repeat a trial, whatever conditions the objective has, and
    however its unused values differ.
    """

    def __init__(self) -> None:
        self._children: dict[tuple[int, str, float], int] = {}  # node 0 is the root
        self._newest: dict[int, Outcome] = {}  # the last trial to pass through each node
        self._edits = _Edits()

    def add(self, outcome: Outcome) -> bool:
        """Record a trial, and return whether it was new."""
        self._edits.watch(outcome)
        size = len(self._children)
        node = 0
        for name, value in outcome.values.items():
            self._newest[node] = outcome
            node = self._children.setdefault((node, name, value), len(self._children) + 1)
        # A trial that stops where others went on was interrupted: it does not close the path.
        if len(self._newest.get(node, outcome).values) <= len(outcome.values):
            self._newest[node] = outcome
        return len(self._children) > size

    def foresee(self, candidate: Candidate) -> tuple[Point, Outcome | None]:
        """Return the point that a candidate will likely become, and the trial that it repeats."""
        if not self._newest:
            return (), None
        node, guide = 0, self._newest[0]
        earlier: list[Domain] = []
        while len(earlier) < len(guide.domains):
            name, domain = list(guide.domains.items())[len(earlier)]
            child = self._children.get((node, name, candidate.value(name, domain, earlier)))
            if child is None or (
                candidate.misfits(name, domain) and self._edits.moved(name, domain)
            ):
                return tuple(candidate.fill(guide.domains).items()), None
            node, guide = child, self._newest[child]
            earlier.append(domain)
        if self._edits.extended(guide):
            return tuple(candidate.fill(self._newest[0].domains).items()), None
        return tuple(guide.values.items()), guide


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
