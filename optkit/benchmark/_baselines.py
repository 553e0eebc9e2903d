"""Two plain solvers to compare with."""

from typing import Any

import numpy as np
import scipy.optimize

from optkit.benchmark._trial import Objective, Problem, SettingsError

_BATCH = 1000


def random_search(fun: Objective, problem: Problem, budget: int, seed: int) -> None:
    """Evaluate points drawn uniformly from the box to start in. A solver for `run`.

    Parameters
    ----------
    fun, problem, budget, seed
        As `run` gives them to every solver.
    """
    rng = np.random.default_rng(seed)
    integers = problem.integrality
    lower, upper = (problem.bounds if problem.init_bounds is None else problem.init_bounds).T
    for spent in range(0, budget, _BATCH):
        shape = (min(_BATCH, budget - spent), problem.dimension)
        points = rng.uniform(lower, upper + integers, shape)
        points[:, integers] = np.floor(points[:, integers])
        for point in points:
            fun(point)


def differential_evolution(
    fun: Objective, problem: Problem, budget: int, seed: int, **options: Any
) -> None:
    """Run SciPy's differential evolution, afresh whenever it has converged. A solver for `run`.

    Parameters
    ----------
    fun, problem, budget, seed
        As `run` gives them to every solver.
    **options
        For `scipy.optimize.differential_evolution`. Its defaults hold, except that it does not
        polish, and converges only when the population's values are within 1e-9.
    """
    if problem.number_of_objectives > 1:
        raise SettingsError(
            "solver differential-evolution takes one objective; got a suite with"
            f" {problem.number_of_objectives}"
        )
    rng = np.random.default_rng(seed)
    settings = {"polish": False, "tol": 0, "atol": 1e-9, "maxiter": budget} | options
    while budget > 0:
        result = scipy.optimize.differential_evolution(
            fun,
            problem.bounds,
            integrality=problem.integrality,
            constraints=problem.constraints,
            seed=rng,
            **settings,
        )
        budget -= max(result.nfev, 1)
