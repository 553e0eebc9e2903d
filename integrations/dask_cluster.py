"""Fit a model to data on a Dask cluster, with a checkpoint and a progress bar.

For many machines, replace the LocalCluster by the address of your scheduler.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import optkit


def misfit(x: np.ndarray, times: np.ndarray, measured: np.ndarray) -> float:
    amplitude, decay = x
    time.sleep(0.01)  # Stands for a simulation.
    return float(np.mean((amplitude * np.exp(-decay * times) - measured) ** 2))


if __name__ == "__main__":
    times = np.linspace(0, 5, 10_000)
    measured = 3 * np.exp(-0.7 * times)

    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        result = optkit.minimize(
            misfit,
            args=(times, measured),  # Sent to each worker once.
            bounds=[(0, 10), (0, 2)],
            max_evals=200,
            rng=0,
            workers=client,
            asynchronous=True,
            checkpoint=Path(folder, "decay.jsonl"),  # Kept for good, it lets this call resume.
            progress=True,
        )
    print(f"amplitude {result.x[0]:.2f} and decay {result.x[1]:.2f}")
