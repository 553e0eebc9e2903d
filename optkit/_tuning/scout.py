"""Coarse jumps, guided by a model, for when the optimizer has stopped finding better trials.

A cross-validated score is a broad bowl under a fine jitter. An optimizer converges into one dent
of that jitter, and sees only its own arm. A model with a noise term does neither.
"""

import math
from collections.abc import Mapping

import numpy as np

from optkit._tuning.arm import Arm
from optkit._tuning.domains import Choice, Domain
from optkit._tuning.surrogate import Surrogate
from optkit._tuning.trials import Outcome

# The model holds this many trials at most, no two of them closer than this share of the ranges.
_CAPACITY, _RESOLUTION = 100, 0.01
# With more inputs than this, so few trials say too little.
_MAX_COLUMNS = 30
# Its best point is sought in two rounds, each among this many mutants of the best few before.
_N_MUTANTS, _N_PARENTS = 200, 5
_RADII = (0.03, 0.5), (0.01, 0.1)
# An optimizer that has gone without a win for this long, per worker, restarts at a winning jump.
_STUCK = 10


class Scouts:
    """A `Scout` for each branch, and the rule for when a trial goes to one."""

    def __init__(self) -> None:
        self._scouts: dict[tuple[tuple[str, Domain], ...], Scout] = {}
        self._fruitless_steps = 0
        self._fruitless_jumps = 0
        self._n_trials = 0

    def add(self, outcome: Outcome, arm: Arm, n_running: int, *, jumped: bool, won: bool) -> None:
        """Learn from a trial. It `won` if it is better than all before it."""
        self._n_trials += 1
        if not jumped:
            self._fruitless_steps = 0 if won else self._fruitless_steps + 1
        elif won:
            self._fruitless_jumps = 0
            if self._fruitless_steps > _STUCK * (1 + n_running):
                arm.restart()
        if (scout := self._scout(arm)) is not None and arm.box.holds(outcome):
            scout.add(arm.values_of(outcome), outcome)

    def propose(self, arm: Arm, n_running: int, rng: np.random.Generator) -> list[dict[str, float]]:
        """Return points in the arm's branch, the most promising first, if a jump is due.

        It is due when the optimizer has gone without a win for longer than the jumps have. A
        failed jump counts for more as the study grows, since the last digits are the optimizer's.
        """
        n_axes = len(arm.box.axes)
        price = 0.5 + self._n_trials / 300
        if self._fruitless_steps - n_axes <= price * self._fruitless_jumps:
            return []
        # The optimizer's opening comes first, and takes longer while it waits for running trials.
        if (scout := self._scout(arm)) is None or len(scout) <= 2 * n_axes + 3 + 3 * n_running:
            return []
        self._fruitless_jumps += 1
        return scout.propose(rng)

    def _scout(self, arm: Arm) -> "Scout | None":
        domains: dict[str, Domain] = {**arm.box.axes, **arm.categories}
        if not arm.box.axes or sum(map(_n_columns, domains.values())) > _MAX_COLUMNS:
            return None
        key = tuple(domains.items())
        if key not in self._scouts:
            self._scouts[key] = Scout(domains)
            for outcome in arm.inside():
                self._scouts[key].add(arm.values_of(outcome), outcome)
        return self._scouts[key]


class Scout:
    """A model of one branch, across its categories and numbers at once.

    A *place* has each parameter as a share of its domain.
    """

    def __init__(self, domains: Mapping[str, Domain]) -> None:
        self._domains = domains
        self._outcomes: list[Outcome] = []
        self._places = np.empty((0, len(domains)))
        self._surrogate = Surrogate(sum(map(_n_columns, domains.values())))

    def __len__(self) -> int:
        return len(self._outcomes)

    def add(self, values: Mapping[str, float], outcome: Outcome) -> None:
        place = [domain.share(values[name]) for name, domain in self._domains.items()]
        twins = np.flatnonzero(np.abs(self._places - place).max(axis=1) < _RESOLUTION)
        if len(twins):
            if self._outcomes[twins[0]].standing <= outcome.standing:
                return
            self._drop(int(twins[0]))
        elif len(self) == _CAPACITY:
            self._drop(min(self._ranking()[_CAPACITY // 2 :]))  # the oldest of the worse half
        self._outcomes.append(outcome)
        self._places = np.vstack([self._places, place])

    def propose(self, rng: np.random.Generator) -> list[dict[str, float]]:
        """Return a few points, by falling expected improvement."""
        self._surrogate.fit(self._inputs(self._places), self._targets())
        places = self._places[self._ranking()[:_N_PARENTS]]
        for radii in _RADII:
            places = self._mutate(places, np.geomspace(*radii, _N_MUTANTS), rng)
            promise = self._surrogate.expected_improvement(self._inputs(places))
            places = places[np.argsort(-promise, kind="stable")[:_N_PARENTS]]
        return [
            {
                name: d.at(share)
                for (name, d), share in zip(self._domains.items(), place, strict=True)
            }
            for place in places.tolist()
        ]

    def _drop(self, index: int) -> None:
        del self._outcomes[index]
        self._places = np.delete(self._places, index, axis=0)

    def _ranking(self) -> list[int]:
        return sorted(range(len(self)), key=lambda i: self._outcomes[i].standing)

    def _targets(self) -> np.ndarray:
        """Return the losses on a log scale that subdues the bad, with the failed as the worst."""
        # A quarter of each, so that no difference overflows.
        losses = np.array([o.loss / 4 if o.sound else math.nan for o in self._outcomes])
        if np.isnan(losses).all():
            return np.zeros(len(losses))
        gaps = np.fmin(losses, np.nanmax(losses)) - np.nanmin(losses)
        return np.log(gaps + (np.median(gaps) / 2 or gaps.max() or 1.0))

    def _mutate(
        self, parents: np.ndarray, radii: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        places = parents[rng.integers(len(parents), size=len(radii))]
        for column, seen, domain in zip(
            places.T, self._places.T, self._domains.values(), strict=True
        ):
            if isinstance(domain, Choice):
                # Only to categories seen here: another may lead out of the branch.
                swapped = rng.random(len(radii)) < 0.15 + radii
                column[swapped] = rng.choice(seen, swapped.sum())
                continue
            column[:] = np.clip(rng.normal(column, radii), 0, 1)
            if domain.integral and (size := domain.size):
                column[:] = (np.minimum(column * size // 1, size - 1) + 0.5) / size
        return places

    def _inputs(self, places: np.ndarray) -> np.ndarray:
        """Return places with a column for each category, as far apart as half a range."""
        return np.column_stack(
            [
                (column[:, None] * d.size // 1 == np.arange(d.size)) / 3
                if isinstance(d, Choice)
                else column
                for column, d in zip(places.T, self._domains.values(), strict=True)
            ]
        )


def _n_columns(domain: Domain) -> int:
    return domain.size if isinstance(domain, Choice) else 1
