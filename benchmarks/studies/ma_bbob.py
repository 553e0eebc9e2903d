"""On MA-BBOB: every optimizer in few variables, Auto made anew, and Auto in many variables."""

import math
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.budget import Run
from benchmarks.problems.synthetic import among_idle, ma_bbob
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS, is_ours, ours
from benchmarks.solvers.peers import FIRST_STEP, restarted

WORST, TARGET = 1e2, 1e-8
DECADES = math.log10(WORST / TARGET)
REPORTED, FOR_TUNING = range(1, 101), range(101, 1001)
LAST_STEP = 1e-9
#: Each begins at the centre of the box.
CONTESTANTS = {name: solver for name, solver in SOLVERS.items() if is_ours(name)} | {
    "nlopt-bobyqa": restarted(SOLVERS["nlopt-bobyqa"], initial_step=FIRST_STEP, xtol_abs=LAST_STEP),
    "pycma-lq": SOLVERS["pycma-lq"],
    "scipy-cobyqa": restarted(
        SOLVERS["scipy-cobyqa"], initial_tr_radius=FIRST_STEP, final_tr_radius=LAST_STEP
    ),
    "optuna-tpe": partial(SOLVERS["optuna-tpe"], centre=True),
}
#: The instances of solvers that take milliseconds for each evaluation, by solver and budget.
FEWER = {
    ("optuna-tpe", 50): 10,
    ("optuna-tpe", 200): 0,
    ("scipy-cobyqa", 50): 30,
    ("scipy-cobyqa", 200): 10,
    ("pycma-lq", 200): 40,
}

SWEEP_DIMS, SWEEP_BUDGETS, N_ACTIVE = (12, 25, 50, 100, 250), (30, 100, 300), 5
#: A rival wins a cell of the sweep with this share of its runs.
SWEEP_RUNS, WINNING_SHARE = 4, 0.75


def covered(solver: str, dim: int, budget: int, instance: int, **batches: int) -> Cell:
    """The share of the decades from `WORST` to `TARGET` that a run of budget × D has covered."""
    problem = ma_bbob(instance, dim)
    adapter = partial(ours.in_batches, **batches) if batches else CONTESTANTS[solver]
    run = Run(problem, budget * dim, problem.optimum + TARGET).solve(adapter, instance)
    gap = max(min(run.values) - problem.optimum, TARGET)
    return {"score": max(0.0, math.log10(WORST / gap) / DECADES)}


def scores(runner: Runner) -> None:
    """All optimizers and their peers on MA-BBOB in 5-D and 10-D."""
    instances = runner.few(runner.half(REPORTED, FOR_TUNING)[:100], 2)
    cells = [
        cell | {"instance": instance}
        for cell in grid(
            solver=CONTESTANTS, dim=runner.few([5, 10]), budget=runner.few([10, 50, 200])
        )
        for instance in instances[: FEWER.get((cell["solver"], cell["budget"]))]
    ]
    groups = runner.run(covered, cells).groupby(["solver", "dim", "budget"], sort=False).score
    runner.keep("ma_bbob", groups.agg(instances="size", score="mean", standard_error="sem"))


def loss_when_anew(runs: pd.DataFrame, keys: list[str], pairs: list[str]) -> pd.DataFrame:
    """The mean scores, and their difference with its standard error over the pairs of runs."""
    both = runs.pivot(index=keys + pairs, columns="anew", values="score")
    both = both.rename(columns={False: "alive", True: "anew"}).eval("loss = alive - anew")
    groups = both.rename_axis(columns=None).groupby(keys)
    return groups.mean().assign(standard_error=groups.loss.sem())


def anew(runner: Runner) -> None:
    """An Auto made anew for each batch against one that stays alive, in decades on MA-BBOB."""
    cells = grid(
        solver=["auto"],
        dim=runner.few([5, 10]),
        budget=runner.few([10, 30]),
        size=[1, 5],
        instance=runner.few(runner.half(REPORTED, FOR_TUNING)[:30], 2),
        anew=[False, True],
    )
    runs = runner.run(covered, cells).eval(f"score = score * {DECADES}")
    runner.keep("anew", loss_when_anew(runs, ["solver", "dim", "budget", "size"], ["instance"]), 2)


def course(solver: str, dim: int, active: str, instance: int, told: int) -> Cell:
    """The gap to the minimum at each budget. A run that is `told` none, or 0, serves for all."""
    problem = ma_bbob(instance, dim if active == "all" else N_ACTIVE)
    problem = problem if active == "all" else among_idle(problem, dim, instance)
    adapter = partial(SOLVERS[solver], told=bool(told)) if is_ours(solver) else SOLVERS[solver]
    run = Run(problem, told or SWEEP_BUDGETS[-1], problem.optimum + TARGET).solve(adapter, instance)
    gaps = np.maximum(np.array(run.values) - problem.optimum, TARGET)
    return {"gaps": {n: gaps[:n].min() for n in ([told] if told else SWEEP_BUDGETS)}}


def _sweep(runner: Runner, name: str, told: list[str], untold: list[str]) -> None:
    """A rival that runs in one way only stands in the cells of the other too."""
    problems = grid(
        dim=runner.few(SWEEP_DIMS),
        active=["all", "five"],
        instance=runner.few(runner.half(REPORTED, FOR_TUNING)[:SWEEP_RUNS]),
    )
    ways = grid(solver=told, told=SWEEP_BUDGETS) + grid(solver=untold, told=[0])
    rows = [
        (run.active, run.dim, n, way, run.instance, run.solver, gap)
        for run in runner.run(course, [one | way for one in problems for way in ways]).itertuples()
        for n, gap in run.gaps.items()
        for way in (True, False)
        if way == bool(run.told) or run.solver.partition("@")[0] not in set(told) & set(untold)
    ]
    keys = ["active", "dim", "evaluations", "budget_told"]
    runs = pd.DataFrame(rows, columns=[*keys, "instance", "solver", "gap"])
    gaps = runs.pivot(index=[*keys, "instance"], columns="solver", values="gap")
    table = np.log10(gaps).groupby(keys).mean().rename_axis(columns=None)
    if "auto" in gaps:
        wins = gaps.lt(gaps.auto, axis=0).groupby(keys).mean() >= WINNING_SHARE
        table["auto_loses_to"] = [" ".join(wins.columns[row]) for row in wins.to_numpy()]
        print(f"Auto loses {wins.any(axis=1).sum()} of {len(wins)} cells:", wins.sum().to_dict())
    print("The mean of log10(gap to the minimum), so lower is better:")
    runner.keep(name, table, 2)


def sweep(runner: Runner) -> None:
    """Auto against random search and CMAES, in 12 to 250 variables with few evaluations."""
    _sweep(runner, "sweep", ["auto", "cma-es"], ["auto", "cma-es", "random-search"])


def sweep_peers(runner: Runner) -> None:
    """The same sweep against DYCORS, pycma, TPE and GPSampler."""
    untold = ["auto", "pycma", "optuna-tpe", "optuna-gp"]
    _sweep(runner, "sweep_peers", ["auto", "pysot-dycors"], untold)
