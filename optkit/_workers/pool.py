"""What a pool is, the two that need no workers, and what those with futures share."""

import contextlib
import itertools
import logging
import math
import pickle
import queue
import sys
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

import joblib
import numpy as np

from optkit._numerics.arrays import Array

logger = logging.getLogger("optkit")

#: The longest wait, in seconds, between looks at the clock and (on Windows) at Ctrl-C.
PATIENCE = 0.1


class Evaluable(Protocol):
    """What a pool needs of the objective."""

    def __call__(self, x: Array) -> Any: ...

    def at_once(self, X: Array) -> list[Any]: ...


class Report(NamedTuple):
    """What came of one evaluation."""

    x: Array
    value: Any = math.nan  #: As the function returned it, which may not be a number.
    error: BaseException | None = None
    duration: float = math.nan  #: In seconds.


class Pace(NamedTuple):
    """How points are handed out."""

    batch_size: int  #: What batches are a multiple of; if asynchronous, how many points are out.
    asynchronous: bool


class Lost(Exception):
    """An evaluation gives no value: its process died, its time ran out, or its program failed."""


class WorkerTraceback(Exception):
    """The traceback of an error in another process, to be shown as its cause."""


class Pool(ABC):
    """Evaluates the points in `queue`, and gives them back one by one as they finish."""

    size = 1  #: How many it evaluates side by side. On a cluster that changes.
    asynchronous = False
    is_local = False  #: Whether it does no more than call the function here.

    def __init__(self, objective: Evaluable) -> None:
        self.objective = objective
        self.queue: deque[Array] = deque()  #: Points that have not been begun.
        self.cleanup = contextlib.ExitStack()  #: Whoever opens the pool closes this.
        #: Called, in any thread, when finished evaluations may have to wait for others.
        self.on_held_back: Callable[[], None] = lambda: None
        #: How many values the run may still want, with those of the points that are out.
        self.n_to_come: Callable[[], float] = lambda: math.inf

    @property
    def pace(self) -> Pace:
        return Pace(self.size, self.asynchronous and self.size > 1)

    def open(self) -> None:
        """Prepare for the first point, and leave in `cleanup` how to undo that."""

    def call_on_workers(self, function: Callable[..., None], *args: Any) -> None:
        """Call a function wherever evaluations run, which on a cluster is many machines."""
        function(*args)

    @abstractmethod
    def take(self) -> Report | None:
        """Wait for an evaluation to finish; None if there is none left.

        What the function raises is returned. What goes wrong with the pool itself is raised.
        """

    def drain(self) -> Iterator[Report]:
        """Begin no more, and give the evaluations that can still be had."""
        return iter(())


class SerialPool(Pool):
    is_local = True

    def take(self) -> Report | None:
        if not self.queue:
            return None
        x, began = self.queue.popleft(), time.perf_counter()
        try:
            return Report(x, self.objective(x), None, time.perf_counter() - began)
        except Exception as error:
            return Report(x, math.nan, error, time.perf_counter() - began)


class BatchPool(Pool):
    """A pool that begins all its points at once."""

    def __init__(self, objective: Evaluable) -> None:
        super().__init__(objective)
        self._batch: Iterator[Report] = iter(())

    @abstractmethod
    def evaluate(self, points: list[Array]) -> Iterator[Report]: ...

    def take(self) -> Report | None:
        if self.queue:
            self._batch = self.evaluate(list(self.queue))
            self.queue.clear()
        return next(self._batch, None)

    def drain(self) -> Iterator[Report]:
        return self._batch


class VectorizedPool(BatchPool):
    is_local = True

    def evaluate(self, points: list[Array]) -> Iterator[Report]:
        began, failure = time.perf_counter(), None
        try:
            values = self.objective.at_once(np.array(points))
        except Exception as error:
            values, failure = [math.nan] * len(points), error
        duration = (time.perf_counter() - began) / len(points)
        return (Report(*pair, failure, duration) for pair in zip(points, values, strict=True))


class FuturePool(Pool):
    """A pool that begins a point whenever one of its workers is free."""

    def __init__(self, objective: Evaluable, size: int | None) -> None:
        super().__init__(objective)
        self.size = size or 1
        self.running: dict[Any, Array] = {}  #: By future.
        self.capacity = size or sys.maxsize
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    @abstractmethod
    def begin(self, points: list[Array]) -> Iterable[Future]:
        """Start an evaluation of each point."""

    @abstractmethod
    def conclude(self, future: Future, x: Array) -> Report:
        """The evaluation of a future that is done."""

    def take(self) -> Report | None:
        self.begin_queued()
        return self.wait(math.inf)

    @property
    def has_finished(self) -> bool:
        """Whether an evaluation is there to be taken."""
        return bool(self.running) and not self._finished.empty()

    def begin_queued(self) -> None:
        points = list(itertools.islice(self.queue, max(0, self.capacity - len(self.running))))
        for future in self.begin(points) if points else ():
            self.running[future] = self.queue.popleft()
            future.add_done_callback(self._finished.put)

    def drain(self) -> Iterator[Report]:
        """Wait for the running evaluations, since nothing can stop them."""
        if count := sum(not future.done() for future in self.running):
            logger.warning("Waiting for %d running evaluations; Ctrl-C leaves them", count)
        return self.finishing_within(math.inf)

    def finishing_within(self, seconds: float) -> Iterator[Report]:
        deadline = time.monotonic() + seconds
        while self.running:
            try:
                evaluation = self.wait(deadline)
            except Exception:  # The run is ending with an earlier error.
                continue
            if evaluation is None:
                return
            yield evaluation

    def wait(self, deadline: float) -> Report | None:
        """The next evaluation that finishes before this time of the monotonic clock."""
        while self.running and time.monotonic() < deadline:
            future: Future | None
            try:
                future = self._finished.get(timeout=PATIENCE)
            except queue.Empty:  # Ctrl-C at the wrong moment leaves a future unannounced.
                future = next((future for future in self.running if future.done()), None)
            if future in self.running:
                return self._fetch(future)
        return None

    def _fetch(self, future: Any) -> Report:
        x = self.running.pop(future)
        try:
            return self.conclude(future, x)
        except KeyboardInterrupt:  # Fetching a result may take a while: leave it for `drain`.
            self.running[future] = x
            raise


def receive(x: Any, report: tuple[Any, Any, float]) -> Report:
    """The evaluation that a worker reports: see `remote.attempt` and `remote.report`."""
    result, error, duration = report
    if error is None:
        return Report(x, result, None, duration)
    if not isinstance(error, BaseException):
        pickled, summary, traceback = error
        error = RuntimeError(summary)
        with contextlib.suppress(Exception):  # Not every exception survives pickling.
            error = pickle.loads(pickled)
        error.__cause__ = WorkerTraceback(f"\n{traceback}")
    return Report(x, math.nan, error, duration)


def cores_each(workers: int) -> int:
    """How many threads each of this many workers may use, on this machine."""
    return max(1, joblib.cpu_count() // workers)
