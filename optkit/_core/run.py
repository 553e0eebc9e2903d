"""One run: it hands out points, takes their values, and knows when it is over."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from optkit._core.constraints import Constraints, Outcome, tabulate, violation
from optkit._core.convergence import Convergence
from optkit._core.lattice import Lattice
from optkit._core.ledger import Ledger
from optkit._core.limits import Ending, Limits, RestartStop, Stall, Stopwatch
from optkit._core.noise.reevaluation import REEVALUATION, Reevaluation, reserve
from optkit._core.searches import Origin, ParallelSearches
from optkit._numerics.arrays import Array
from optkit._space.box import Space
from optkit._strategies.base import ALL, Context, Rows, Strategy

logger = logging.getLogger("optkit")

#: Known points that a search may ask for per new one. Then every tenth earns an untried point.
MAX_STALE = 50
#: The source of points that were not asked for.
TOLD = "told"


@dataclass(slots=True, eq=False)
class Request:
    """Points in the user's coordinates that await their values."""

    X: Array
    source: str = TOLD
    origin: Origin | None = None  #: None if no batch waits for them by their row.
    rows: Rows = ALL  #: Which rows of that batch they are.

    def part(self, rows: Rows) -> "Request":
        """The request for some of these points. Each point is told once, in any part."""
        if self.origin is None:
            return Request(self.X[rows], self.source)
        in_batch = np.arange(len(self.origin[1].points))[self.rows]
        return Request(self.X[rows], self.source, self.origin, in_batch[rows])


class Run:
    """The state of an optimizer. Plain data throughout, so that it pickles."""

    def __init__(
        self,
        space: Space,
        limits: Limits,
        build: Callable[[Context], Strategy],
        *,
        seed: int,
        noisy: bool,
        budget: int | None,
        slack: float,
        workers: int = 1,
    ) -> None:
        self.space, self.limits, self.seed = space, limits, seed
        rng = np.random.default_rng(seed)
        self.context = Context(space.domain, rng, space.start, space.step, budget, workers, noisy)
        self.lanes = ParallelSearches(build, self.context) if space.domain.dim else None
        self.jury = Reevaluation(space, slack) if noisy and self.lanes else None
        self.ledger = self.jury or Ledger(space.dim, slack)
        remembers = space.is_discrete and not self.jury
        self.lattice = Lattice(space, rng, self.lanes) if remembers else None
        self.n_constraints: int | None = None  #: Values for each point, once some have come.
        self.context.start_box.is_flat = True
        self._convergence = self.lanes and Convergence(self.context, space, self.ledger, self.lanes)
        self._stall = Stall(limits.ftol)
        self.payoff = RestartStop()
        self.stopwatch = Stopwatch()
        self.n_restarts = 0
        self.halted = False  #: By a callback.
        self._converged = False
        self._guard: Callable[[Array], Array] | None = None  #: Set only during a fit.
        self._n_refused = 0
        self._n_forced = 0  #: Untried points that are due before the search is asked again.
        self._x0 = space.x0  #: Until it is handed out.
        self._returned: deque[Request] = deque()

    @property
    def ending(self) -> Ending | None:
        """Why the run is over, if it is."""
        limits, ledger = self.limits, self.ledger
        if self.halted:
            return Ending.CALLBACK
        if ledger.reaches(limits.target):
            return Ending.UNBOUNDED if ledger.fun == -math.inf else Ending.TARGET
        if self.lattice and self.lattice.is_exhausted:
            return Ending.EXHAUSTED
        if ledger.n_evals >= limits.max_evals:
            return Ending.TOL if self._converged else Ending.MAX_EVALS
        if (ending := self._end_of_search()) and (not self.jury or self.jury.is_satisfied):
            return ending
        if limits.max_time < math.inf and ledger.n_evals and self.is_late():
            return Ending.MAX_TIME
        return None

    def is_late(self) -> bool:
        return self.stopwatch.elapsed >= self.limits.max_time

    def meets_target(self, value: float) -> bool:
        """Whether this value, not yet told, will end the run."""
        if not value <= (-math.inf if self.jury else self.limits.target):
            return False
        worst = float(violation(value.constraints)) if isinstance(value, Outcome) else 0.0
        return worst <= self.ledger.slack

    @contextmanager
    def subject_to(self, constraints: Constraints) -> Iterator[None]:
        """Let the run call the constraints itself, to hand out no point that they forbid."""
        if self.ledger.n_evals:
            self._reconcile(constraints)
        self._guard = constraints.hard if constraints.has_hard else None
        self._n_refused = 0
        try:
            yield
        finally:
            self._guard = None

    def resume(self, limits: Limits) -> None:
        """Go on under new limits."""
        self._converged &= limits.tol == self.limits.tol
        self.limits, self.halted = limits, False
        self._recount_stall()

    def ask(self, n: int | None = None) -> Request | None:
        """The natural batch or up to `n` points, within the budget; None if there is no point."""
        while True:
            room = self.limits.max_evals - self.ledger.n_evals
            request = self._ask_jury(self.jury, n, room) if self.jury else self._ask_search(n, room)
            if request is None or self._guard is None:
                return request
            if (allowed := self._screen(request, self._guard)) or self.ending:
                return allowed

    def ask_exactly(self, n: int) -> list[Request]:
        """`n` points, or as many as a discrete space has left. The caller minds the budget."""
        requests = []
        while n > 0 and (request := self.ask(n)):
            requests.append(request)
            n -= len(request.X)
        return requests

    def put_back(self, request: Request) -> None:
        """Return points that were not evaluated. They are the next to be handed out."""
        if self.jury:
            self.jury.n_out -= len(request.X)
        self._returned.appendleft(request)

    @property
    def n_put_back(self) -> int:
        return sum(len(request.X) for request in self._returned)

    def abandon(self, request: Request) -> None:
        """Stop waiting for points. If they come after all, tell them as a new request."""
        if self.jury:
            self.jury.n_out -= len(request.X)
        if request.origin and self.lanes:
            self.lanes.give_up(request.origin, request.rows)
        elif self.lattice:
            self.lattice.release(request.X)

    def tell(self, request: Request, values: list[float]) -> None:
        """Take a value for each point of a request."""
        violations = None
        if self.n_constraints or Outcome in map(type, values):
            violations = self._violations(values)
        self.ledger.record(request.X, values, request.source, violations)
        self.context.start_box.is_flat = self.ledger.is_flat
        if self.limits.max_stall < math.inf and request.source != REEVALUATION:
            self._stall.review(self.ledger)
        self._teach(request, values)

    def _recount_stall(self) -> None:
        self._stall = Stall(self.limits.ftol)
        self._stall.review(self.ledger)

    @property
    def _stall_room(self) -> float:
        """The evaluations that `max_stall` leaves, if none of them makes progress."""
        return self._stall.last_progress + self.limits.max_stall - self.ledger.n_evals

    def _violations(self, values: list[float]) -> list[float]:
        """The largest at each point. The first constraints that come set the run up for them."""
        known = self.n_constraints or 0
        count = max(known, *(len(getattr(value, "constraints", ())) for value in values))
        if count > known:
            self._constrain(count, lambda _: math.inf)
        return violation(tabulate(values, count)[:, 1:]).tolist()

    def _constrain(self, count: int, violation_at: Callable[[Array], float]) -> None:
        """Judge earlier points by constraints that are new, and steer later ones by them."""
        self.n_constraints = count
        if self.lanes:
            self.lanes.constrain(count, self.ledger.slack)
        if self.ledger.improvements:
            self.ledger.reassess(violation_at)
            self._recount_stall()
            if self.lattice:
                self.lattice.forget()

    def _reconcile(self, constraints: Constraints) -> None:
        """Go on under the constraints of a warm start, which may be other than before."""
        known, best = self.n_constraints or 0, self.ledger.best
        values = constraints(best.x) if constraints else np.empty(0)
        if len(values) < known:
            raise ValueError(
                f"warm_start cannot go on, since constraints gives {len(values)} values "
                f"where earlier points had {known}; tell the old points to a new optimizer"
            )
        if len(values) > known or best.maxcv <= self.ledger.slack < violation(values):
            self._constrain(len(values), lambda x: float(violation(constraints(x))))

    def _screen(self, request: Request, guard: Callable[[Array], Array]) -> Request | None:
        """The points that keep_feasible allows. The others are answered here, at no cost."""
        try:
            table = np.array([guard(x) for x in request.X])
        except BaseException:
            self.put_back(request)
            raise
        is_outside = violation(table) > 0
        if not is_outside.any():
            return request
        refused = request.part(np.flatnonzero(is_outside))
        values: list[float] = [Outcome(math.nan, row) for row in table[is_outside]]
        self._n_refused += len(values)
        self._violations(values)
        if refused.source == REEVALUATION and self.jury:
            self.jury.hear(refused.X, values)
        elif not self.ledger.improvements:
            worst = violation(table[is_outside]).tolist()
            self.ledger.consider(refused.X, values, refused.source, worst)
        self._teach(refused, values)
        return None if is_outside.all() else request.part(np.flatnonzero(~is_outside))

    def _teach(self, request: Request, values: list[float]) -> None:
        """Pass values on to the searches."""
        if self.jury and request.source != TOLD:
            self.jury.n_out -= len(values)
        if request.origin and self.lanes:
            self.lanes.tell(request.origin, request.rows, values)
        elif request.source != REEVALUATION:
            rows = self.lattice.learn(request.X, values) if self.lattice else [*range(len(values))]
            if self.lanes and rows:
                self.lanes.adopt(self.space.encode(request.X[rows]), [values[i] for i in rows])
        if self.context.restarts or self.limits.tol is not None:
            self._review(values)

    def _end_of_search(self) -> Ending | None:
        """Why the search is to stop, though budget and time may be left."""
        if self._converged:
            return Ending.TOL
        if self._n_refused and self._n_refused > 2000 * self.space.dim + 100 * self.ledger.n_evals:
            return Ending.BLOCKED
        if self._stall_room <= 0:
            return Ending.MAX_STALL
        if self.context.iterations >= self.limits.max_iter:
            return Ending.MAX_ITER
        if self.limits.open_ended and self.payoff.settled:
            return Ending.SETTLED
        return None

    def _ask_search(self, n: int | None, room: int) -> Request | None:
        request: Request | None
        if self._returned:
            request = self._returned.popleft()
        else:
            request = self._draw(self.lattice, n) if self.lattice else self._next_batch(n)
        if n is not None and n < room:
            room = n
        if 0 < self._stall_room < room:
            room = int(self._stall_room)
        if request is not None and len(request.X) > room:
            self._returned.appendleft(request.part(slice(room, None)))
            return request.part(slice(room))
        return request

    def _ask_jury(self, jury: Reevaluation, n: int | None, room: int) -> Request | None:
        """Points of the search, as long as they leave the jury its evaluations and its time."""
        closing = self._end_of_search() is not None
        if self.limits.max_time < math.inf and (count := jury.n_evals):
            closing |= self.stopwatch.elapsed * (1 + reserve(count) / count) > self.limits.max_time
        request: Request | None
        if (X := jury.ask(n, self.limits, closing)) is not None:
            request = Request(X[:room], REEVALUATION)
        else:
            request = self._ask_search(n, spare if (spare := jury.room(self.limits)) > 0 else room)
        jury.n_out += len(request.X) if request else 0
        return request

    def _draw(self, lattice: Lattice, n: int | None) -> Request | None:
        """New points of an all-integer space."""
        n_stale = 0
        while self.lanes and lattice.has_untried and not self._n_forced:
            request = self._next_batch(n)
            assert request.origin is not None
            new = lattice.sift(request.X, request.origin)
            n_stale += len(request.X) - len(new)
            if n_stale >= MAX_STALE * (1 + len(new)):
                self._n_forced = n_stale // 10
            if len(new):
                return Request(new, request.source)
        if not lattice.has_untried:
            return None
        self._n_forced = max(0, self._n_forced - 1)
        centre = self.space.decode(self.space.domain.centre[None])[0]
        x = lattice.untried(near=self.ledger.best.x if self.ledger.n_evals else centre)
        return Request(x[None], "untried points")

    def _next_batch(self, n: int | None) -> Request:
        assert self.lanes is not None
        origin = self.lanes.ask(n)
        batch = origin[1]
        X = self.space.decode(batch.points)
        if self._x0 is not None:
            if np.allclose(batch.points[0], self.space.encode(self._x0), 1e-15, 0):
                X[0] = self._x0  # To the last digit, which scaling may have changed.
            self._x0 = None
        return Request(X, batch.source, origin)

    def _review(self, values: list[float]) -> None:
        """Take note of restarts, and of convergence."""
        restarts, tol = self.context.restarts, self.limits.tol
        if tol is not None and self._convergence and not self._converged:
            self._converged = self._convergence.is_reached(tol, values)
        if self._converged or (self.lanes and self.lanes.poll):
            return  # A restart counts only once it is clear that the run goes on.
        for _, reason in restarts:
            self.n_restarts += 1
            if self.jury:
                self.jury.survey.cut()
            # Using up more of the tolerance of a constraint is no progress.
            self.payoff.note_restart(self.ledger, 1e-5 if self.n_constraints else 1e-9)
            logger.info(
                "Restart %d after %d evaluations, with best value %g (%s)",
                *(self.n_restarts, self.ledger.n_evals, self.ledger.best.fun, reason),
            )
        restarts.clear()
