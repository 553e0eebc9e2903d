"""Avoids evaluating a point twice."""

import numpy as np

from optkit._core.stages.base import Request, Stage
from optkit._core.stages.searching import X0
from optkit._data.cache import Cache, keys_of
from optkit._data.results import Evaluation, Evaluations
from optkit._numerics.arrays import Array
from optkit._space.space import Space

UNTRIED = "untried points"

#: Known points that the searches may ask for per new one. Past that they are stuck, and for every
#: tenth of those points the run tries a random one.
MAX_KNOWN, KNOWN_PER_RANDOM = 50, 10
#: The reach of such a point grows by the first factor when it is known too, and shrinks by the
#: second when it is new. So most are found in a few draws, and close to the best point.
GROWTH, SHRINKAGE = 1.1, 1.5
#: The least step of a variable that has no grid, in ranges.
LEAST_STEP = 0.01
#: So many known random points in a row mean that floats cannot tell the rest of the space apart.
MAX_DRAWS = 1000


class Caching(Stage):
    """Answers known points itself, and has a point that is out serve all who ask for it.

    It remembers every point whose active variables are all discrete or rounded, and those that
    the run did not ask for. Of others it remembers the latest.
    """

    def __init__(self, inner: Stage, space: Space, rng: np.random.Generator) -> None:
        super().__init__(inner)
        self._space, self._size, self._rng = space, space.size, rng
        self._cache = Cache()
        self._out: dict[bytes, list[Request]] = {}  #: With the further requests for each point.
        self._n_random = 0  #: Random points that are due before the searches are asked again.
        self._reach = 1.0  #: Of those, in steps.
        self._shuffled: list[Array] = []

    def remember(self, X: Array, results: Evaluations) -> None:
        """A row that is never proposed must not count as a point of a finite space."""
        is_foreign, missed = self._space.ranges.is_stray(X), self._space.violations(X)
        if missed is not None:
            is_foreign = is_foreign | (missed > 0)
        for row, key in enumerate(keys_of(X)):
            if not is_foreign[row]:
                self._put(key, results, row, for_good=True)

    def reserve(self, x: Array) -> bool:
        """Count a point from elsewhere as out. False if it is known, or out already."""
        (key,) = keys_of(x[None])
        if is_new := not self._cache.get(key) and key not in self._out:
            self._out[key] = []
        return is_new

    def ask(self, n: int | None, room: float) -> Request | None:
        n_known = 0
        while self._has_untried and not self._n_random and (asked := self.inner.ask(n, room)):
            request = self._sift(asked)
            n_new = len(request.X) if request else 0
            n_known += len(asked.X) - n_new
            if n_known >= MAX_KNOWN * (1 + n_new):
                self._n_random = n_known // KNOWN_PER_RANDOM
            if request:
                return request
        if not self._has_untried:
            return None
        self._n_random = max(0, self._n_random - 1)
        x = self._untried()
        return None if x is None else Request(x[None], UNTRIED)

    def tell(self, request: Request, results: Evaluations) -> None:
        waiting, is_discrete = [], self._are_discrete(request.X)
        if is_users := not request.was_asked or request.part == X0:
            self.remember(request.X, results)
        for row, key in enumerate(keys_of(request.X)):
            if not is_users:
                self._put(key, results, row, for_good=is_discrete[row])
            waiting += [(other, row) for other in self._out.pop(key, ())]
        self.inner.tell(request, results)
        for other, row in waiting:
            self.inner.tell(other, results.take([row]))

    def abandon(self, request: Request) -> None:
        self.inner.abandon(request)
        for key in keys_of(request.X):
            for other in self._out.pop(key, ()):
                self.inner.abandon(other)

    def constrain(self, *, forget: bool) -> None:
        if forget:
            self._cache, self._shuffled = Cache(), []
        self.inner.constrain(forget=forget)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        self._out, self._shuffled, self._n_random, self._reach = {}, [], 0, 1.0
        self.remember(X, results)
        self.inner.rebuild(X, results)

    @property
    def is_exhausted(self) -> bool:
        return len(self._cache.kept) >= self._size

    @property
    def _has_untried(self) -> bool:
        return len(self._cache.kept) + len(self._out) < self._size

    def _are_discrete(self, X: Array) -> list[bool]:
        domain = self._space.domain
        if self._space.rounding:
            return [True] * len(X)
        if domain.is_discrete or not domain.conditions:
            return [domain.is_discrete] * len(X)
        return [not row.any() for row in domain.active(self._space.encode(X)) & domain.continuous]

    def _put(self, key: bytes, results: Evaluations, row: int, for_good: bool) -> None:
        constraints = None if results.constraints is None else results.constraints[row]
        objectives = None if results.objectives is None else results.objectives[row]
        evaluation = Evaluation(results.values[row], constraints, objectives=objectives)
        self._cache.put(key, evaluation, for_good=for_good)

    def _sift(self, request: Request) -> Request | None:
        """The new points. Known ones are answered at once, and those that are out later."""
        new, answered, evaluations = [], [], []
        for row, key in enumerate(keys_of(request.X)):
            if known := self._cache.get(key):
                answered.append(row)
                evaluations.append(known)
            elif key in self._out:
                self._out[key].append(request.select(np.array([row])))
            else:
                self._out[key] = []
                new.append(row)
        if answered:
            self.inner.tell(request.select(np.array(answered)), Evaluations.of(evaluations))
        if len(new) == len(request.X):
            return request
        return request.select(np.array(new)) if new else None

    def _untried(self) -> Array | None:
        """A new point, close to the best one for as long as such points are easy to find.

        If `decode` gives none that can be found, the space is taken to have no more.
        """
        n_taken = len(self._cache.kept) + len(self._out)
        is_crowded = 2 * n_taken >= self._size - 1
        n_draws = 0
        while self._has_untried:
            x, n_draws = self._next_of_all() if is_crowded else self._near_best(), n_draws + 1
            (key,) = keys_of(x[None])
            is_new = not self._cache.get(key) and key not in self._out
            gives_up = n_draws > MAX_DRAWS and not (is_new or is_crowded)
            if gives_up and self._space.skips_points:
                self._size = n_taken
            elif is_new or gives_up:
                self._out.setdefault(key, [])
                self._reach = max(1.0, self._reach / SHRINKAGE)
                return x
            self._reach = min(self._reach * GROWTH, 2.0**50)
        return None

    def _near_best(self) -> Array:
        """The best point with a few variables moved by a few steps: both up to the reach."""
        domain, best = self._space.domain, self.answer.x
        point = domain.snap(domain.centre) if np.isnan(best[0]) else self._space.encode(best)
        count = min(domain.dim, int(self._rng.uniform(1, self._reach + 1)))
        moved = self._rng.choice(domain.dim, count, replace=False)
        reach = (int(self._reach) + 0.5) * np.where(domain.integer, domain.grid, LEAST_STEP)
        low, high = domain.clip(point - reach), domain.clip(point + reach)
        point = point.copy()
        point[moved] = self._rng.uniform(low[moved], high[moved])
        return self._space.decode(point[None])[0]

    def _next_of_all(self) -> Array:
        if not self._shuffled:
            points = self._space.all_points()
            if self._space.skips_points:
                points = np.unique(points, axis=0)
                self._size = len(points)
            self._shuffled = list(self._rng.permutation(points))
        return self._shuffled.pop()
