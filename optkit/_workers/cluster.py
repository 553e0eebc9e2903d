"""Evaluation on a Dask cluster."""

import contextlib
import pickle
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import distributed

from optkit._numerics.arrays import Array
from optkit._workers import remote
from optkit._workers.pool import Evaluable, FuturePool, Lost, Report, receive

#: Futures that are released together. A release is a message, and a client that has just sent
#: one holds back the next, with its points, for 10 ms.
MOST_HELD = 500


class DaskPool(FuturePool):
    """One evaluation for each thread that the cluster has at the start.

    Each trip to the scheduler leaves workers idle. So points are sent together, and a worker
    publishes its report as an event, which is here by the time that its future is done.

    A Future among `arguments`, those of the function and its constraints, is replaced by its data.
    """

    def __init__(
        self, objective: Evaluable, client: distributed.Client, arguments: list[Any]
    ) -> None:
        if client.status != "running" or client.asynchronous:
            raise ValueError(f"workers must be a running, blocking Dask Client, got {client}")
        if not (size := sum(client.nthreads().values())):
            raise ValueError(f"workers={client} has no workers: call its wait_for_workers first")
        super().__init__(objective, size)
        self._client = client
        self._name = f"optkit-{uuid.uuid4().hex}"
        self._topic = f"optkit-{client.id}"  # Not one for each run: the scheduler keeps them all.
        self._data = list(_futures_in(arguments, set()))
        package = remote.pack(objective, self._data)
        self._plugin, self._evaluate = _resident(self._name, self._topic, package, bool(self._data))
        self._reports: dict[str, bytes] = {}  #: By the key of their task.
        self._held: list[distributed.Future] = []

    def open(self) -> None:
        self.cleanup.callback(self._leave)
        self._client.subscribe_topic(self._topic, self._hear)
        self._client.register_plugin(self._plugin, name=self._name)

    def call_on_workers(self, function: Callable[..., None], *args: Any) -> None:
        self._client.run(function, *args)

    def begin(self, points: list[Array]) -> Iterable[Any]:
        data = [[future] * len(points) for future in self._data]
        futures = self._client.map(self._evaluate, points, *data, pure=False)
        if len(self._held) >= MOST_HELD:
            self._held.clear()
        self._held += futures
        return futures

    def conclude(self, future: Any, x: Array) -> Report:
        if self._client.status != "running":
            raise RuntimeError("the Dask Client was closed in the middle of the run")
        try:
            return receive(x, pickle.loads(self._reports.pop(future.key, b"") or future.result()))
        except distributed.KilledWorker:
            return Report(x, error=Lost("its Dask worker died each time that it was tried"))

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        if (message := event[1])["run"] == self._name:
            self._reports[message["key"]] = message["report"]

    def _leave(self) -> None:
        self._held.clear()
        # A cluster that is closed or broken must not hide the run's result or its own error.
        with contextlib.suppress(Exception):
            self._client.unregister_worker_plugin(self._name)
            self._client.unsubscribe_topic(self._topic)


def _futures_in(value: Any, seen: set[int]) -> Iterator[distributed.Future]:
    """The Futures in nested lists, tuples, sets and dicts, where `Client.submit` looks for them."""
    if isinstance(value, distributed.Future):
        yield value
    elif isinstance(value, list | tuple | set | frozenset | dict) and id(value) not in seen:
        seen.add(id(value))
        for item in value.values() if isinstance(value, dict) else value:
            yield from _futures_in(item, seen)


def _resident(
    name: str, topic: str, package: bytes, needs_data: bool
) -> tuple[distributed.WorkerPlugin, Callable[..., bytes]]:
    """A plugin that keeps the objective on every worker, and the task that calls it there.

    Unlike scattered data, a plugin also reaches workers that restart or join, and cannot be lost
    with them. Both are local, so that they travel by value. The task is pickled with every
    point, and so names no module, which would make that slow. An objective that needs the data of
    Futures is loaded by the first task on each worker, to which Dask passes that data.
    """
    report, unpack, get_worker = remote.report, remote.unpack, distributed.get_worker

    class Resident(distributed.WorkerPlugin):
        def __init__(self, package: bytes) -> None:
            self.package = package

        def setup(self, worker: distributed.Worker) -> None:
            self.worker, self.lock = worker, threading.Lock()
            if not needs_data:
                self.load(())

        def load(self, data: tuple[Any, ...]) -> None:
            with self.lock:
                if self.package:
                    self.function, self.package = unpack(self.package, data), b""

        def evaluate(self, x: Array, data: tuple[Any, ...]) -> bytes:
            self.load(data)
            pickled, key = pickle.dumps(report(self.function, x)), self.worker.get_current_task()
            self.worker.log_event(topic, {"run": name, "key": key, "report": pickled})
            return pickled

    def optkit_evaluation(x: Array, *data: Any) -> bytes:
        plugin: Any = get_worker().plugins[name]
        return plugin.evaluate(x, data)

    return Resident(package), optkit_evaluation
