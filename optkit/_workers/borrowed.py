"""The user's own pools: an Executor or a map. They are left open."""

import contextlib
import multiprocessing.pool
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

from joblib.externals import loky

from optkit._numerics.arrays import Array
from optkit._numerics.threads import blas_libraries
from optkit._workers import remote
from optkit._workers.pool import BatchPool, Evaluable, FuturePool, Report, cores_each, receive

EXECUTOR_MAPS = Executor.map, ProcessPoolExecutor.map, loky.ProcessPoolExecutor.map
POOL_MAPS = (
    multiprocessing.pool.Pool.map,
    multiprocessing.pool.Pool.imap,
    multiprocessing.pool.Pool.imap_unordered,
)


def count_workers(pool: Any) -> int | None:
    """The size of a pool of the standard library or of loky, which have no public way to ask."""
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    return size if isinstance(size, int) else None


def executor_behind(mapper: Any) -> Executor | None:
    """The pool whose map this is, if it is one of the standard library or of loky.

    A map holds back finished values until the whole batch, or all before them, are done.
    Submitting the points one by one gives each value as soon as it exists.
    """
    method = getattr(mapper, "__func__", None)
    if method in EXECUTOR_MAPS:
        return mapper.__self__
    return _PoolAsExecutor(mapper.__self__) if method in POOL_MAPS else None


class _PoolAsExecutor(Executor):
    def __init__(self, pool: multiprocessing.pool.Pool) -> None:
        self._pool = pool

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        self._pool.apply_async(fn, args, kwargs, future.set_result, future.set_exception)
        return future


class _Task:
    """The objective as a borrowed pool calls it, in this process or in another."""

    def __init__(self, objective: Evaluable, size: int | None) -> None:
        self._objective, self._home = objective, os.getpid()
        self._threads = cores_each(size) if size and size > 1 else None

    def __call__(self, x: Array) -> Any:
        if os.getpid() != self._home:
            with self.few_threads():
                return x, remote.report(self._objective, x)
        result, error, duration = remote.attempt(self._objective, x)
        in_main_thread = threading.current_thread() is threading.main_thread()
        if isinstance(error, KeyboardInterrupt) and in_main_thread:
            raise error  # Or a map that runs here would go on with its batch.
        return x, (result, error, duration)

    def few_threads(self) -> contextlib.ExitStack:
        """Hold this process's BLAS to a worker's share of the cores, until the stack is closed."""
        stack = contextlib.ExitStack()
        for library in blas_libraries() if self._threads else ():
            if library.num_threads > self._threads:
                stack.callback(library.set_num_threads, library.num_threads)
                library.set_num_threads(self._threads)
        return stack


class _WatchedTask(_Task):
    """Keeps the answers that a map has not yet returned, and tells if there may be any."""

    def __init__(self, objective: Evaluable, size: int | None, on_held: Callable[[], None]) -> None:
        super().__init__(objective, size)
        self.held: dict[int, Any] = {}  #: By their ids. Only those made in this process.
        self._on_held = on_held

    def __call__(self, x: Array) -> Any:
        if os.getpid() != self._home:
            return super().__call__(x)
        if self.held:
            self._on_held()
        answer = super().__call__(x)
        self.held[id(answer)] = answer
        return answer

    def __reduce__(self) -> tuple[Any, ...]:
        self._on_held()  # What finishes in another process cannot be seen from here.
        state = {name: vars(self)[name] for name in ("_objective", "_home", "_threads")}
        return object.__new__, (_Task,), state


class ExecutorPool(FuturePool):
    def __init__(self, objective: Evaluable, executor: Executor, size: int | None) -> None:
        super().__init__(objective, size)
        self._executor, self._task = executor, _Task(objective, size)

    def open(self) -> None:
        self.cleanup.push(self._task.few_threads())

    def begin(self, points: list[Array]) -> Iterable[Future]:
        return (self._executor.submit(self._task, x) for x in points)

    def conclude(self, future: Future, x: Array) -> Report:
        return receive(*future.result())


class MapPool(BatchPool):
    def __init__(
        self, objective: Evaluable, mapper: Callable[..., Iterable[Any]], size: int | None
    ) -> None:
        super().__init__(objective)
        self.size = size or 1
        self._map, self._task = mapper, _WatchedTask(objective, size, lambda: self.on_held_back())
        self._unanswered: Counter[bytes] = Counter()

    def open(self) -> None:
        self.cleanup.push(self._task.few_threads())

    def evaluate(self, points: list[Array]) -> Iterator[Report]:
        self._unanswered = Counter(x.tobytes() for x in points)
        self._task.held.clear()
        count = 0
        for answer in self._map(self._task, points):
            if not isinstance(answer, tuple):
                break
            count += 1
            self._task.held.pop(id(answer), None)
            self._unanswered[answer[0].tobytes()] -= 1
            yield receive(*answer)  # It names its point, so an unordered map will do.
        if count != len(points):
            raise TypeError("workers(func, points) must return func(x) for each point, as map does")

    def drain(self) -> Iterator[Report]:
        """The rest of the batch, or if the map was interrupted, what had finished in it."""
        yield from super().drain()
        for x, report in list(self._task.held.values()):
            if self._unanswered[x.tobytes()] > 0:  # Not so if the map returned a copy.
                self._unanswered[x.tobytes()] -= 1
                yield receive(x, report)
