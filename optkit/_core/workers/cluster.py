"""Evaluation on a Dask cluster."""

import contextlib
import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import distributed

from optkit._core.objective import Objective
from optkit._core.workers import remote
from optkit._core.workers.pool import Evaluation, FuturePool, Lost
from optkit._strategies.domain import Array


class DaskPool(FuturePool):
    """One evaluation for each thread that the cluster has at the start."""

    def __init__(self, objective: Objective, client: distributed.Client) -> None:
        if client.status != "running" or client.asynchronous:
            raise ValueError(f"workers must be a running, blocking Dask Client, got {client}")
        if not (size := sum(client.nthreads().values())):
            raise ValueError(f"workers={client} has no workers: call its wait_for_workers first")
        super().__init__(objective, size)
        self._client, self._executor = client, client.get_executor(pure=False)
        self._name = f"optkit-{uuid.uuid4().hex}"
        self._plugin, self._evaluate = _resident(self._name, remote.pack(objective))

    def open(self) -> None:
        self.cleanup.callback(self._unregister)
        self._client.register_plugin(self._plugin, name=self._name)

    def begin(self, x: Array) -> Future:
        return self._executor.submit(self._evaluate, x)

    def conclude(self, future: Future, x: Array) -> Evaluation:
        if isinstance(future.exception(), distributed.KilledWorker):
            return Evaluation(x, error=Lost("its Dask worker died each time that it was tried"))
        return super().conclude(future, x)

    def _unregister(self) -> None:
        self._executor.shutdown(wait=False)
        # A cluster that is closed or broken must not hide the run's result or its own error.
        with contextlib.suppress(Exception):
            self._client.unregister_worker_plugin(self._name)


def _resident(name: str, package: bytes) -> tuple[distributed.WorkerPlugin, Callable[[Array], Any]]:
    """A plugin that keeps the objective on every worker, and the task that calls it there.

    Unlike scattered data, a plugin also reaches workers that restart or join, and cannot be lost
    with them. Both are local, so that they travel by value.
    """
    report = remote.report

    class Resident(distributed.WorkerPlugin):
        def __init__(self, package: bytes) -> None:
            self.package = package

        def setup(self, worker: distributed.Worker) -> None:
            self.function = pickle.loads(self.package)
            del self.package

    def optkit_evaluation(x: Array) -> Any:
        plugin: Any = distributed.get_worker().plugins[name]
        return report(plugin.function, x)

    return Resident(package), optkit_evaluation
