"""What passes between the stages, and what each can do."""

from dataclasses import dataclass

import numpy as np

from optkit._data.history import TOLD
from optkit._data.incumbent import Answer
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._portfolio.parallel import ParallelSearches
from optkit._searches.base import ALL, Batch, Rows, Strategy


@dataclass(slots=True, eq=False)
class Origin:
    searches: ParallelSearches
    search: Strategy
    batch: Batch


@dataclass(slots=True, eq=False)
class Request:
    """Rows in the user's units that await their results."""

    X: Array
    part: str = TOLD  #: The part of the method that proposed them.
    origin: Origin | None = None  #: None if no search waits for them.
    rows: Rows = ALL  #: Which rows of the origin's batch they are.
    was_asked: bool = True  #: Whether a stage handed them out, and expects them back.

    def select(self, rows: Rows) -> "Request":
        """The request for some of these points. Each point is told once, in any selection."""
        if self.origin is None:
            return Request(self.X[rows], self.part, was_asked=self.was_asked)
        in_batch = np.arange(len(self.origin.batch.points))[self.rows]
        return Request(self.X[rows], self.part, self.origin, in_batch[rows], self.was_asked)


class Stage:
    """A source of points. By default it leaves everything to the stage that it wraps."""

    def __init__(self, inner: "Stage") -> None:
        self.inner = inner

    def ask(self, n: int | None, room: float) -> Request | None:
        """Up to `n` points, or the natural batch; None if there is no point left.

        From `Backlog` outwards, no more than `room` points come.
        """
        return self.inner.ask(n, room)

    def tell(self, request: Request, results: Evaluations) -> None:
        """Take results. The record has them already, unless they cost nothing."""
        self.inner.tell(request, results)

    def put_back(self, request: Request) -> None:
        """Take back points that were not evaluated. They are the next to be handed out."""
        self.inner.put_back(request)

    def abandon(self, request: Request) -> None:
        """Stop waiting for points. If they come after all, they come as points not asked for."""
        self.inner.abandon(request)

    def constrain(self, *, forget: bool) -> None:
        """The record has more constraints from now on. With `forget`, old results lack them."""
        self.inner.constrain(forget=forget)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        """Expect no point back, and go on from these evaluations: all that the run has had."""
        self.inner.rebuild(X, results)

    @property
    def is_exhausted(self) -> bool:
        """Whether every point of the space has been evaluated."""
        return self.inner.is_exhausted

    @property
    def may_end(self) -> bool:
        """Whether the run may end now, if its search has."""
        return self.inner.may_end

    @property
    def answer(self) -> Answer:
        """What the run would report now."""
        return self.inner.answer

    @property
    def proven_value(self) -> float:
        """A value that the answer is known to reach, for comparing with the target."""
        return self.inner.proven_value
