"""Evaluations until a feasible point is within 0.1% of the optimum, beside SciPy's solvers."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.budget import Run
from benchmarks.problems.constrained import CEC_2006, DESIGNS
from benchmarks.runner import Cell, Runner
from benchmarks.solvers import SOLVERS, is_ours
from benchmarks.solvers.peers import in_cube, restarted

PROBLEMS = DESIGNS | CEC_2006
OURS = ["auto", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns"]
PEERS = {
    # COBYQA's own option `scale` would call the constraints out of bounds.
    "scipy-cobyqa": in_cube(restarted(SOLVERS["scipy-cobyqa"], centre=False, feasibility_tol=1e-6)),
    "scipy-de": partial(SOLVERS["scipy-de"], maxiter=10**6, tol=1e-6, atol=0),
}


def attempt(solver: str, problem: str, seed: int) -> Cell:
    design = PROBLEMS[problem]
    budget = (300 if solver == "scipy-cobyqa" else 5000) * design.dimension  # COBYQA is slow.
    run = Run(design, budget, design.optimum + 1e-3 * abs(design.optimum), distinct=True)
    run.solve((SOLVERS | PEERS)[solver], np.random.default_rng(seed))
    spent = run.result.nfev_by_part if is_ours(solver) else {}
    steps = {"steps": spent.get("constraint steps", 0), "nfev": sum(spent.values())}
    return {"solved": run.solved, "evaluations": run.count, **steps}


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["solver", "problem"], sort=False)
    sums = groups[["solved", "evaluations", "steps", "nfev"]].sum()
    columns = {
        "solved": sums.solved.astype(str) + "/" + groups.size().astype(str),
        "evaluations_per_success": (sums.evaluations / sums.solved).round(),
        "most_evaluations": groups.evaluations.max(),
        "constraint_steps": sums.steps / sums.nfev,
    }
    return pd.DataFrame(columns)


def compare(runner: Runner) -> None:
    """Evaluations per success on constrained designs and a part of CEC 2006."""
    cells = [
        {"solver": solver, "problem": name, "seed": seed}
        for solver in [*OURS, *PEERS]
        for name in runner.few(PROBLEMS if is_ours(solver) else DESIGNS)
        if not (solver == "scipy-cobyqa" and PROBLEMS[name].integers)
        for seed in runner.few(range(1000, 1025 if solver == "auto" else 1005))
    ]
    runner.keep("constraints", summary(runner.run(attempt, cells)), 2)
