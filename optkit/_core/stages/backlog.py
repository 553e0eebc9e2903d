"""Points that were proposed, and still wait to be evaluated."""

from collections import deque

from optkit._core.stages.base import Request, Stage
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array


class Backlog(Stage):
    """Hands out returned points first, so that an interrupted run goes on with the same points."""

    def __init__(self, inner: Stage) -> None:
        super().__init__(inner)
        self._waiting: deque[Request] = deque()

    @property
    def size(self) -> int:
        return sum(len(request.X) for request in self._waiting)

    def ask(self, n: int | None, room: float) -> Request | None:
        request = self._waiting.popleft() if self._waiting else self.inner.ask(n, room)
        if n is not None and n < room:
            room = n
        if request is None or len(request.X) <= room:
            return request
        self._waiting.appendleft(request.select(slice(int(room), None)))
        return request.select(slice(int(room)))

    def put_back(self, request: Request) -> None:
        self._waiting.appendleft(request)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        self._waiting.clear()
        self.inner.rebuild(X, results)
