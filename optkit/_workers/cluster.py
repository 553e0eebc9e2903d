"""Evaluation on a Dask cluster, whose workers may join and leave at any time."""

import contextlib
import logging
import math
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any

import distributed
from dask.task_spec import Task
from dask.utils import methodcaller

from optkit._numerics.arrays import Array
from optkit._workers import plugins, remote
from optkit._workers.commands import command_workers
from optkit._workers.pool import Evaluable, FuturePool, Lost, Pace, Report, receive
from optkit._workers.processes import WorkerSet

logger = logging.getLogger("optkit")

#: Tasks that the client releases together. A release is a message, and a client that has just sent
#: one holds back the next, with its points, for 10 ms.
MOST_HELD = 500
#: Seconds for which points may wait for others to be sent with. The client's own messages wait as
#: long, and Dask takes a third of the time for a point that comes with seven others.
GATHERING_TIME = 0.01
#: Seconds between counts of the cluster's threads, each of which is a trip to the scheduler.
RECOUNT_INTERVAL = 0.5
#: The most placeholders at a time. An adaptive cluster grows by up to this many threads in a step.
MOST_PLACEHOLDERS = 64


class DaskPool(FuturePool):
    """One evaluation for each thread that the cluster has at present.

    Each trip to the scheduler leaves workers idle. So points are sent together, and a worker
    publishes its report as an event. Nothing waits for the task itself, unless that fails.

    An adaptive cluster grows only for tasks that wait, but a point is best chosen once a thread is
    free. So placeholders stand for the evaluations to come: tasks that no worker can run.

    Parameters
    ----------
    arguments
        Those of the function and its constraints. A Future among them is replaced by its data.
    commands
        The `command_workers` that the objective holds, if any. Each Dask worker gets its own.
    """

    def __init__(
        self,
        objective: Evaluable,
        client: distributed.Client,
        arguments: list[Any],
        commands: WorkerSet | None = None,
    ) -> None:
        if client.status != "running" or client.asynchronous:
            raise ValueError(f"workers must be a running, blocking Dask Client, got {client}")
        self._n_threads = sum(client.nthreads().values())
        self._counted = time.monotonic()
        self._due = math.inf  #: When the points in the queue must be sent.
        super().__init__(objective, max(1, self._n_threads))
        self._client = client
        self._name = f"optkit-{uuid.uuid4().hex}"
        self._topic = f"optkit-{client.id}"  # Not one for each run: the scheduler keeps them all.
        self._data = list(_futures_in(arguments, set()))
        package = remote.pack(objective, [*self._data, *filter(None, [commands])])
        make_commands = command_workers if commands else None
        self._resident = plugins.Resident(
            self._name, self._topic, package, bool(self._data), make_commands
        )
        self._awaited: dict[str, Future] = {}  #: By the key of their task.
        self._tasks: list[distributed.Future] = []
        self._placeholders: list[distributed.Future] = []

    @property
    def pace(self) -> Pace:
        """Asynchronous even with one thread, since more may join."""
        return Pace(self.size, self.asynchronous)

    def open(self) -> None:
        self.cleanup.callback(self._leave)
        _open_pools[self._name] = self
        self._client.subscribe_topic(self._topic, self._hear)
        steward = plugins.Steward(self._name, self._topic, self._client.id)
        self._client.register_plugin(steward, name=self._name)
        self._client.register_plugin(self._resident, name=self._name)
        if not self._n_threads:
            self._warn_of_waiting()

    def call_on_workers(self, function: Callable[..., None], *args: Any) -> None:
        self._client.run(function, *args)

    def begin(self, points: list[Array]) -> Iterable[Future]:
        """Each task is ``getattr(get_worker(), name)(x, *data)``, which calls the `Resident`.

        A function of ours would travel by value, and Dask would pickle it anew for each point.
        """
        count, worker = len(points), Task(None, distributed.get_worker)
        data = [[future] * count for future in self._data]
        keys = _new_keys(count)
        futures: list[Future] = [Future() for _ in keys]
        self._awaited.update(zip(keys, futures, strict=True))
        tasks = self._client.map(
            methodcaller(self._name), [worker] * count, points, *data, key=keys, pure=False
        )
        if len(self._tasks) >= MOST_HELD:
            self._release_finished()
        self._tasks += tasks
        for task in tasks:
            task.add_done_callback(lambda task: self._finish(task.key, task))
        return futures

    def conclude(self, future: Future, x: Array) -> Report:
        if isinstance(outcome := future.result(), bytes):
            return receive(x, pickle.loads(outcome))
        self._check_open()
        try:
            outcome.result()
        except distributed.KilledWorker:
            return Report(x, error=Lost("its Dask worker died each time that it was tried"))
        raise RuntimeError(f"the Dask task {outcome.key} has ended with no report")

    def take(self) -> Report | None:
        """Also None if the run is over and has no workers, or is asynchronous and has more."""
        size = self.size
        while True:
            self._due = min(self._due, time.monotonic() + GATHERING_TIME)
            if not self.has_finished or time.monotonic() >= self._due:
                self.begin_queued()
                self._due = math.inf
            report = self.wait(self._counted + RECOUNT_INTERVAL)
            if report or not self.running:
                return report
            self._recount()
            self._place_holders()
            if not (self._n_threads or self.n_to_come()):
                self.running.clear()
                return None
            if self.asynchronous and self.size != size:
                return None

    def finishing_within(self, seconds: float) -> Iterator[Report]:
        """An evaluation that has no worker is not running, and is not awaited."""
        self._placeholders.clear()
        deadline = time.monotonic() + seconds
        while self.running and time.monotonic() < deadline:
            yield from super().finishing_within(RECOUNT_INTERVAL)
            try:
                if self.running and not self._client.nthreads():
                    return
            except Exception:  # The run is ending with an earlier error.
                return

    def _recount(self) -> None:
        self._check_open()
        before, self._n_threads = self._n_threads, sum(self._client.nthreads().values())
        self._counted = time.monotonic()
        self.size = self.capacity = max(1, self._n_threads)
        if before and not self._n_threads:
            self._warn_of_waiting()

    def _place_holders(self) -> None:
        count = int(max(0, min(MOST_PLACEHOLDERS, self.n_to_come() - len(self.running))))
        del self._placeholders[count:]
        if missing := count - len(self._placeholders):
            self._placeholders += self._client.map(
                int, [0] * missing, key=_new_keys(missing), pure=False, resources={self._name: 1}
            )

    def _release_finished(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            if task.key in self._awaited:
                self._tasks.append(task)
            else:
                task.release()

    def _finish(self, key: str, outcome: bytes | distributed.Future) -> None:
        """Take a task's report, or the task itself if it has failed. Only the first counts."""
        if future := self._awaited.pop(key, None):
            future.set_result(outcome)

    def _check_open(self) -> None:
        if self._client.status != "running":
            raise RuntimeError("the Dask Client was closed in the middle of the run")

    def _warn_of_waiting(self) -> None:
        logger.warning("Waiting for a worker to join %s", self._client.scheduler.address)

    @staticmethod
    def _hear(event: tuple[float, dict[str, Any]]) -> None:
        """A client has one handler for a topic, which all its runs share."""
        if pool := _open_pools.get((message := event[1])["run"]):
            pool._finish(message["key"], message["report"])

    def _leave(self) -> None:
        del _open_pools[self._name]
        for task in [*self._tasks, *self._placeholders]:
            task.release()
        # A cluster that is closed or broken must not hide the run's result or its own error.
        with contextlib.suppress(Exception):
            self._client.unregister_worker_plugin(self._name)
        with contextlib.suppress(Exception):
            self._client.unregister_scheduler_plugin(self._name)


_open_pools: dict[str, DaskPool] = {}  #: By name.


def _new_keys(count: int) -> list[str]:
    """All have one prefix, by which Dask estimates how long a task takes."""
    return [f"optkit_evaluation-{uuid.uuid4().hex}" for _ in range(count)]


def _futures_in(value: Any, seen: set[int]) -> Iterator[distributed.Future]:
    """The Futures in nested lists, tuples, sets and dicts, where `Client.submit` looks for them."""
    if isinstance(value, distributed.Future):
        yield value
    elif isinstance(value, list | tuple | set | frozenset | dict) and id(value) not in seen:
        seen.add(id(value))
        for item in value.values() if isinstance(value, dict) else value:
            yield from _futures_in(item, seen)
