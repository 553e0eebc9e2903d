"""A 5-D sphere with noise of standard deviation 1."""

from functools import partial

import numpy as np

from benchmarks.budget import Run
from benchmarks.problems.synthetic import ellipsoid
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS

METHODS = ["auto", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns", "bayesian"]
DIM, BUDGET, SEEDS = 5, 1000, range(1000, 1100)


def answer(solver: str, seed: int) -> Cell:
    """Compares the answer with the luckiest draw of the search, and with what is reported of it."""
    rng, draws = np.random.default_rng([METHODS.index(solver), seed]), []
    problem = ellipsoid(rng.uniform(-4, 4, DIM), decades=0)

    def add_noise(value: float, x: np.ndarray) -> float:
        draws.append((value + rng.normal(), value))
        return draws[-1][0]

    problem.distort = add_noise
    result = Run(problem, BUDGET).solve(partial(SOLVERS[solver], noisy=True), seed).result
    luckiest, at_luckiest = min(draws[: -result.nfev_by_part["re-evaluation"]])
    at_x = problem.fun(result.x)
    return {
        "true_at_x": at_x,
        "true_at_luckiest": at_luckiest,
        "wins": at_x < at_luckiest,
        "luckiest_bias": luckiest - at_luckiest,
        "bias": result.fun - at_x,
        "within_2_stderr": abs(result.fun - at_x) < 2 * result.fun_stderr,
    }


def noisy_sphere(runner: Runner) -> None:
    """How good and how fair the answer is under noise."""
    runs = runner.run(answer, grid(solver=runner.few(METHODS, 2), seed=runner.few(SEEDS, 2)))
    groups = runs.drop(columns="seed").groupby("solver", sort=False)
    runner.keep("noisy_sphere", groups.mean().assign(bias_stderr=groups.bias.sem()))
