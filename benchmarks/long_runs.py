"""Measure how busy Dask's workers are kept, and what a checkpoint costs.

    python benchmarks/long_runs.py busy [-m auto cma-es]
    python benchmarks/long_runs.py race [-m auto cma-es]
    python benchmarks/long_runs.py resume [-m auto cma-es]

The function is a 5-D ellipsoid that sleeps. Auto solves that in three batches, so it races on
Rosenbrock's function. The cluster is local, with 8 slots in 2 processes.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from scipy.optimize import rosen

import optkit

Function = Callable[[np.ndarray], float]

RESULTS = Path(__file__).parent / "results"
BOUNDS = [(-5, 5)] * 5
OPTIMUM = np.array([1.3, -2.1, 0.4, 3.2, -0.8])
WEIGHTS = np.logspace(0, 2, 5)
SLOTS = 8
STEADY, UNEVEN = (0.1, 0.1), (0.1, 1.0)  #: The shortest and longest evaluation, in seconds.
TARGET = 0.1
SEEDS = range(3)


def ellipsoid(x: np.ndarray) -> float:
    return float(WEIGHTS @ (x - OPTIMUM) ** 2)


def duration(x: np.ndarray, shortest: float, longest: float) -> float:
    """Seconds: log-uniform, and fixed by the point, so that the checkpoint gives their sum."""
    share = np.random.default_rng(x.view(np.uint64)).random()
    return shortest * (longest / shortest) ** share


def sleeper(x: np.ndarray, shortest: float, longest: float, fun: Function = ellipsoid) -> float:
    time.sleep(duration(x, shortest, longest))
    return fun(x)


@contextmanager
def cluster() -> Iterator[Client]:
    local = LocalCluster(
        n_workers=2, threads_per_worker=SLOTS // 2, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local) as client:
        optkit.minimize(sleeper, args=STEADY, bounds=BOUNDS, max_evals=2 * SLOTS, workers=client)
        yield client


def timed(
    client: Client, durations: tuple[float, float], fun: Function = ellipsoid, **keywords: object
) -> dict[str, float]:
    """Busy is the time that evaluations sleep, as a share of all slots for the whole call."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        began = time.perf_counter()
        optkit.minimize(
            sleeper,
            args=(*durations, fun),
            bounds=BOUNDS,
            workers=client,
            checkpoint=path,
            **keywords,
        )
        seconds = time.perf_counter() - began
        points = optkit.read_checkpoint(path).x
    slept = sum(duration(x, *durations) for x in points)
    return {"evaluations": len(points), "seconds": seconds, "busy": slept / seconds / SLOTS}


def busy(methods: list[str]) -> Iterator[dict[str, object]]:
    with cluster() as client:
        for durations in STEADY, UNEVEN:
            for method in methods:
                for asynchronous in False, True:
                    run = {"method": method, "asynchronous": asynchronous}
                    figures = timed(client, durations, max_evals=400, rng=0, **run)
                    yield {**run, "shortest": durations[0], "longest": durations[1], **figures}


def race(methods: list[str]) -> Iterator[dict[str, object]]:
    with cluster() as client:
        for method in methods:
            for seed in SEEDS:
                for asynchronous in False, True:
                    run = {"method": method, "asynchronous": asynchronous, "rng": seed}
                    fun = rosen if method == "auto" else ellipsoid
                    yield run | timed(client, UNEVEN, fun, max_evals=5000, target=TARGET, **run)


def resume(methods: list[str]) -> Iterator[dict[str, object]]:
    """Processor seconds: without a checkpoint, while writing one, and to resume it."""
    for method in methods:
        for budget in 10_000, 100_000:
            row: dict[str, object] = {"method": method, "evaluations": budget}
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "run.jsonl")
                for label, checkpoint in ("plain", None), ("write", path), ("resume", path):
                    began = time.process_time()
                    optkit.minimize(
                        ellipsoid,
                        method=method,
                        bounds=BOUNDS,
                        max_evals=budget,
                        rng=0,
                        checkpoint=checkpoint,
                    )
                    row[label] = time.process_time() - began
            yield row


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (busy, race, resume)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=measures)
    parser.add_argument("-m", "--methods", nargs="+", default=["auto", "cma-es"])
    options = parser.parse_args()
    rows = []
    for row in measures[options.measure](options.methods):
        rows.append(row)
        print(row, flush=True)
    pd.DataFrame(rows).round(3).to_csv(RESULTS / f"long_runs_{options.measure}.csv", index=False)
