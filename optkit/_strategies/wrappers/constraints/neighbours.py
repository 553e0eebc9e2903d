"""Settings of the integer variables that are worth a local search of their own."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: The most numbers in the list of neighbours, which has two points for each integer variable.
#: Past it there are over 1,700 of them, too many to give each a local search.
MAX_ENTRIES = 2**21


class Neighbours:
    """The untried settings one step from the best. A move that has paid is repeated first."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._centre: Array | None = None
        self._visited: set[bytes] = set()
        self.untried: list[Array] = []  #: The last is the likeliest.

    def move_to(self, best: Array) -> None:
        domain, centre = self._domain, self._centre
        if 2 * domain.n_integer * domain.dim > MAX_ENTRIES:
            return
        if not domain.n_integer or (centre is not None and self._key(best) == self._key(centre)):
            return
        axes = np.diag(domain.grid)[domain.integer]
        moves = self._rng.permutation(np.vstack([axes, -axes]))
        if centre is not None:
            last = (best - centre) * domain.integer
            moves = np.vstack([moves[np.argsort(moves @ last, kind="stable")], 2 * last])
        self._centre = best
        self._visited.add(self._key(best))
        distinct = {self._key(point): point for point in domain.snap(best + moves)}
        self.untried = [point for key, point in distinct.items() if key not in self._visited]

    def take(self) -> Array:
        self._visited.add(self._key(self.untried[-1]))
        return self.untried.pop()

    def _key(self, point: Array) -> bytes:
        integer = self._domain.integer
        return np.rint(point[integer] / self._domain.grid[integer]).astype(np.int64).tobytes()
