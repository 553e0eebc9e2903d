"""Auto against pycma, differential evolution and dual annealing on practical problems."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.budget import Run
from benchmarks.problems.practical import PROBLEMS
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS
from benchmarks.trees import CHECKOUT

SEEDS = range(1, 12)
SCIPY_DEFAULTS = {"polish": True, "tol": 0.01, "atol": 0, "maxiter": 1000}
CONTESTANTS = SOLVERS | {"scipy-de": partial(SOLVERS["scipy-de"], **SCIPY_DEFAULTS)}
STYLES = {
    "auto": ("optkit", "#0b63b6", 2.6),
    "pycma": ("pycma", "#e08214", 1.4),
    "scipy-de": ("SciPy differential evolution", "#5a9e4b", 1.4),
    "scipy-annealing": ("SciPy dual annealing", "#8a8a8a", 1.4),
}
SHOWN = {
    "two-decays": "Fitting two decays (5 variables)",
    "redundancy": "A design with integers (8)",
    "rotated-ackley": "Rotated Ackley function (8)",
}


def course(solver: str, problem: str, budget: int, seed: int) -> Cell:
    run = Run(PROBLEMS[problem], budget * PROBLEMS[problem].dimension)
    bests = np.minimum.accumulate(run.solve(CONTESTANTS[solver], seed).values)
    return {"course": bests, "best": bests[-1]}


def medians(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.pivot_table("best", ["problem", "budget"], "solver", "median", sort=False)


def best_or_tied(table: pd.DataFrame) -> pd.DataFrame:
    best = table.min(axis=1)
    return table.le(best + 1e-8 + 1e-4 * best.abs(), axis=0)


def compare(runner: Runner) -> None:
    """Median best values on twenty practical problems, after 100 and 1,000 × D evaluations."""
    few = runner.few
    cells = grid(budget=few([100, 1000]), problem=few(PROBLEMS), solver=STYLES, seed=few(SEEDS))
    table = medians(runner.run(course, cells))
    runner.keep("practical", table, 12)
    print("Best or tied:", best_or_tied(table).groupby("budget").sum(), sep="\n")


def picture(runner: Runner) -> None:
    """The README's picture of three practical problems."""
    import matplotlib.pyplot as plt

    runner.refuse("--only", "--tree")
    runs = runner.run(
        course, grid(problem=SHOWN, solver=STYLES, budget=[200], seed=runner.few(SEEDS))
    )
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
    for panel, (name, own) in zip(panels, runs.groupby("problem", sort=False), strict=True):
        for solver, courses in own.groupby("solver", sort=False).course:
            label, colour, width = STYLES[solver]
            gap = np.median(np.stack(courses), axis=0) - own.best.min()
            panel.semilogy(np.maximum(gap, 1e-12), color=colour, linewidth=width, label=label)
        panel.set(title=SHOWN[name], xlabel="evaluations", ylim=(1e-7, None))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"above the best known (median of {runs.seed.nunique()})")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4, frameon=False)
    path = (runner.folder if runner.quick else CHECKOUT / "docs" / "images") / "peers.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"The picture is {path}")
