"""Worker processes that a run starts and ends itself."""

import concurrent.futures
import contextlib
import math
import multiprocessing
import multiprocessing.resource_tracker
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from optkit._numerics.arrays import Array
from optkit._workers import remote
from optkit._workers.pool import (
    PATIENCE,
    Evaluable,
    FuturePool,
    Lost,
    Report,
    cores_each,
    receive,
)
from optkit._workers.process_tree import ProcessTree

#: Seconds that running evaluations get to finish, after an error or Ctrl-C.
GRACE = 0.5
#: Seconds that an idle worker gets to run its exit handlers. It needs a limit, since Python
#: waits at exit for any thread or `multiprocessing.Process` that the function left running.
EXIT_GRACE = 3.0

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

#: Starting a process takes several file descriptors for a moment, so one starts at a time.
_start_lock = threading.Lock()


class _Worker:
    """A process that runs `remote.serve`, and the connection to it. One thread uses it at a time.

    Its methods raise `Lost` if it dies, if its time runs out, or once `closing` is set.
    """

    def __init__(self, threads: int | None, closing: threading.Event) -> None:
        self._closing = closing
        limits = dict.fromkeys(THREAD_VARIABLES, str(threads)) if threads else {}
        environment = limits | dict(os.environ)
        with _start_lock:
            self._connection, theirs = multiprocessing.Pipe()
            with theirs:
                handles = [theirs.fileno(), *_resource_tracker()]
                self.tree = ProcessTree(remote.__file__, handles, environment)

    @property
    def is_alive(self) -> bool:
        """For an idle worker, from which nothing can be read but the end of the connection."""
        try:
            return self.tree.is_running and not self._connection.poll()
        except OSError:  # That is how Windows reports the end.
            return False

    def load(self, package: bytes, preload: Sequence[str]) -> None:
        authkey = bytes(multiprocessing.current_process().authkey)
        try:
            self._send(pickle.dumps((sys.argv, authkey, preload)))
            self._send(package)
            failure = receive(None, self._receive(None)).error
        except Lost as death:
            failure = death
        if failure:
            raise RuntimeError("a worker process could not load fun and args") from failure

    def evaluate(self, x: Any, timeout: float | None) -> Report:
        self._send(pickle.dumps(x))
        return receive(x, self._receive(timeout))

    def dismiss(self) -> None:
        """Let an idle worker exit by itself, so that its files are flushed."""
        with contextlib.suppress(Lost):
            self._send(b"")
        self.tree.close(EXIT_GRACE)
        self._connection.close()

    def kill(self) -> None:
        self.tree.close()
        self._connection.close()

    def _send(self, message: bytes) -> None:
        try:
            self._connection.send_bytes(message)
        except OSError:
            raise Lost("its worker process died") from None

    def _receive(self, timeout: float | None) -> Any:
        deadline = time.monotonic() + (timeout or math.inf)
        try:
            while not self._connection.poll(min(PATIENCE, max(0, deadline - time.monotonic()))):
                if self._closing.is_set():
                    raise Lost("the run ended")
                if time.monotonic() >= deadline:
                    raise Lost(f"it passed eval_timeout={timeout}")
                # A fork of the worker may keep the connection open.
                if not (self.tree.is_running or self._connection.poll()):
                    raise EOFError
            message = self._connection.recv_bytes()
        except (EOFError, OSError):
            raise Lost("its worker process died") from None
        return pickle.loads(message)


class WorkerSet:
    """Processes that each call one function. Any thread may use them, and they start on demand.

    Parameters
    ----------
    package
        The pickled function.
    threads
        How many threads the numerical libraries in each process may use; None sets no limit.
    preload
        Modules that each imports at its start, or the first call's time would include that.
    """

    def __init__(self, package: bytes, threads: int | None, preload: Sequence[str] = ()) -> None:
        self._package, self._threads, self._preload = package, threads, preload
        self._idle: list[_Worker] = []
        self.closing = threading.Event()
        self._lock = threading.Lock()  #: Keeps a worker from becoming idle after closing.

    def call(self, x: Any, timeout: float | None, *, may_leave_programs: bool) -> Report:
        """Call the function in a free process. One that dies or runs out of time is replaced."""
        worker, is_reusable = self._free_worker(), False
        began = time.monotonic()
        try:
            report = worker.evaluate(x, timeout)
            # An error skips the function's own cleanup. If that left programs running, the worker
            # goes with them, as it may hold on to them for its next point.
            is_trusted = may_leave_programs and report.error is None
            is_reusable = is_trusted or not worker.tree.has_process_since(began)
            return report
        except Lost as loss:
            return Report(x, math.nan, loss, time.monotonic() - began)
        finally:
            self._release(worker, is_reusable)

    def close(self) -> None:
        """End the idle processes. A call that is running soon ends its own, and returns."""
        with self._lock:
            self.closing.set()
        exits = [_in_thread(worker.dismiss) for worker in iter(self._pop_idle, None)]
        concurrent.futures.wait(exits)

    def _free_worker(self) -> _Worker:
        while worker := self._pop_idle():
            if worker.is_alive:
                return worker
            worker.kill()
        worker = _Worker(self._threads, self.closing)
        try:
            worker.load(self._package, self._preload)
        except BaseException:
            worker.kill()
            raise
        return worker

    def _pop_idle(self) -> _Worker | None:
        with self._lock:
            return self._idle.pop() if self._idle else None

    def _release(self, worker: _Worker, is_reusable: bool) -> None:
        with self._lock:
            if is_reusable and not self.closing.is_set():
                self._idle.append(worker)
                return
        worker.kill()


class AttendedPool(FuturePool):
    """Calls the objective in threads of this process, where it does its work through `workers`.

    A thread attends to each evaluation. So its time limit holds while the caller is busy, and
    Ctrl-C, which only the main thread gets, cannot cut short the start or the end of a process.
    """

    def __init__(self, objective: Evaluable, size: int, workers: WorkerSet) -> None:
        super().__init__(objective, size)
        self._workers = workers

    def open(self) -> None:
        self.cleanup.callback(lambda: _in_thread(self._close).result())

    def begin(self, points: list[Array]) -> Iterable[Future]:
        return (_in_thread(self._evaluate, x) for x in points)

    def conclude(self, future: Future, x: Array) -> Report:
        return future.result()

    def drain(self) -> Iterator[Report]:
        return self.finishing_within(GRACE)

    def _evaluate(self, x: Array) -> Report:
        return receive(x, remote.attempt(self.objective, x))

    def _close(self) -> None:
        self._workers.close()
        concurrent.futures.wait(self.running)


class ProcessPool(AttendedPool):
    """Has the whole objective in its worker processes."""

    def __init__(self, objective: Evaluable, size: int, timeout: float | None) -> None:
        workers = WorkerSet(remote.pack(objective), cores_each(size), preload=["numpy"])
        super().__init__(objective, size, workers)
        self._timeout = timeout

    def _evaluate(self, x: Array) -> Report:
        return self._workers.call(x, self._timeout, may_leave_programs=True)


def _in_thread(function: Callable[..., Any], *args: Any) -> Future:
    """Call a function in a daemon thread. An executor's threads would delay Python's exit."""
    future: Future = Future()

    def call() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="optkit-worker", daemon=True).start()
    return future


def _resource_tracker() -> list[int]:
    """The descriptor of multiprocessing's resource tracker, if one runs.

    A worker with a tracker of its own would, at its exit, unlink any SharedMemory in `args`.
    """
    descriptor = getattr(multiprocessing.resource_tracker._resource_tracker, "_fd", None)
    return [] if descriptor is None else [descriptor]
