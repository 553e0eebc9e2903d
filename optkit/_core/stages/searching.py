"""The innermost stage, which holds the searches."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optkit._core.stages.base import Origin, Request, Stage
from optkit._core.stages.known import KnownColumns
from optkit._data.history import TOLD, Rows
from optkit._data.incumbent import Answer
from optkit._data.record import Record
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.parallel import ParallelSearches, history_outputs
from optkit._searches.base import Context
from optkit._searches.constrained.feasibility import FeasibilitySearch
from optkit._space.space import Space

#: A point this close to `x0`, in ranges, differs from it only by rounding.
SAME_POINT = 1e-13
#: The part that `x0` is counted under, when no search begins there.
X0 = "x0"
#: Points per variable that `keep_feasible` may refuse before the first evaluation, until a
#: `FeasibilitySearch` takes over. That is some ten runs of SQP.
REFUSALS_PER_VARIABLE = 100


class Searching(Stage):
    """Decodes what the searches ask, and rebuilds them from evaluations that they did not ask for.

    A few such points are adopted by the search as it is. Once they outnumber all that it has
    asked for, as when they are told before the first `ask`, a new search is built from the record.
    The starts that are not on record are then evaluated first, as several starts always are. If
    one is the best point, the search is built once more.
    """

    _x0: Array | None  #: The only start, until the first search has asked for it.
    _due: Array  #: The starts that are to come before the searches' points.

    def __init__(
        self,
        space: Space,
        record: Record,
        context: Context,
        build: Callable[[Context], ParallelSearches],
        seed: int,
    ) -> None:
        self._space, self._record, self._context = space, record, context
        self._build, self._seed = build, seed
        self._expect_starts()
        context.follows_starts = self.n_due > 0
        self._searches = build(context) if space.domain.dim else None
        self._n_asked = 0
        self._has_only_own_points = True  #: Whether the searches have asked for all on record.
        self._n_foreign = 0  #: Points that were not asked for, and that no search was built on.
        self._n_refused = 0  #: Before the first evaluation.
        self._feasibility: ParallelSearches | None = None  #: In place of the searches, until then.
        self.is_outdated = False  #: Whether the searches are to be rebuilt before they are used.
        self._known = KnownColumns(space, context) if space.n_known else None
        self.constrain(forget=False)

    @property
    def searches(self) -> ParallelSearches | None:
        """None if every variable is pinned."""
        if self.is_outdated:
            self._rebuild_from_record()
        return self._searches

    @property
    def n_due(self) -> int:
        return len(self._due)

    def ask(self, n: int | None, room: float) -> Request | None:
        if self.is_outdated:
            self._rebuild_from_record()
        if (searches := self._feasibility or self._searches) is None:
            return None
        if self.n_due:
            X, self._due = np.split(self._due, [n or self.n_due])
            return Request(X.copy(), X0)
        search, batch = searches.ask(n)
        X = self._known.decode(batch) if self._known else self._space.decode(batch.points)
        if self._x0 is not None:
            if self._is_at(batch.points[0], self._space.start):
                X[0] = self._x0  # To the last digit, which scaling may have changed.
            self._x0 = None
        if self._n_foreign > self._n_asked:  # They have led to this search.
            self._n_foreign = 0
        self._n_asked += len(X)
        return Request(X, batch.part, Origin(searches, search, batch))

    def tell(self, request: Request, results: Evaluations) -> None:
        if (searches := self._searches) is None or self.is_outdated:
            return
        if self._feasibility:
            self._tell_feasibility(self._feasibility, request, results)
            return
        if results.constraints is not None and not self._record.n_evals:
            self._count_refused(len(results))
        if (origin := request.origin) and origin.searches is searches:
            results = self._with_residuals(request.X, results)
            if self._known:
                results = self._known.of_asked(origin.batch, request.rows, request.X, results)
            searches.tell(origin.search, origin.batch, request.rows, results)
            self.is_outdated = results.constraints is not None and searches.is_outdated
            return
        if not request.was_asked:
            self._has_only_own_points = False
            self._n_foreign += len(results)
            self.is_outdated = self._n_foreign > self._n_asked
        elif request.part == X0 and self._record.n_evals:  # Else keep_feasible has refused them.
            self.is_outdated = self._record.incumbent.best.part == X0
        if not self.is_outdated:
            self._hand_over(searches.adopt, request.X, results)

    def abandon(self, request: Request) -> None:
        """A search that cannot go on without the points takes them as failed."""
        if (
            (origin := request.origin)
            and origin.batch.awaited
            and origin.searches is self._searches
        ):
            self.tell(request, Evaluations([math.inf] * len(request.X)))

    def constrain(self, *, forget: bool) -> None:
        if self._searches and (count := self._space.n_known + (self._record.n_constraints or 0)):
            self._searches.constrain(count, self._record.incumbent.tolerance)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        self._expect_starts()
        self._n_foreign = 0
        if self._searches:
            self._restore(X, results)

    def follow_domain(self) -> None:
        """Begin anew, since the space has been rescaled."""
        space, context = self._space, self._context
        context.domain, context.x0 = space.domain, space.start
        self._known = KnownColumns(space, context) if space.n_known else None
        if self._has_only_own_points and space.x0 is not None:
            context.reset(seed=[self._seed])
            context.start, self._x0 = space.start, space.x0
            self._searches, self._feasibility = self._build(context), None
            self.constrain(forget=False)
        else:
            self.is_outdated = True

    @property
    def is_exhausted(self) -> bool:
        return False

    @property
    def may_end(self) -> bool:
        return True

    @property
    def answer(self) -> Answer:
        return self._record.incumbent.best

    @property
    def proven_value(self) -> float:
        return self._record.incumbent.value

    def _expect_starts(self) -> None:
        starts, self._x0 = self._space.starts, self._space.x0
        distinct = {start.tobytes(): start for start in starts} if self._x0 is None else {}
        self._due = np.reshape([*distinct.values()], (len(distinct), starts.shape[1]))

    def _count_refused(self, count: int) -> None:
        self._n_refused += count
        if self._n_refused > REFUSALS_PER_VARIABLE * self._space.domain.dim:
            own = Context(self._space.domain, self._context.rng)
            self._feasibility = ParallelSearches(FeasibilitySearch, own)

    def _tell_feasibility(
        self, searches: ParallelSearches, request: Request, results: Evaluations
    ) -> None:
        """The first evaluation ends that search, and the others begin anew from there."""
        self.is_outdated = self._record.n_evals > 0
        if (origin := request.origin) and origin.searches is searches:
            violations = Evaluations(results.violations(results.n_constraints))
            searches.tell(origin.search, origin.batch, request.rows, violations)

    def _rebuild_from_record(self) -> None:
        table, best = self._record.latest(), self._record.incumbent.best
        X, results = table.X, table.results
        is_plain = results.constraints is None and results.objectives is None
        if is_plain and not (best.x == X).all(axis=1).any():  # It is too old.
            X, results = np.vstack([best.x, X]), Evaluations([best.fun, *results.values])
        self._restore(X, results)

    def _restore(self, X: Array, results: Evaluations) -> None:
        """The same seed and evaluations give the same search, whatever came before."""
        context, self.is_outdated, self._feasibility = self._context, False, None
        self._has_only_own_points = False
        context.reset(seed=[self._seed, len(X)])
        points, context.start = self._space.encode(X), None
        due = self._due if self._x0 is None else self._space.starts
        is_new = [not self._is_at(points, self._space.encode(x)).any() for x in due]
        self._x0, self._due = None, due[is_new]
        self._searches = self._build(context)
        self.constrain(forget=False)
        self._hand_over(self._searches.restore, X, results)

    def _hand_over(
        self, take: Callable[[Array, Evaluations], None], X: Array, results: Evaluations
    ) -> None:
        """Searches take a stray row at the nearest step, or not at all if it lies outside."""
        space, history = self._space, self._context.history
        points, is_stray = space.encode(X), space.ranges.is_stray(X)
        results = self._with_residuals(X, results)
        if self._known:
            results = self._known.of_told(points, X, results)
        if not is_stray.any():
            take(points, results)
            return
        points[is_stray] = space.domain.snap(points[is_stray])
        is_inside, n_before = ~space.ranges.is_outside(X), history.n_evals
        if is_inside.any():
            take(points[is_inside], results.take(np.flatnonzero(is_inside).tolist()))
        outputs = history_outputs(results, history.n_objectives, history.n_constraints)
        numbers = np.maximum(n_before + is_inside.cumsum() - 1, 0)
        strays = Rows(space.position(X), outputs, np.full(len(X), TOLD, object), numbers)
        history.add_strays(strays.take(is_stray), is_inside[is_stray])

    def _is_at(self, points: Array, start: Array | None) -> np.ndarray | np.bool_:
        assert start is not None
        is_active = self._space.domain.active(start[None])[0]
        return (np.abs(points - start)[..., is_active] <= SAME_POINT).all(axis=-1)

    def _with_residuals(self, X: Array, results: Evaluations) -> Evaluations:
        """Results from the cache and from the record's tables come without them."""
        if self._context.squares is None or all(r is not None for r in results.residuals or [None]):
            return results
        return replace(results, residuals=self._record.residuals_at(X))
