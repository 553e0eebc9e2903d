"""The memory that keeps a run from paying twice for a point of an all-integer space."""

import itertools

import numpy as np
from numpy.typing import NDArray

from optkit._core.searches import Origin, ParallelSearches
from optkit._numerics.arrays import Array
from optkit._space.box import Space

#: A row of a batch that waits for the value of a point.
Claim = tuple[Origin, NDArray[np.intp]]


class Lattice:
    """The points that are known, and those that are out to be evaluated."""

    def __init__(
        self, space: Space, rng: np.random.Generator, lanes: ParallelSearches | None
    ) -> None:
        self._lanes = lanes
        self._space, self._rng, self._size = space, rng, space.size
        self._known: dict[bytes, float] = {}
        self._out: dict[bytes, list[Claim]] = {}
        self._radius = 1.0
        self._shuffled: list[Array] = []

    @property
    def is_exhausted(self) -> bool:
        return len(self._known) >= self._size

    @property
    def has_untried(self) -> bool:
        return len(self._known) + len(self._out) < self._size

    def sift(self, X: Array, origin: Origin) -> Array:
        """The new points of a batch. Known ones are answered at once, the rest by `learn`."""
        new, answered, values = [], [], []
        for row, key in enumerate(map(_key, X)):
            if key in self._known:
                answered.append(row)
                values.append(self._known[key])
                continue
            if key not in self._out:
                new.append(row)
            self._out.setdefault(key, []).append((origin, np.array([row])))
        if answered and self._lanes:
            self._lanes.tell(origin, np.array(answered), values)
        return X[new]

    def learn(self, X: Array, values: list[float]) -> list[int]:
        """Pass values on to the searches that wait for them. Returns the rows that none did."""
        unclaimed = []
        for row, key in enumerate(map(_key, X)):
            self._known[key] = values[row]
            claims = self._out.pop(key, [])
            for origin, index in claims:
                assert self._lanes is not None
                self._lanes.tell(origin, index, values[row : row + 1])
            if not claims:
                unclaimed.append(row)
        return unclaimed

    def forget(self) -> None:
        """Count all points as untried, since what is known of them no longer suffices."""
        self._known.clear()
        self._shuffled.clear()

    def release(self, X: Array) -> None:
        """Stop waiting for points, which are then untried again."""
        for key in map(_key, X):
            for origin, index in self._out.pop(key, []):
                assert self._lanes is not None
                self._lanes.give_up(origin, index)

    def untried(self, near: Array) -> Array:
        """Hand out a new point, close to `near` for as long as such points are easy to find."""
        while True:
            crowded = 2 * (len(self._known) + len(self._out)) > self._size
            x = self._next_of_all() if crowded or self._size == 1 else self._around(near)
            if (key := _key(x)) not in self._known and key not in self._out:
                self._out[key] = []
                self._radius = max(1.0, self._radius / 1.5)
                return x
            self._radius = min(self._radius * 1.1, 1e15)

    def _around(self, near: Array) -> Array:
        space = self._space
        x = near.copy()
        count = min(space.domain.dim, int(self._rng.uniform(1, self._radius + 1)))
        moved = self._rng.choice(np.flatnonzero(space.free), count, replace=False)
        low = np.maximum(space.lower, near - int(self._radius))[moved]
        high = np.minimum(space.upper, near + int(self._radius))[moved]
        x[moved] = np.minimum(np.floor(self._rng.uniform(low, high + 1)), high)
        return x

    def _next_of_all(self) -> Array:
        if not self._shuffled:
            ends = zip(self._space.lower, self._space.upper, strict=True)
            axes = [low + np.arange(high - low + 1) for low, high in ends]
            self._shuffled = list(self._rng.permutation(np.array(list(itertools.product(*axes)))))
        return self._shuffled.pop()


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()
