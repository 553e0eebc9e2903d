"""Runs a command from a worker process, so that everything it starts can be ended."""

import os
import subprocess
from typing import Any

import cloudpickle

from optkit._workers.processes import WorkerSet


def command_workers(threads: int | None = None) -> WorkerSet:
    """Workers that take a dict, run its command, and return the exit status.

    The dict has the ``command``, the ``folder`` to run it in, and the paths of the files that get
    its ``stdout`` and ``stderr``.
    """

    def run(job: dict[str, Any]) -> int:  # Local, so that the workers need not import optkit.
        with open(job["stdout"], "wb") as stdout, open(job["stderr"], "wb") as stderr:
            return subprocess.call(
                job["command"],
                cwd=job["folder"],
                env=os.environ | {"PWD": job["folder"]},
                stdout=stdout,
                stderr=stderr,
                process_group=0,  # A script's `kill 0` then spares the worker.
            )

    return WorkerSet(cloudpickle.dumps(run), threads)
