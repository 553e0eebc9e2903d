"""The user's own pools: an Executor or a map. They are left open."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from optkit._strategies.domain import Array
from optkit._strategies.threads import blas_libraries
from optkit._workers import remote
from optkit._workers.pool import BatchPool, Evaluable, Evaluation, FuturePool, cores_each, receive


def count_workers(pool: Any) -> int | None:
    """The size of a pool of the standard library or of loky, which have no public way to ask."""
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    return size if isinstance(size, int) else None


class _Task:
    """The objective as a borrowed pool calls it, in this process or in another."""

    def __init__(self, objective: Evaluable, size: int | None) -> None:
        self._objective, self._home = objective, os.getpid()
        self._threads = cores_each(size) if size and size > 1 else None

    def __call__(self, x: Array) -> Any:
        if os.getpid() != self._home:
            with self.few_threads():
                return x, remote.report(self._objective, x)
        result, error = remote.attempt(self._objective, x)
        in_main_thread = threading.current_thread() is threading.main_thread()
        if isinstance(error, KeyboardInterrupt) and in_main_thread:
            raise error  # Or a map that runs here would go on with its batch.
        return x, (result, error)

    def few_threads(self) -> contextlib.ExitStack:
        """Hold this process's BLAS to a worker's share of the cores, until the stack is closed."""
        stack = contextlib.ExitStack()
        for library in blas_libraries() if self._threads else ():
            if library.num_threads > self._threads:
                stack.callback(library.set_num_threads, library.num_threads)
                library.set_num_threads(self._threads)
        return stack


class ExecutorPool(FuturePool):
    def __init__(self, objective: Evaluable, executor: Executor, size: int | None) -> None:
        super().__init__(objective, size)
        self._executor, self._task = executor, _Task(objective, size)

    def open(self) -> None:
        self.cleanup.push(self._task.few_threads())

    def begin(self, points: list[Array]) -> Iterable[Future]:
        return (self._executor.submit(self._task, x) for x in points)

    def conclude(self, future: Future, x: Array) -> Evaluation:
        return receive(*future.result())


class MapPool(BatchPool):
    def __init__(
        self, objective: Evaluable, mapper: Callable[..., Iterable[Any]], size: int | None
    ) -> None:
        super().__init__(objective)
        self.size = size or 1
        self._map, self._task = mapper, _Task(objective, size)

    def open(self) -> None:
        self.cleanup.push(self._task.few_threads())

    def evaluate(self, points: list[Array]) -> Iterator[Evaluation]:
        count = 0
        for answer in self._map(self._task, points):
            if not isinstance(answer, tuple):
                break
            count += 1
            yield receive(*answer)  # It names its point, so an unordered map will do.
        if count != len(points):
            raise TypeError("workers(func, points) must return func(x) for each point, as map does")
