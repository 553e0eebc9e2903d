"""One run: it hands out points, takes their values, and knows when it is over."""

import logging
import math
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from optkit._core.constraints import Constraints, Outcome, violation
from optkit._core.lanes import Lanes, Origin, give_up
from optkit._core.lattice import Lattice
from optkit._core.ledger import Ledger
from optkit._core.limits import Ending, Limits, Payoff, Stopwatch
from optkit._core.space import Space
from optkit._strategies.base import ALL, Context, Rows, Strategy
from optkit._strategies.domain import Array

logger = logging.getLogger("optkit")

#: Batches in a row with no new point, after which an untried point is forced.
MAX_STALE_BATCHES = 10


@dataclass(slots=True, eq=False)
class Request:
    """Points in the user's coordinates that await their values."""

    X: Array
    source: str = "told"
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
        self.lanes = Lanes(build, self.context) if space.domain.dim else None
        remembers = space.is_discrete and not (noisy and self.lanes)
        self.lattice = Lattice(space, rng) if remembers else None
        self.ledger = Ledger(space.dim, slack)
        self.n_constraints: int | None = None  #: Values for each point, once some have come.
        self.payoff = Payoff()
        self.stopwatch = Stopwatch()
        self.n_restarts = 0
        self.halted = False  #: By a callback.
        self._converged = False
        self._x0 = space.x0  #: Until it is handed out.
        self._returned: deque[Request] = deque()

    @property
    def ending(self) -> Ending | None:
        """Why the run is over, if it is."""
        limits, ledger = self.limits, self.ledger
        if self.halted:
            return Ending.CALLBACK
        if ledger.fun <= limits.target and ledger.is_feasible:
            return Ending.UNBOUNDED if ledger.fun == -math.inf else Ending.TARGET
        if self.lattice and self.lattice.is_exhausted:
            return Ending.EXHAUSTED
        if self._converged:
            return Ending.TOL
        if ledger.n_evals >= limits.max_evals:
            return Ending.MAX_EVALS
        if self.context.iterations >= limits.max_iter:
            return Ending.MAX_ITER
        if limits.open_ended and self.payoff.settled:
            return Ending.SETTLED
        if limits.max_time < math.inf and ledger.n_evals and self.is_late():
            return Ending.MAX_TIME
        return None

    def is_late(self) -> bool:
        return self.stopwatch.elapsed >= self.limits.max_time

    def meets_target(self, value: float) -> bool:
        """Whether this value, not yet told, will end the run."""
        if not value <= self.limits.target:
            return False
        worst = float(violation(value.constraints)) if isinstance(value, Outcome) else 0.0
        return worst <= self.ledger.slack

    @contextmanager
    def subject_to(self, constraints: Constraints) -> Iterator[None]:
        """Let the run call the constraints itself, to hand out no point that they forbid."""
        yield

    def resume(self, limits: Limits) -> None:
        """Go on under new limits."""
        self._converged &= limits.tol == self.limits.tol
        self.limits, self.halted = limits, False

    def ask(self, n: int | None = None) -> Request | None:
        """The natural batch or up to `n` points, within the budget; None if there is no point."""
        request = self._returned.popleft() if self._returned else self._draw(n)
        room = self.limits.max_evals - self.ledger.n_evals
        if n is not None and n < room:
            room = n
        if request is not None and len(request.X) > room:
            self.put_back(request.part(slice(room, None)))
            return request.part(slice(room))
        return request

    def ask_exactly(self, n: int) -> list[Request]:
        """`n` points, or as many as a discrete space has left. The caller minds the budget."""
        requests = []
        while n > 0 and (request := self.ask(n)):
            requests.append(request)
            n -= len(request.X)
        return requests

    def put_back(self, request: Request) -> None:
        """Return points that were not evaluated. They are the next to be handed out."""
        self._returned.appendleft(request)

    @property
    def n_put_back(self) -> int:
        return sum(len(request.X) for request in self._returned)

    def abandon(self, request: Request) -> None:
        """Stop waiting for points. If they come after all, tell them as a new request."""
        if request.origin:
            give_up(request.origin, request.rows)
        elif self.lattice:
            self.lattice.release(request.X)

    def tell(self, request: Request, values: list[float]) -> None:
        """Take a value for each point of a request."""
        violations = None
        if Outcome in map(type, values):
            self.n_constraints = max(len(getattr(v, "constraints", ())) for v in values)
            violations = [
                float(violation(v.constraints)) if isinstance(v, Outcome) else math.inf
                for v in values
            ]
        self.ledger.record(request.X, values, request.source, violations)
        clean = np.array(values)
        if not math.isfinite(sum(values)):
            clean = np.nan_to_num(clean, nan=math.inf, posinf=math.inf, neginf=-sys.float_info.max)
        if request.origin:
            lane, batch = request.origin
            lane.tell(batch, request.rows, clean)
        else:
            rows = self.lattice.learn(request.X, clean) if self.lattice else ALL
            if self.lanes and rows:
                self.lanes.first.adopt(self.space.encode(request.X[rows]), clean[rows])
        if self.context.restarts or self.limits.tol is not None:
            self._review()

    def _draw(self, n: int | None) -> Request | None:
        if not self.lattice:
            return self._next_batch(n)
        for _ in range(MAX_STALE_BATCHES if self.lanes else 0):
            if not self.lattice.has_untried:
                return None
            request = self._next_batch(n)
            assert request.origin is not None
            if len(new := self.lattice.sift(request.X, request.origin)):
                return Request(new, request.source)
        if not self.lattice.has_untried:
            return None
        centre = self.space.decode(self.space.domain.centre[None])[0]
        x = self.lattice.untried(near=self.ledger.x if self.ledger.n_evals else centre)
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

    def _review(self) -> None:
        """Take note of restarts, and of a search that has shrunk to `tol`."""
        restarts, tol = self.context.restarts, self.limits.tol
        if tol is not None and self.lanes and self.ledger.improvements:
            self._converged |= bool(restarts) or self.lanes.first.leaf.spread <= tol
        for reason in restarts if not self._converged else ():
            self.n_restarts += 1
            self.payoff.note_restart(self.ledger)
            logger.info(
                "Restart %d after %d evaluations, with best value %g (%s)",
                *(self.n_restarts, self.ledger.n_evals, self.ledger.fun, reason),
            )
        restarts.clear()
