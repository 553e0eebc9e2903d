"""Worker processes that a run starts and ends itself."""

import functools
import math
import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from joblib.externals import loky

from optkit._strategies.domain import Array
from optkit._workers import remote
from optkit._workers.pool import Evaluable, Evaluation, FuturePool, Lost, cores_each

#: Seconds that running evaluations get to finish, after an error or Ctrl-C.
GRACE = 0.5

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class _Worker:
    """A process with an executor to itself, since one death breaks a whole executor."""

    def __init__(self, package: bytes, threads: int) -> None:
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=remote.settle_in,
            initargs=(package, os.getpid()),
            env={name: os.environ.get(name, str(threads)) for name in THREAD_VARIABLES},
        )
        self.is_stopped = False
        self._began = self._ready_since = math.inf
        self.ready = self._executor.submit(remote.evaluate, None)
        self.ready.add_done_callback(self._note_ready)

    def begin(self, x: Array) -> Future:
        self._began = time.monotonic()
        return self._executor.submit(remote.evaluate, x)

    @property
    def seconds_at_work(self) -> float:
        """On the present point. Starting the process and loading the function do not count."""
        return time.monotonic() - max(self._began, self._ready_since)

    def stop(self, kill: bool) -> None:
        self.is_stopped = True
        self._executor.shutdown(kill_workers=kill)

    def _note_ready(self, _: Future) -> None:
        self._ready_since = time.monotonic()


class ProcessPool(FuturePool):
    """Replaces a process that dies or runs out of time, and leaves the others at work."""

    def __init__(self, objective: Evaluable, size: int, timeout: float | None) -> None:
        super().__init__(objective, size)
        self._new_worker = functools.partial(_Worker, remote.pack(objective), cores_each(size))
        self._timeout = timeout
        self._workers: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._busy: dict[Future, _Worker] = {}

    def open(self) -> None:
        self.cleanup.callback(self._stop_all)

    def begin(self, points: list[Array]) -> Iterable[Future]:
        return map(self._assign, points)

    def _assign(self, x: Array) -> Future:
        is_new = not self._idle
        if is_new:
            self._workers.append(self._new_worker())
        worker = self._workers[-1] if is_new else self._idle.pop()
        try:
            future = worker.begin(x)
        except loky.BrokenProcessPool:
            if is_new:
                raise
            self._retire(worker)  # It died while idle.
            return self._assign(x)
        self._busy[future] = worker
        return future

    def supervise(self) -> None:
        if self._timeout:
            for future, worker in self._busy.items():
                if worker.seconds_at_work > self._timeout and not future.done():
                    worker.stop(kill=True)

    def conclude(self, future: Future, x: Array) -> Evaluation:
        worker = self._busy.pop(future)
        if failure := worker.ready.exception():
            raise RuntimeError("a worker process could not load fun and args") from failure
        error, timed_out = future.exception(), worker.is_stopped
        if timed_out or isinstance(error, loky.BrokenProcessPool):
            self._retire(worker)
            if error:
                late = f"it passed eval_timeout={self._timeout}"
                return Evaluation(x, error=Lost(late if timed_out else "its worker process died"))
        else:
            self._idle.append(worker)
        return super().conclude(future, x)

    def drain(self) -> Iterator[Evaluation]:
        return self.finishing_within(GRACE)

    def _stop_all(self) -> None:
        # Side by side, as each takes a moment to exit; and a second Ctrl-C cuts none short.
        with ThreadPoolExecutor(self.size) as threads:
            for worker in self._workers:
                threads.submit(worker.stop, kill=worker not in self._idle)

    def _retire(self, worker: _Worker) -> None:
        worker.stop(kill=True)
        self._workers.remove(worker)
