"""Other packages' CMA-ES. The plain ones count for themselves, and end with a whole generation."""

import math
from typing import Any

import numpy as np

from benchmarks.problems.problem import Function, Problem
from benchmarks.solvers.peers import FIRST_STEP, start


def _pycma_options(lower: np.ndarray, upper: np.ndarray, seed: int) -> dict[str, Any]:
    """pycma would take a seed of 0 from the clock."""
    return {"bounds": [lower, upper], "seed": seed or 1, "verbose": -9, "verb_log": 0}


def pycma_ipop(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    """From the centre, then from anywhere. Real variables are scaled to [0, 10] for it."""
    import cma

    low, high = problem.bounds.T
    unit = np.where(problem.integrality, 1, (high - low) / 10)
    top, rng = (high - low) / unit, np.random.default_rng(seed)
    options = _pycma_options(0 * top, top, seed) | {"CMA_stds": top / 5}
    options["integer_variables"] = np.flatnonzero(problem.integrality).tolist()
    starts = iter([top / 2, *rng.uniform(0, top, (40, len(top)))])
    cma.fmin2(lambda y: fun(low + unit * y), lambda: next(starts), 1, options, restarts=20)


def pycma_lq(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    """Given a start, its first steps are in proportion to that. It takes no fixed variable."""
    import cma

    free = np.ptp(problem.bounds, axis=1) > 0
    x0, (lower, upper) = start(problem)[free], problem.bounds[free].T

    def of_free(y: np.ndarray) -> float:
        x = start(problem).copy()
        x[free] = y
        return min(np.nan_to_num(fun(x), nan=math.inf), 1e100)

    options, step = _pycma_options(lower, upper, seed), FIRST_STEP
    if problem.initial_solution is not None:
        options["CMA_stds"], step = 0.3 * np.minimum(np.maximum(1, np.abs(x0)), upper - lower), 1.0
    cma.fmin_lq_surr2(of_free, x0, step, options, restarts=9)


def pycma_plain(
    fun: Function,
    problem: Problem,
    budget: int,
    seed: int,
    vectorized: bool = False,
    **options: Any,
) -> None:
    import cma

    while budget > 0:
        settings = _pycma_options(*problem.bounds[0], seed) | options
        search = cma.CMAEvolutionStrategy(start(problem), FIRST_STEP, settings)
        while budget > 0 and not search.stop():
            X = search.ask()
            search.tell(X, fun(np.array(X).T).tolist() if vectorized else [fun(x) for x in X])
            budget -= len(X)


def cmaes(
    fun: Function, problem: Problem, budget: int, seed: int, popsize: int | None = None
) -> None:
    from cmaes import CMA

    search = CMA(start(problem), FIRST_STEP, problem.bounds, seed=seed, population_size=popsize)
    for _ in range(0, budget, search.population_size):
        X = [search.ask() for _ in range(search.population_size)]
        search.tell([(x, fun(x)) for x in X])


def modcma(
    fun: Function, problem: Problem, budget: int, seed: int, popsize: int | None = None
) -> None:
    from modcma import c_maes

    c_maes.utils.set_seed(seed)
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    box = {"x0": start(problem), "lb": problem.bounds[:, 0], "ub": problem.bounds[:, 1]}
    settings = c_maes.Settings(
        problem.dimension, modules, budget=budget, sigma0=FIRST_STEP, lambda0=popsize, **box
    )
    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(fun)
