"""Data profiles on CUTEst (Moré and Wild 2009). Every solver starts at the problem's x0."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.budget import Run
from benchmarks.problems.cutest import HALVES, VARIANTS, load, names
from benchmarks.runner import Cell, Runner
from benchmarks.solvers import SOLVERS, is_ours

BUDGETS = (5, 10, 25, 50)  #: Times D + 1.
#: A problem is solved within this share of the first gap to the best that any run has found.
ACCURACY = 1e-3
WITH_CONSTRAINTS = ["auto", "scipy-cobyqa", "scipy-slsqp"]
ALL = [*WITH_CONSTRAINTS, "nlopt-bobyqa", "pycma-lq"]


def course(solver: str, name: str, variant: str) -> Cell:
    problem = replace(load(name), distort=VARIANTS[variant])
    run = Run(problem, BUDGETS[-1] * (problem.dimension + 1))
    options = {"maxiter": 10 * run.budget} if solver.startswith("scipy") else {}
    options |= {"ftol": 1e-12} if solver == "scipy-slsqp" else {}
    try:
        run.solve(partial(SOLVERS[solver], **options), 0)
    except Exception as error:  # A peer may give up with one.
        if is_ours(solver) or isinstance(error, ImportError):
            raise
    x0 = problem.initial_solution
    first = problem.fun(x0) if problem.is_feasible(x0) else math.nan
    return {"course": np.array(run.values), "first": first, "dim": problem.dimension}


def cells(runner: Runner, variant: str) -> list[Cell]:
    return [
        {"variant": variant, "name": name, "solver": solver}
        for name in runner.few(names(variant, runner.half(*HALVES[::-1])))
        for solver in (WITH_CONSTRAINTS if variant == "constrained" else ALL)
    ]


def solved(runs: pd.DataFrame) -> pd.DataFrame:
    """For each run and budget, whether the problem was solved by then."""
    own = runs.course.map(lambda values: values.min(initial=math.inf))
    best = own.groupby(runs.name).transform("min")
    # An infeasible start may have any value, even the best one.
    enough = best + ACCURACY * (runs["first"] - best).fillna(np.maximum(1, best.abs()))
    rows = [
        [((part := values[: n * (dim + 1)])[np.isfinite(part)] <= limit).any() for n in BUDGETS]
        for values, dim, limit in zip(runs.course, runs.dim, enough, strict=True)
    ]
    return pd.DataFrame(rows, runs.index, pd.Index(BUDGETS, name="budget"))


def profiles(runner: Runner) -> None:
    """The share of CUTEst's problems that are solved within 5 to 50 times D + 1 evaluations."""
    runs = runner.run(course, [cell for variant in VARIANTS for cell in cells(runner, variant)])
    shares = solved(runs).groupby([runs.variant, runs.solver], sort=False).mean()
    # Each figure depends on all the runs, so no key of a run is in the index.
    runner.keep("cutest", shares.stack().unstack("solver").rename_axis(["values", "budget"]), 2)
