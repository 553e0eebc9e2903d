"""Which trials have been run, in a space whose shape is only known from those trials."""

from optkit._tuning.domains import Domain
from optkit._tuning.trials import Candidate, Outcome

Point = tuple[tuple[str, float], ...]


class History:
    """The finished trials as a tree, with one level for each request that a trial made.

    Trials that got the same answers so far make the same next request. So walking down the tree
    tells whether a candidate would repeat a trial, whatever conditions the objective has, and
    however its unused values differ.
    """

    def __init__(self) -> None:
        # Node 0 is the root. A node remembers the newest trial that passed through it, so the tree
        # follows an objective that is edited.
        self._children: dict[tuple[int, str, float], int] = {}
        self._newest: dict[int, Outcome] = {}

    def add(self, outcome: Outcome) -> bool:
        """Record a trial, and return whether it was new."""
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
        guide = self._newest.get(0)
        if guide is None:
            return (), None
        node, requests = 0, list(guide.domains.items())
        earlier: list[Domain] = []
        while len(earlier) < len(requests):
            name, domain = requests[len(earlier)]
            child = self._children.get((node, name, candidate.value(name, domain, earlier)))
            # A planned value outside the remembered domain means that the range has changed.
            if child is None or (name in candidate.values and candidate.values[name] not in domain):
                return tuple(candidate.fill(guide.domains).items()), None
            node, guide = child, self._newest[child]
            requests = list(guide.domains.items())
            earlier.append(domain)
        return tuple(guide.values.items()), guide
