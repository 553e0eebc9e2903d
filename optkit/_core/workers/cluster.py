"""Evaluation on a Dask cluster."""

import contextlib
import functools
import pickle
import uuid
from collections.abc import Callable, Iterable
from typing import Any

import distributed

from optkit._core.objective import Objective
from optkit._core.workers import remote
from optkit._core.workers.pool import Evaluation, FuturePool, Lost, receive
from optkit._strategies.domain import Array


class DaskPool(FuturePool):
    """One evaluation for each thread that the cluster has at the start.

    Points are sent and results fetched together where they can be, as each trip to the scheduler
    leaves workers idle.
    """

    def __init__(self, objective: Objective, client: distributed.Client) -> None:
        if client.status != "running" or client.asynchronous:
            raise ValueError(f"workers must be a running, blocking Dask Client, got {client}")
        if not (size := sum(client.nthreads().values())):
            raise ValueError(f"workers={client} has no workers: call its wait_for_workers first")
        super().__init__(objective, size)
        self._client = client
        self._reports: dict[str, Any] = {}  #: Fetched ahead, by key.
        self._name = f"optkit-{uuid.uuid4().hex}"
        self._plugin, self._evaluate = _resident(self._name, remote.pack(objective))

    def open(self) -> None:
        self.cleanup.callback(self._unregister)
        self._client.register_plugin(self._plugin, name=self._name)

    def begin(self, points: list[Array]) -> Iterable[Any]:
        return self._client.map(self._evaluate, points, pure=False)

    def conclude(self, future: Any, x: Array) -> Evaluation:
        if self._client.status != "running":
            raise RuntimeError("the Dask Client was closed in the middle of the run")
        if future.key not in self._reports:
            ready = {f.key: f for f in [future, *self.running] if f.status == "finished"}
            self._reports = self._client.gather(ready, errors="skip")
        try:
            return receive(x, self._reports.pop(future.key, None) or future.result())
        except distributed.KilledWorker:
            return Evaluation(x, error=Lost("its Dask worker died each time that it was tried"))

    def _unregister(self) -> None:
        # A cluster that is closed or broken must not hide the run's result or its own error.
        with contextlib.suppress(Exception):
            self._client.unregister_worker_plugin(self._name)


def _resident(name: str, package: bytes) -> tuple[distributed.WorkerPlugin, Callable[[Array], Any]]:
    """A plugin that keeps the objective on every worker, and the task that calls it there.

    Unlike scattered data, a plugin also reaches workers that restart or join, and cannot be lost
    with them. Both are local, so that they travel by value. The task is pickled for every
    point, and so names no module: that alone would double the cost of a point.
    """
    report, get_worker = remote.report, distributed.get_worker

    class Resident(distributed.WorkerPlugin):
        def __init__(self, package: bytes) -> None:
            self.package = package

        def setup(self, worker: distributed.Worker) -> None:
            self.evaluate = functools.partial(report, pickle.loads(self.package))
            del self.package

    def optkit_evaluation(x: Array) -> Any:
        plugin: Any = get_worker().plugins[name]
        return plugin.evaluate(x)

    return Resident(package), optkit_evaluation
