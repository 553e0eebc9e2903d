"""Own time, which is processor time less the function's; and memory, threads and the import."""

import math
import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from timeit import timeit
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.budget import Run, Solver
from benchmarks.problems.problem import Function, Problem
from benchmarks.problems.synthetic import bbob_in_blocks, ellipsoid
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS
from optkit._optimizers.registry import OPTIMIZERS

LARGE_POPULATION = 1000
#: By dimension: as many as CMA-ES takes before it has converged, or a few dozen decompositions'
#: worth where that would take too long.
BUDGETS = {5: 1000, 20: 5000, 100: 10_000, 1000: 5000}
#: One function of each of bbob's five groups; none is solved early.
FUNCTIONS = 4, 6, 13, 17, 21


def _nelder_mead(fun: Run, problem: Problem, budget: int, seed: int) -> None:
    problem = replace(problem, initial_solution=np.ones(problem.dimension))
    while left := max(budget - fun.count, 0):
        options = {"maxfev": left, "xatol": 1e-11, "fatol": 1e-11}
        SOLVERS["scipy-nelder-mead"](fun, problem, budget, seed, **options)


def _evolution(fun: Function, problem: Problem, budget: int, seed: int, **options: Any) -> None:
    generations = max(1, budget // (15 * problem.dimension) - 1)
    SOLVERS["scipy-de"](fun, problem, 1, seed, maxiter=generations, atol=0, **options)  # One run.


# Bayesian takes milliseconds for a few hundred evaluations, and is then CMA-ES.
OURS = ["auto", "cma-es", "nelder-mead", "amalgam", "iamalgam", "cauchy-eda", "vns"]
CONTESTANTS = {name: SOLVERS[name] for name in [*OURS, "pycma-plain", "cmaes", "modcma"]} | {
    "scipy-nelder-mead": _nelder_mead,
    "scipy-de": _evolution,
    "cma-es-large": partial(SOLVERS["cma-es"], popsize=LARGE_POPULATION, vectorized=True),
    "pycma-large": partial(SOLVERS["pycma-plain"], popsize=LARGE_POPULATION, vectorized=True),
    "cmaes-large": partial(SOLVERS["cmaes"], popsize=LARGE_POPULATION),
    "modcma-large": partial(SOLVERS["modcma"], popsize=LARGE_POPULATION),
    "scipy-de-large": partial(_evolution, vectorized=True, updating="deferred"),
}
IN_1000 = [
    "auto",
    "cma-es",
    "nelder-mead",
    "pycma-plain",
    "modcma",
    "scipy-nelder-mead",
    "scipy-de",
]
#: These never call the function point by point. Their time includes the function's.
VECTORIZED = {"cma-es-large", "pycma-large", "scipy-de-large"}


def _bowl(dim: int) -> Problem:
    return ellipsoid(np.linspace(-3, 2, dim), decades=4)


def _microseconds(solver: Solver, problem: Problem, budget: int) -> float:
    """For each evaluation. The solver ends by itself, so that it pays for its last generation."""
    run, began = Run(problem, math.inf), time.process_time()
    run.solve(solver, 1, told=budget)
    return 1e6 * (time.process_time() - began) / run.count


def _function_alone(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    points = np.random.default_rng(seed).uniform(*problem.bounds.T, (10, problem.dimension))
    for x in [*points] * (budget // len(points)):
        fun(x)


def on_ellipsoid(solver: str, dim: int, repeat: int) -> Cell:
    budget = max(BUDGETS[dim], 10 * LARGE_POPULATION * solver.endswith("large"))
    _microseconds(CONTESTANTS[solver], _bowl(2), 10)  # This imports it.
    function = 0.0 if solver in VECTORIZED else _microseconds(_function_alone, _bowl(dim), 5000)
    return {"whole": _microseconds(CONTESTANTS[solver], _bowl(dim), budget), "function": function}


def per_evaluation(runner: Runner) -> None:
    """Microseconds of own time for each evaluation of an ellipsoid, at best in two rounds."""
    cells = grid(dim=runner.few([5, 20, 100]), repeat=runner.few(range(2)), solver=CONTESTANTS)
    cells += [] if runner.quick else grid(dim=[1000], repeat=[0], solver=IN_1000)
    best = runner.run(on_ellipsoid, cells, timed=True).groupby(["solver", "dim"]).min()
    runner.keep("speed", (best.whole - best.function).to_frame("microseconds"), 1)


def on_bbob(solver: str, dim: int, budget: int, function: int) -> Cell:
    problem = bbob_in_blocks(function, dim)
    _microseconds(SOLVERS[solver], _bowl(2), 10)  # This imports it.
    whole = _microseconds(SOLVERS[solver], problem, budget)
    return {"milliseconds": (whole - _microseconds(_function_alone, problem, 300)) / 1000}


def _own_time(runner: Runner, name: str, **axes: Any) -> None:
    runs = runner.run(on_bbob, grid(**axes, function=runner.few(FUNCTIONS)), timed=True)
    runner.keep(name, runs.groupby(["solver", "dim"]).milliseconds.agg(["mean", "max"]), 2)


def early(runner: Runner) -> None:
    """Milliseconds of own time for each of the first 300 evaluations, in 5 to 30 variables."""
    dims = runner.few([5, 10, 30])
    _own_time(runner, "speed_early", solver=["auto", "bayesian"], dim=dims, budget=[300])


def wide(runner: Runner) -> None:
    """Milliseconds of own time for each of the first 1,000 evaluations, in 500 variables."""
    _own_time(runner, "speed_wide", solver=["auto"], dim=[500], budget=[1000])


def whole_runs(runner: Runner) -> None:
    """Auto's own time over 1,000 × D evaluations, against pycma's."""
    cells = [
        cell | {"solver": solver, "budget": budget}
        for cell in grid(dim=runner.few([5, 10, 20, 100]), function=runner.few(FUNCTIONS))
        # pycma's cost does not change in a run, so its runs are short.
        for solver, budget in [("auto", 1000 * cell["dim"]), ("pycma-plain", 3000)]
    ]
    if "solver" in runner.only:
        runner.refuse("--only")
    runs = runner.run(on_bbob, cells, timed=True).set_index(["solver", "dim", "function"])
    own, peer = runs.milliseconds.drop("pycma-plain"), runs.milliseconds["pycma-plain"]
    ratios, excesses = own.div(peer), own.sub(peer)
    table = ratios.groupby(["solver", "dim"]).mean().to_frame("times_pycma")
    table["seconds_more"] = excesses.groupby(
        ["solver", "dim"]
    ).max() * table.index.get_level_values("dim")
    runner.keep("speed_whole_runs", table, 2)


def _memory(method: str) -> Cell:
    """The record of evaluations is full after 100,000, so nothing should grow from there on."""
    import resource

    problem, found = bbob_in_blocks(24, 10), {}
    optimizer = OPTIMIZERS[method](bounds=problem.bounds, warm_start=True, random_state=1)
    for budget in 200_000, 1_000_000:
        optimizer.set_params(max_evals=budget).fit(problem.fun)
        found[f"peak MB at {budget}"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return found


def _diagonal(method: str) -> Cell:
    solver, costs = partial(SOLVERS[method], covariance="diagonal"), []
    for dim in 1000, 10_000:
        own = min(_microseconds(solver, _bowl(dim), 3000) for _ in range(3))
        tracemalloc.start()
        _microseconds(solver, _bowl(dim), 3000)
        costs.append((own, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    return dict(zip(["growth of time", "growth of memory"], np.divide(*costs[::-1]), strict=True))


def _threads(method: str) -> Cell:
    def seconds(dim: int, threads: int | None) -> float:
        with threadpool_limits(threads):
            return timeit(lambda: Run(_bowl(dim), 5000).solve(SOLVERS[method], 1), number=1)

    found = {}
    for dim in 5, 20, 40, 100:
        many, one = np.min(
            [[seconds(dim, n) for n in (os.cpu_count(), 1)] for _ in range(7)], axis=0
        )
        found[f"all cores over one, {dim}-D"] = many / one
    return found


def _import(method: str) -> Cell:
    def seconds(modules: str) -> float:
        code = f"from time import thread_time as now; t = now(); import {modules}; print(now() - t)"
        return float(subprocess.check_output([sys.executable, "-P", "-c", code]))

    both = "optkit", "scipy.linalg, scipy.optimize, scipy.special, sklearn.base"
    ours, needed = np.min([[*map(seconds, both)] for _ in range(7)], axis=0)
    return {"seconds": ours, "over its dependencies": ours / needed}


# Memory is first, since its peak is that of the whole process.
COSTS = {"memory": _memory, "diagonal": _diagonal, "threads": _threads, "import": _import}


def cost(solver: str, what: str) -> Cell:
    return {"figures": COSTS[what](solver)}


def footprint(runner: Runner) -> None:
    """Memory in a long run, the diagonal model's growth, BLAS threads, and the import."""
    runs = runner.run(cost, grid(what=runner.few(COSTS), solver=["cma-es"]), timed=True)
    rows = [(r.solver, r.what, *figure) for r in runs.itertuples() for figure in r.figures.items()]
    table = pd.DataFrame(rows, columns=["solver", "what", "figure", "value"])
    runner.keep("footprint", table.set_index(["solver", "what", "figure"]), 2)
