"""Least squares: Moré and Wild's problems as optimagic has them, and the honesty of error bars."""

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
import scipy.stats

import optkit
from benchmarks.budget import Run
from benchmarks.problems.problem import Problem
from benchmarks.runner import Cell, Runner, grid

#: In multiples of D + 1 evaluations.
BUDGETS = (2, 5, 10, 25)
#: For each size of jitter, the share of the first gap that may remain.
TOLERANCES = {0.0: 1e-5, 1e-3: 1e-3}
#: Moré and Wild's own 53 problems have at most this many variables.
MAX_DIM = 12


def _dfols(fun: Callable[..., Any], x0: np.ndarray, budget: int) -> None:
    import dfols

    dfols.solve(fun, x0, maxfun=budget, do_logging=False)


SOLVERS: dict[str, Callable[..., Any]] = {
    "auto": lambda fun, x0, budget: optkit.least_squares(fun, x0, max_evals=budget, rng=1),
    "dfo-ls": _dfols,
    "scipy-trf": lambda fun, x0, budget: scipy.optimize.least_squares(fun, x0, max_nfev=budget),
}


def problems() -> dict[str, Any]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return {name: p for name, p in MORE_WILD_PROBLEMS.items() if len(p["start_x"]) <= MAX_DIM}


def attempt(solver: str, jitter: float, problem: str) -> Cell:
    """Jitter multiplies each residual by a repeatable 1 ± `jitter`. No solver is told of it."""
    given, residuals = problems()[problem], []
    x0, least = np.array(given["start_x"], float), given["solution_criterion"]

    def sum_of_squares(x: np.ndarray) -> float:
        residuals[:] = [np.array(given["fun"](x), float)]
        return float(residuals[0] @ residuals[0])

    def as_residuals(_: float, x: np.ndarray) -> Any:
        noise = np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-1, 1, len(residuals[0]))
        return np.nan_to_num(residuals[0] * (1 + jitter * noise), nan=1e10).clip(-1e100, 1e100)

    task = Problem(sum_of_squares, [(-math.inf, math.inf)] * len(x0), distort=as_residuals)
    target = least + TOLERANCES[jitter] * (given["start_criterion"] - least)
    run = Run(task, BUDGETS[-1] * (len(x0) + 1), target)
    run.solve(lambda fun, _, budget, seed: SOLVERS[solver](fun, x0, budget), seed=None)
    return {f"within_{k}": run.solved and run.count <= k * (len(x0) + 1) for k in BUDGETS}


def compare(runner: Runner) -> None:
    """The share of Moré and Wild's problems that each solver for least squares solves."""
    cells = grid(jitter=TOLERANCES, solver=SOLVERS, problem=runner.few(problems()))
    runs = runner.run(attempt, cells).drop(columns="problem")
    runner.keep("least_squares", runs.groupby(["jitter", "solver"], sort=False).mean(), 2)


def interval(solver: str, errors: str, seed: int) -> Cell:
    """Whether the 95% interval of each parameter of a decay holds its true value."""
    rng, t, truth = np.random.default_rng(seed), np.linspace(0, 4, 25), np.array([3.0, 0.8, 0.5])
    noise = rng.normal(size=len(t)) if errors == "normal" else rng.standard_t(2, len(t))
    measured = truth[0] * np.exp(-truth[1] * t) + truth[2] + 0.05 * noise
    fit = optkit.least_squares(
        lambda x: x[0] * np.exp(-x[1] * t) + x[2] - measured,
        [1.0, 1.5, 1.0],
        method=solver,
        loss="linear" if errors == "normal" else "soft_l1",
        f_scale=0.1,
        max_evals=32,
        rng=seed,
    )
    widths = scipy.stats.t.ppf(0.975, fit.degrees_of_freedom) * fit.stderr
    is_covered = (np.abs(fit.x - truth) <= widths) & np.isfinite(widths)
    return dict(zip(["height", "rate", "base"], is_covered.tolist(), strict=True))


def coverage(runner: Runner) -> None:
    """How often the error bars of `least_squares` cover the truth."""
    cells = grid(solver=["auto"], errors=["normal", "outliers"], seed=runner.few(range(100), 2))
    runs = runner.run(interval, cells).drop(columns="seed")
    runner.keep("error_bars", runs.groupby(["solver", "errors"], sort=False).mean(), 2)
