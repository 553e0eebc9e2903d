"""Runs a command from a worker process, so that everything it starts can be ended."""

import os
import subprocess
from typing import Any

import cloudpickle

from optkit._workers.processes import WorkerSet


def command_workers(threads: int | None = None) -> WorkerSet:
    """Workers that take a dict, run its command, and return the exit status.

    The dict has the ``command``, the ``folder`` to run it in, and the paths of the files that get
    its ``stdout`` and ``stderr``. A command that is a string goes to the shell. If the program
    cannot be started, that error is returned in place of a status.
    """

    def run(job: dict[str, Any]) -> int | OSError:  # Local, so that workers need not import optkit.
        with open(job["stdout"], "wb") as stdout, open(job["stderr"], "wb") as stderr:
            try:
                return subprocess.call(
                    job["command"],
                    shell=isinstance(job["command"], str),
                    cwd=job["folder"],
                    env=os.environ | {"PWD": job["folder"]},
                    stdout=stdout,
                    stderr=stderr,
                    process_group=0,  # A script's `kill 0` then spares the worker.
                )
            except OSError as error:
                # Windows names no file. Elsewhere, a lack of processes or memory is no failure.
                if os.name == "nt" or error.filename == job["command"][0]:
                    return error
                raise

    return WorkerSet(cloudpickle.dumps(run), threads)
