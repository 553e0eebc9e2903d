"""A local Dask cluster with 8 slots in 2 processes, and a function that sleeps."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import rosen

import optkit
from benchmarks.problems.problem import Function
from benchmarks.runner import Cell, Runner, grid
from benchmarks.studies.resuming import ELLIPSOID, METHODS

SLOTS = 8
SHORTEST = 0.1  #: Seconds for an evaluation.


def duration(x: np.ndarray, longest: float) -> float:
    """Log-uniform, and fixed by the point, so that the checkpoint gives the sum."""
    return SHORTEST * (longest / SHORTEST) ** np.random.default_rng(x.view(np.uint64)).random()


def sleeper(x: np.ndarray, longest: float, fun: Function) -> float:
    time.sleep(duration(x, longest))
    return fun(x)


def on_cluster(solver: str, longest: float, **options: Any) -> Cell:
    """Busy is the time that evaluations sleep, as a share of all slots for the whole call."""
    from distributed import Client, LocalCluster

    # Auto would reach a target on the ellipsoid in three batches.
    fun = rosen if solver == "auto" and "target" in options else ELLIPSOID.fun
    slots = {"n_workers": 2, "threads_per_worker": SLOTS // 2}
    cluster = LocalCluster(**slots, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        shared = {"bounds": ELLIPSOID.bounds, "workers": client}
        optkit.minimize(sleeper, args=(SHORTEST, fun), max_evals=2 * SLOTS, **shared)  # To warm up.
        path, began = Path(folder, "run.jsonl"), time.perf_counter()
        optkit.minimize(sleeper, None, (longest, fun), solver, checkpoint=path, **shared, **options)
        seconds, points = time.perf_counter() - began, optkit.read_checkpoint(path).x
    slept = sum(duration(x, longest) for x in points)
    return {"evaluations": len(points), "seconds": seconds, "busy": slept / seconds / SLOTS}


def _keep(runner: Runner, name: str, cells: list[Cell]) -> None:
    runs = runner.run(on_cluster, runner.few(cells), timed=True)
    groups = runs.groupby(["solver", "asynchronous", "longest"])
    runner.keep(name, groups[["evaluations", "seconds", "busy"]].mean())


def busy(runner: Runner) -> None:
    """The share of the time for which a cluster's slots are busy."""
    ways = {"solver": METHODS, "asynchronous": [False, True], "max_evals": [400]}
    _keep(runner, "busy", grid(longest=[SHORTEST, 1.0], rng=[0], **ways))


def race(runner: Runner) -> None:
    """Time and evaluations to a target on a cluster, with and without waiting for a batch."""
    ways = {"solver": METHODS, "asynchronous": [False, True], "max_evals": [5000]}
    _keep(runner, "race", grid(longest=[1.0], rng=range(3), target=[0.1], **ways))
