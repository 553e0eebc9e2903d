"""Settings of the integer and categorical variables that get an SQP run of their own."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: The most numbers in the list of neighbours, 16 MB. It grows as D², and past this size no
#: neighbour gets a run.
MAX_ENTRIES = 2**21
#: Consecutive stored points this close, in ranges, show that their setting had a local search.
LOCAL_STEP = 1e-6


class Neighbours:
    """The untried settings next to the best: one integer moved by a step, or one other category.

    After a move of the integers has gained, twice that move is tried first. The best point's own
    setting comes before all, if another search has found it and no local run has been there.
    """

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._ordered = domain.integer & ~domain.categorical
        count = 2 * self._ordered.sum() + domain.n_values[domain.categorical].sum()
        self._is_affordable = 0 < count * domain.dim <= MAX_ENTRIES
        self._centre: Array | None = None
        self._visited: set[bytes] = set()
        self.untried: list[Array] = []  #: The last is the likeliest.

    def restore(self, points: Array, best: Array) -> None:
        """Skip the settings that the stored points show a local search in, apart from the latest.

        That one may have been cut short. If it is not the best point's, the neighbours go on.
        """
        if not self._is_affordable:
            return
        steps = np.abs(np.diff(points, axis=0)).max(axis=1)
        searched = points[1:][(steps > 0) & (steps < LOCAL_STEP)]
        if len(searched):
            settings = np.unique(searched * self._domain.integer, axis=0)
            self._visited = {self._key(setting) for setting in settings} - {self._key(searched[-1])}
        if self._key(best) in self._visited:
            self.move_to(best)

    def move_to(self, best: Array) -> None:
        domain, centre = self._domain, self._centre
        if not self._is_affordable:
            return
        if centre is not None and self._key(best) == self._key(centre):
            return
        moves = self._rng.permutation(self._moves(best))
        if centre is not None:
            last = (best - centre) * self._ordered
            moves = np.vstack([moves[np.argsort(moves @ last, kind="stable")], 2 * last])
        self._centre = best
        distinct = {self._key(point): point for point in domain.snap(best + moves)}
        distinct.pop(self._key(best), None)
        distinct[self._key(best)] = best
        self.untried = [point for key, point in distinct.items() if key not in self._visited]

    def visit(self, start: Array) -> None:
        """Take note of a local run."""
        if self._is_affordable:
            self._visited.add(self._key(start))

    def _moves(self, point: Array) -> Array:
        domain = self._domain
        axes = np.diag(domain.grid)
        moves = [axes[self._ordered], -axes[self._ordered]]
        for i in np.flatnonzero(domain.categorical):
            index = round((point[i] - domain.lowest[i]) / domain.grid[i])
            moves.append(np.outer(np.arange(domain.n_values[i]) - index, axes[i]))
        return np.vstack(moves)

    def _key(self, point: Array) -> bytes:
        """Equal for settings that differ only in inactive variables."""
        domain = self._domain
        integer = domain.integer & domain.active(point[None])[0]
        return np.rint(point[integer] / domain.grid[integer]).astype(np.int64).tobytes()
