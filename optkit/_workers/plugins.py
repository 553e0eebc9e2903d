"""What a run leaves on a Dask cluster while it lasts. It travels by value, as `remote` does."""

import asyncio
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import cloudpickle
import distributed

from optkit._workers.remote import report, unpack


class Resident(distributed.WorkerPlugin):
    """Keeps the objective on a worker, and ends its programs when the run or the worker ends.

    Unlike scattered data, a plugin also reaches workers that restart or join, and cannot be lost
    with them. An objective that needs the data of Futures is loaded by the first task on each
    worker, to which Dask passes that data.
    """

    def __init__(
        self,
        name: str,
        topic: str,
        package: bytes,
        needs_data: bool,
        make_commands: Callable[[], Any] | None,
    ) -> None:
        self.name, self._topic, self._package = name, topic, package
        self._needs_data, self._make_commands = needs_data, make_commands

    def setup(self, worker: distributed.Worker) -> None:
        self._worker, self._lock = worker, threading.Lock()
        setattr(worker, self.name, self)
        self._commands = self._make_commands and self._make_commands()
        if not self._needs_data:
            self._load(())

    async def teardown(self, worker: distributed.Worker) -> None:
        delattr(worker, self.name)
        if self._commands:
            await asyncio.to_thread(self._commands.close)

    def __call__(self, x: Any, *data: Any) -> None:
        self._load(data)
        outcome, key = report(self._function, x), self._worker.get_current_task()
        # What ends the worker may have ended a program too, which is no failure of the point.
        if self._worker.status in (distributed.Status.closing, distributed.Status.closed):
            raise distributed.Reschedule
        message = {"run": self.name, "key": key, "report": pickle.dumps(outcome)}
        self._worker.log_event(self._topic, message)

    def _load(self, data: tuple[Any, ...]) -> None:
        with self._lock:
            if self._package:
                self._function = unpack(self._package, [*data, self._commands])
                self._package = b""


class Steward(distributed.SchedulerPlugin):
    """Does on the scheduler what the run's own process would do too late, or if killed not at all.

    Dask computes a result again if it is lost with its worker while a client still wants it. So
    each task is released as its report passes.
    """

    def __init__(self, name: str, topic: str, client: str) -> None:
        self.name, self._topic, self._client = name, topic, client

    async def start(self, scheduler: distributed.Scheduler) -> None:
        self._scheduler = scheduler

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == self._topic and msg["run"] == self.name:
            self._scheduler.client_releases_keys([msg["key"]], self._client)

    def remove_client(self, scheduler: distributed.Scheduler, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)


cloudpickle.register_pickle_by_value(sys.modules[__name__])
