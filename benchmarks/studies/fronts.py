"""Problems whose fronts are known. Those span 0 to 1, once the objectives are scaled."""

from functools import partial

import moocore
import numpy as np

from benchmarks.budget import Run
from benchmarks.problems.fronts import FRONTS, load
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS, is_ours

BUDGETS, SEEDS, REFERENCE = (200, 2000), range(3), 1.1
POPULATION = 20  #: Of NSGA-II. It suits these budgets better than its default of 100.


def share(solver: str, problem: str, budget: int, seed: int) -> Cell:
    """Of optkit the front that it returns counts, and of NSGA-II every feasible point."""
    task, front = load(problem)
    if is_ours(solver):
        values = Run(task, budget).solve(SOLVERS[solver], seed).result.fun
    else:
        run = Run(task, budget).solve(partial(SOLVERS[solver], pop_size=POPULATION), seed)
        values = np.reshape([y for y in run.values if np.ndim(y)], (-1, front.shape[1]))
    lowest, widths = front.min(axis=0), np.ptp(front, axis=0)
    found, true = (
        moocore.hypervolume((y - lowest) / widths, ref=REFERENCE) for y in (values, front)
    )
    return {"share": found / true}


def known_fronts(runner: Runner) -> None:
    """Auto and NSGA-II on pymoo's problems, by the median share of the true hypervolume."""
    problems = list(FRONTS)[2:4] if runner.quick else FRONTS
    solvers, few = ["auto", "pymoo-nsga2"], runner.few
    cells = grid(problem=problems, budget=few(BUDGETS), solver=solvers, seed=few(SEEDS))
    groups = runner.run(share, cells).groupby(["problem", "budget", "solver"], sort=False)
    runner.keep("known_fronts", groups[["share"]].median())
