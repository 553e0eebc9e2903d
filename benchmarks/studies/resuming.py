"""What it costs to take a run up again, from a checkpoint or from its evaluations."""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import rosen

import optkit
from benchmarks.problems.constrained import CEC_2006
from benchmarks.problems.problem import Problem
from benchmarks.problems.synthetic import BOX, ellipsoid
from benchmarks.runner import Cell, Runner, grid
from optkit._optimizers.registry import OPTIMIZERS

METHODS = ["auto", "cma-es"]
ELLIPSOID = ellipsoid(np.array([1.3, -2.1, 0.4, 3.2, -0.8]), decades=2)
CUTS, MAX_EVALS = (0.3, 0.6, 0.9), 50_000
CENTRE = np.array([3, -2, 1, 0, -3, 0.7, -1.3, 2.1, -0.4, 1.6])
#: Each with its target.
REBUILT = {
    "constrained": (CEC_2006["g07"], CEC_2006["g07"].optimum + 1e-4),
    "rosenbrock": (Problem(rosen, [BOX] * 10), 1e-8),
    "ellipsoid": (ellipsoid(CENTRE, 6, rotated=True), 1e-8),
    "mixed-integer": (replace(ellipsoid(CENTRE, 2, rotated=True), integers=range(5)), 1e-8),
}


def seconds(solver: str, evaluations: int) -> Cell:
    found, options = {}, {"bounds": ELLIPSOID.bounds, "max_evals": evaluations, "rng": 0}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        for label, checkpoint in ("plain", None), ("write", path), ("resume", path):
            began = time.process_time()
            optkit.minimize(ELLIPSOID.fun, method=solver, checkpoint=checkpoint, **options)
            found[label] = time.process_time() - began
    return found


def checkpoints(runner: Runner) -> None:
    """Processor seconds without a checkpoint, while writing one, and to resume it."""
    cells = grid(solver=METHODS, evaluations=[1000] if runner.quick else [10_000, 100_000])
    runs = runner.run(seconds, cells, timed=True)
    runner.keep("checkpoints", runs.set_index(["solver", "evaluations"]))


def ratios(solver: str, problem: str, seed: int) -> Cell:
    """For each cut, all evaluations over those of the unbroken run; inf if the target is missed."""
    task, target = REBUILT[problem]
    options = {"bounds": task.bounds, "integrality": task.integrality, "target": target}
    options |= {"max_evals": MAX_EVALS, "warm_start": True}
    x0 = np.random.default_rng(seed).uniform(*task.bounds.T)  # Some methods use no random numbers.
    x0 = np.where(task.integrality, x0.round(), x0)
    whole = OPTIMIZERS[solver](**options, x0=x0, random_state=seed)
    columns = whole.fit(task.fun, constraints=task.constraints).evaluations_
    X = np.column_stack([columns[f"x{i}"] for i in range(task.dimension)])
    limits = [column for name, column in columns.items() if name.startswith("constraint")]
    found = {"unbroken": whole.n_evals_}
    for cut in CUTS:
        told = slice(int(cut * whole.n_evals_))
        rebuilt = OPTIMIZERS[solver](**options, random_state=1000 + seed)
        rebuilt.tell(X[told], columns["fun"][told], np.transpose(limits)[told] if limits else None)
        count = rebuilt.fit(task.fun, constraints=task.constraints).n_evals_
        found[f"cut_{cut:.0%}"] = count / whole.n_evals_ if count < MAX_EVALS else math.inf
    return found


def rebuilding(runner: Runner) -> None:
    """A run is cut, and a new optimizer that is told its evaluations goes on to the target."""
    cells = grid(solver=METHODS, problem=runner.few(REBUILT), seed=runner.few(range(15)))
    runs = runner.run(ratios, cells).drop(columns="seed")
    runner.keep("rebuilding", runs.groupby(["solver", "problem"], sort=False).median(), 2)
