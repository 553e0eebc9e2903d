"""Data profiles on CUTEst: the share of problems solved within so many times D + 1 evaluations.

    pip install optiprofiler nlopt cma
    python benchmarks/cutest.py                 # print the table, running what is missing
    python benchmarks/cutest.py --again auto    # measure one solver anew

Every solver starts at the problem's x0 with its own defaults, and has 50 (D + 1) evaluations. A
problem is solved at a feasible point whose true value is within a thousandth of the first gap of
the best that any run has found (Moré and Wild 2009). Runs are stored in --folder.
"""

import argparse
import contextlib
import math
import pickle
import shutil
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cutest_problems import HALVES, VARIANTS, Function, Problem, load, names
from joblib import Parallel, delayed
from scipy import optimize

import optkit

TABLE = Path(__file__).parent / "results" / "cutest.csv"
BUDGETS = (5, 10, 25, 50)
ACCURACY, FEASIBLE = 1e-3, 1e-6


class OutOfBudget(BaseException):
    """It passes through solvers that take an Exception for a failed point."""


def _constraints(problem: Problem) -> list[optimize.NonlinearConstraint]:
    sides = (problem.inequalities, -np.inf), (problem.equalities, 0)
    return [optimize.NonlinearConstraint(fun, low, 0) for fun, low in sides if fun]


def ours(
    method: str | optkit.Optimizer, fun: Function, problem: Problem, budget: int, seed: int
) -> None:
    bounds, constraints = optimize.Bounds(problem.lower, problem.upper), _constraints(problem)
    options = {"bounds": bounds, "constraints": constraints, "max_evals": budget, "rng": seed}
    optkit.minimize(fun, problem.x0, method=method, **options)


def scipy(method: str, fun: Function, problem: Problem, budget: int, seed: int) -> None:
    bounds, constraints = optimize.Bounds(problem.lower, problem.upper), _constraints(problem)
    options = {"maxiter": 10 * budget} | ({"ftol": 1e-12} if method == "SLSQP" else {})
    optimize.minimize(
        fun, problem.x0, method=method, bounds=bounds, constraints=constraints, options=options
    )


def bobyqa(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, len(problem.x0))
    solver.set_lower_bounds(problem.lower)
    solver.set_upper_bounds(problem.upper)
    solver.set_maxeval(budget - 1)
    solver.set_min_objective(lambda x, gradient: fun(x))
    solver.optimize(problem.x0)


def lq_cma(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    import cma

    free = problem.lower < problem.upper
    x0, lower, upper = problem.x0[free], problem.lower[free], problem.upper[free]

    def of_free(y: np.ndarray) -> float:
        x = problem.x0.copy()
        x[free] = y
        return min(np.nan_to_num(fun(x), nan=math.inf), 1e100)

    stds = 0.3 * np.minimum(np.maximum(1, np.abs(x0)), upper - lower)
    options = {"bounds": [lower, upper], "CMA_stds": stds, "seed": seed + 1, "verbose": -9}
    cma.fmin_lq_surr2(of_free, x0, 1.0, options, restarts=9)


Solver = Callable[[Function, Problem, int, int], None]
SOLVERS: dict[str, Solver] = {
    "auto": partial(ours, "auto"),
    "bobyqa": bobyqa,
    "cobyqa": partial(scipy, "COBYQA"),
    "slsqp": partial(scipy, "SLSQP"),
    "lq-cma-es": lq_cma,
}
WITHOUT_CONSTRAINTS = ("bobyqa", "lq-cma-es")


def run(solver: Solver, problem: Problem, variant: str, seed: int) -> np.ndarray:
    """The true value of each evaluation in turn, with inf for an infeasible point."""
    budget, values = BUDGETS[-1] * (len(problem.x0) + 1), []

    def fun(x: np.ndarray) -> float:
        if len(values) == budget:
            raise OutOfBudget
        value = float(problem.fun(x))
        counts = math.isfinite(value) and problem.violation(x) <= FEASIBLE
        values.append(value if counts else math.inf)
        return VARIANTS[variant](value, x)

    is_peer = getattr(solver, "func", None) is not ours  # It may give up with an error.
    with warnings.catch_warnings(), contextlib.suppress(OutOfBudget, *[Exception] * is_peer):
        warnings.simplefilter("ignore")
        solver(fun, problem, budget, seed)
    return np.array(values)


def stored_run(solver: Solver, folder: Path, name: str, variant: str, seed: int = 0) -> np.ndarray:
    path = folder / f"{name}-{variant}-{seed}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(run(solver, load(name), variant, seed)))
    return pickle.loads(path.read_bytes())


def solved_at(values: np.ndarray, problem: Problem, best: float) -> float:
    """The evaluations until it was solved, in units of D + 1."""
    first = problem.fun(problem.x0)
    # An infeasible start may have any value, even the best one.
    gap = first - best if problem.violation(problem.x0) <= FEASIBLE else max(1.0, abs(best))
    hits = np.flatnonzero((values <= best + ACCURACY * gap) & np.isfinite(values))
    return (hits[0] + 1) / (len(problem.x0) + 1) if len(hits) else math.inf


def profiles(
    solvers: Mapping[str, Solver], variants: Iterable[str], half: str, folder: Path, workers: int
) -> pd.DataFrame:
    cells = [
        (solver, name, variant)
        for variant in variants
        for name in names(variant, half)
        for solver in solvers
        if not (variant == "constrained" and solver in WITHOUT_CONSTRAINTS)
    ]
    runs = Parallel(workers)(
        delayed(stored_run)(solvers[solver], folder / solver, *cell) for solver, *cell in cells
    )
    table = pd.DataFrame(cells, columns=["solver", "name", "variant"])
    table["best"] = [values.min(initial=math.inf) for values in runs]
    bests = table.groupby("name").best.transform("min")
    costs = np.array(list(map(solved_at, runs, map(load, table.name), bests)))
    shares = table.assign(**{str(budget): costs <= budget for budget in BUDGETS})
    return shares.groupby(["variant", "solver"], sort=False)[list(map(str, BUDGETS))].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--half", choices=HALVES, default="report")
    parser.add_argument("--again", nargs="+", choices=SOLVERS, default=[])
    parser.add_argument("-j", "--workers", type=int, default=-1)
    parser.add_argument("--folder", type=Path, default=Path("exdata/cutest"))
    options = parser.parse_args()
    for solver in options.again:
        shutil.rmtree(options.folder / solver, ignore_errors=True)
    table = profiles(SOLVERS, VARIANTS, options.half, options.folder, options.workers).round(2)
    print(table)
    if options.half == "report":
        table.to_csv(TABLE)


if __name__ == "__main__":
    main()
