"""Trials that copy the best one but for a category, and so show what that category is worth."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from optkit._tuning.domains import Choice
from optkit._tuning.trials import Outcome

# At first a numeric parameter gets as many trials as this many alternative categories do.
_WEIGHT_OF_AN_AXIS = 3
# How many changes of several categories at once are offered, after those of a single one.
_N_COMPOUND = 20


def alternatives(outcome: Outcome) -> list[tuple[str, float]]:
    """Return each category that a trial could have had in place of one of its own."""
    return [
        (name, index)
        for name, domain in outcome.domains.items()
        if isinstance(domain, Choice)
        for index in range(domain.size)
        if index != outcome.values[name]
    ]


class Probes:
    """Decides how often to probe, and which categories."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, float]] = Counter()
        self._failures = 0

    def rate(self, best: Outcome) -> float:
        """Return the share of trials for probes. It falls with each round that has failed."""
        n = len(alternatives(best))
        return n and n / (n + _WEIGHT_OF_AN_AXIS * len(best.ranges) * (1 + self._failures / n))

    def changes(self, best: Outcome, rng: np.random.Generator) -> Iterator[dict[str, float]]:
        """Yield single changes, the least probed first, and then ever larger random ones."""
        options = alternatives(best)
        if not options:
            return
        options = [options[i] for i in rng.permutation(len(options))]
        for option in sorted(options, key=self._counts.__getitem__):
            self._counts[option] += 1
            yield dict([option])
        for attempt in range(_N_COMPOUND):
            yield dict(options[i] for i in rng.integers(len(options), size=2 + attempt // 4))

    def judge(self, *, won: bool) -> None:
        self._failures = 0 if won else self._failures + 1
