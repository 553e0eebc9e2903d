"""What it costs to rebuild a search from its evaluations, with no replay.

    python benchmarks/rebuilding.py [-m auto cma-es] [-p rosenbrock ellipsoid] [-s 15]

A run that reaches its target is cut after 30%, 60% or 90% of its evaluations. Those are told to a
new optimizer with another seed, which goes on to the target. A cell is the median, over the seeds,
of all the evaluations over those of the unbroken run. With no option, the table is kept in
results/rebuilding.csv.
"""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from constrained_problems import CEC_2006
from scipy.optimize import rosen
from scipy.stats import ortho_group
from study import save

from optkit._optimizers.registry import OPTIMIZERS

DIM = 10
CUTS = 0.3, 0.6, 0.9
MAX_EVALS = 50_000

ROTATION = ortho_group.rvs(DIM, random_state=0)
OPTIMUM = np.array([3, -2, 1, 0, -3, 0.7, -1.3, 2.1, -0.4, 1.6])


def ellipsoid(x: np.ndarray, condition: float = 1e6) -> float:
    return float(np.logspace(0, math.log10(condition), DIM) @ (ROTATION @ (x - OPTIMUM)) ** 2)


@dataclass(frozen=True)
class Task:
    fun: Callable[[np.ndarray], float]
    target: float = 1e-8
    options: dict[str, Any] = field(default_factory=lambda: {"bounds": [(-5, 5)] * DIM})
    constraints: Any = ()


G07 = CEC_2006["g07"]  # A quadratic in 10-D with eight inequalities, six of them active.
TASKS = {
    "rosenbrock": Task(rosen),
    "ellipsoid": Task(ellipsoid),
    "constrained": Task(G07.fun, G07.optimum + 1e-4, {"bounds": G07.bounds}, G07.constraints()),
    "mixed-integer": Task(
        lambda x: ellipsoid(x, 100),
        options={"bounds": [(-5, 5)] * DIM, "integrality": np.arange(DIM) < DIM // 2},
    ),
}


def ratios(method: str, task: Task, seed: int) -> list[float]:
    """The unbroken run's evaluations, and the ratio for each cut; inf if the target is missed."""
    options = {**task.options, "target": task.target, "max_evals": MAX_EVALS, "warm_start": True}
    low, high = np.transpose(options["bounds"])
    x0 = np.random.default_rng(seed).uniform(low, high)  # Some methods use no random numbers.
    x0 = np.where(options.get("integrality", False), x0.round(), x0)
    whole = OPTIMIZERS[method](**options, x0=x0, random_state=seed)
    whole.fit(task.fun, constraints=task.constraints)
    columns = whole.evaluations_
    X = np.column_stack([columns[f"x{i}"] for i in range(DIM)])
    limits = [column for name, column in columns.items() if name.startswith("constraint")]
    found = []
    for cut in CUTS:
        told = slice(int(cut * whole.n_evals_))
        rebuilt = OPTIMIZERS[method](**options, random_state=1000 + seed)
        rebuilt.tell(X[told], columns["fun"][told], np.transpose(limits)[told] if limits else None)
        rebuilt.fit(task.fun, constraints=task.constraints)
        found.append(
            rebuilt.n_evals_ / whole.n_evals_ if rebuilt.n_evals_ < MAX_EVALS else math.inf
        )
    return [whole.n_evals_, *found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "-m", "--methods", nargs="+", choices=OPTIMIZERS, default=["auto", "cma-es"]
    )
    parser.add_argument("-p", "--problems", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("-s", "--seeds", type=int, default=15)
    options = parser.parse_args()
    rows: list[list[Any]] = [["method", "problem", "unbroken", *(f"cut_{c:.0%}" for c in CUTS)]]
    for method in options.methods:
        for name in options.problems:
            runs = [ratios(method, TASKS[name], seed) for seed in range(options.seeds)]
            n_evals, *medians = np.median(runs, axis=0)
            rows.append([method, name, int(n_evals), *(f"{ratio:.2f}" for ratio in medians)])
            print(*rows[-1], flush=True)
    if not sys.argv[1:]:
        save("rebuilding", rows)


if __name__ == "__main__":
    main()
