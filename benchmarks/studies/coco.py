"""On COCO's testbeds, where `optkit.benchmark` counts the evaluations."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.budget import Run
from benchmarks.problems.synthetic import bbob
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers import SOLVERS, is_ours, optuna_samplers, ours
from optkit import benchmark
from optkit.benchmark._cocopp import reference
from optkit.benchmark._reproduce import _look_up
from optkit.benchmark._results import FULL_BUDGET, Series, by_function, ert_score
from optkit.benchmark._suites import SUITES
from optkit.benchmark._targets import ONE_OBJECTIVE, TWO_OBJECTIVES, targets_of

PUBLISHED = {
    "bbob": ["lq-CMA-ES", "HCMA", "CMA-ES-2019"],
    "bbob-mixint": ["cmaIH1e-1", "DE-scipy"],
    "bbob-noisy": ["IPOPsaACM", "IPOP-ACTCMA-ES"],
}
FIRST_FOR_TUNING = 101


def series(solver: Any, suite: str, function: int, dim: int, **experiment: Any) -> Series:
    cell = {"functions": function, "dimensions": dim, "workers": 1}
    return benchmark.run(solver, suite, **cell, **experiment)._series[function, dim]


def ert_scores(runs: pd.DataFrame, *keys: str) -> pd.Series:
    per_variable = runs.ert / runs.dim
    return per_variable.groupby([runs[key] for key in keys], sort=False).agg(ert_score, 1)


def fifteen_trials(first: int, shift: float, **cell: Any) -> Cell:
    """The ERT by target; inf where it is sure to be above the cap.

    A target that the first 8 trials all miss has an ERT of more than 8/7 of the budget, and the
    score cuts that off whatever the other 7 do. So those do not pursue it.
    """
    trials = partial(series, **cell, shift=shift)
    found = trials(instances=range(first, first + 8), final_target=1e-7)
    if reached := np.isfinite(found.ert()).sum():
        hardest = benchmark.TARGETS[reached - 1]
        rest = trials(instances=range(first + 8, first + 15), final_target=hardest)
        found = Series([*found.trials, *rest.trials], 15, hardest)
    return {"ert": np.nan_to_num(found.ert(), nan=np.inf)}


def scores(runner: Runner) -> None:
    """The ERT scores of Auto and CMAES on bbob, bbob-mixint and bbob-noisy."""
    dims = runner.few([5, 10, 20])
    experiments = [
        *grid(solver=["auto"], suite=PUBLISHED, shift=[0.0], dim=dims),
        *grid(solver=["auto"], suite=["bbob"], shift=[0.1], dim=dims),
        *grid(solver=["cma-es"], suite=["bbob", "bbob-mixint"], shift=[0.0], dim=dims[:2]),
    ]
    cells = [
        one | {"function": function, "first": runner.half(1, FIRST_FOR_TUNING)}
        for one in experiments
        for function in runner.few(SUITES[one["suite"]].functions)
    ]
    table = ert_scores(runner.run(fifteen_trials, cells), "solver", "suite", "shift", "dim")
    runner.keep("coco", table.to_frame("ert_score"), 0)


def largescale(runner: Runner) -> None:
    """The ERT score of Auto on bbob-largescale in 80-D, from 3 trials."""
    shared = {"solver": "auto", "suite": "bbob-largescale", "dim": 80, "trials": 3}
    shared["first"] = runner.half(1, FIRST_FOR_TUNING)
    runs = runner.run(ert, [shared | {"function": f} for f in runner.few(range(1, 25))])
    runner.keep("largescale", ert_scores(runs, "solver", "dim").to_frame("ert_score"), 0)


def published_scores(runner: Runner) -> None:
    """The ERT scores of the published runs that the manual sets beside ours."""
    runner.refuse("--only", "--tree", "--tune")
    rows = []
    for suite, names in PUBLISHED.items():
        tables, notes = _look_up(runner.published, suite, names)
        for note in notes:
            print(note)
        for cell in grid(solver=tables, dim=[5, 10, 20]):
            if erts := by_function(tables[cell["solver"]], cell["dim"]).values():
                rows.append([suite, *cell.values(), len(erts), ert_score(erts, cell["dim"])])
    table = pd.DataFrame(rows, columns=["suite", "solver", "dim", "functions", "ert_score"])
    runner.keep("published", table.set_index(["suite", "solver", "dim"]), 0)


def ert(trials: int, first: int = 1, handling: str | None = None, **cell: Any) -> Cell:
    """To the last target of the score."""
    targets = targets_of(cell["suite"]).scored
    options = {"integer_handling": handling} if handling else {}
    instances = range(first, first + trials)
    found = series(**cell, instances=instances, final_target=targets[-1], options=options)
    return {"ert": found.ert(targets)}


def integer_probing(runner: Runner) -> None:
    """Probing against plain rounding, by the ERT score on bbob-mixint in 5-D."""
    cells = grid(
        solver=runner.few(["amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns"]),
        handling=["none", "probing"],
        function=runner.few(range(1, 25)),
    )
    shared = {"suite": "bbob-mixint", "dim": 5, "trials": 15, "budget": 1000}
    runs = runner.run(ert, [cell | shared for cell in cells])
    runner.keep("integer_probing", ert_scores(runs, "solver", "handling").unstack(), 0)


def biobj(runner: Runner) -> None:
    """The ERT score of Auto on bbob-biobj."""
    cells = grid(dim=runner.few([5, 10]), function=runner.few(range(1, 56)))
    shared = {"solver": "auto", "suite": "bbob-biobj", "trials": 5, "first": runner.half(1, 6)}
    shared["budget"] = 100 if runner.quick else FULL_BUDGET
    runs = runner.run(ert, [cell | shared for cell in cells])
    table = ert_scores(runs, "solver", "dim").to_frame("ert_score")
    best2016 = reference("bbob-biobj")
    runner.keep("biobj", table.assign(best2016=[best2016.score(d) for _, d in table.index]), 1)


def front_error(solver: str, **cell: Any) -> Cell:
    """The peers take no box to start in, so they search [-5, 5] alone, and Auto has [-100, 100]."""
    adapter = solver if is_ours(solver) else SOLVERS[solver]
    error = series(adapter, "bbob-biobj-mixint", instances=1, **cell).trials[0].errors.min()
    reached = np.mean(error <= np.array(TWO_OBJECTIVES.fine))
    return {"share_of_targets": reached, "hypervolume": max(1 - error, 0)}


def biobj_mixint(runner: Runner) -> None:
    """Auto, NSGA-II and TPE on bbob-biobj-mixint, by COCO's targets and the hypervolume."""
    # TPE's time grows with the square of the evaluations, to a minute for 100 × D in 10-D.
    cells = [
        {"dim": dim, "budget": budget, "solver": solver, "function": function}
        for dim, budget, step in runner.few(
            [(5, 100, 8), (10, 100, 16), (5, 1000, 8), (10, 1000, 8)]
        )
        for solver in ["auto", "pymoo-nsga2", *["optuna-tpe"] * (budget == 100)]
        for function in runner.few(range(1, 93, step))
    ]
    groups = runner.run(front_error, cells).groupby(["dim", "budget", "solver"])
    runner.keep("biobj_mixint", groups[["share_of_targets", "hypervolume"]].mean(), 4)


def sampled(solver: str, function: int, budget: int) -> Cell:
    adapter = partial(optuna_samplers.solve, sampler=solver)
    found = series(adapter, "bbob-mixint", function, 10, instances=1, budget=budget)
    runtimes = found.runtimes(ONE_OBJECTIVE.fine)
    return {str(n): np.mean(runtimes <= n) for n in (100, 300, 1000) if n <= 10 * budget}


def optuna_mixint(runner: Runner) -> None:
    """Optuna samplers on bbob-mixint in 10-D, by the share of COCO's targets reached."""
    solvers, budget = ["auto", "optuna-tpe", "optuna-cmaes"], 10 if runner.quick else 100
    cells = grid(solver=solvers, function=runner.few(range(1, 25)), budget=[budget])
    runs = runner.run(sampled, cells).drop(columns=["function", "budget"])
    runner.keep("optuna_mixint", runs.groupby("solver").mean(), 4)


def batched(solver: str, size: int, function: int, dim: int, instances: range, budget: int) -> Cell:
    """The ERT, cut off at the budget. All of a batch counts, also after the point that hits."""
    runtimes = []
    for instance in instances:
        problem = bbob(function, instance, dim)
        targets = problem.optimum + np.array(benchmark.TARGETS)
        run = Run(problem, budget, targets[-1])
        run.solve(partial(ours.in_batches, size=size or None), instance)
        counts = np.ceil(np.arange(1, run.count + 1) / (size or 1)) * (size or 1)
        runtimes.append(np.where(np.array(run.values) <= targets[:, None], counts, np.inf).min(1))
    spent, n_hits = np.minimum(runtimes, budget).sum(axis=0), np.isfinite(runtimes).sum(axis=0)
    return {"ert": np.minimum(spent / np.maximum(n_hits, 1), budget)}


def batches(runner: Runner) -> None:
    """What full batches cost Auto on bbob in 5-D. The size 0 is as Auto likes."""
    first = runner.half(1, FIRST_FOR_TUNING)
    shared = {"solver": "auto", "dim": 5, "instances": range(first, first + 5), "budget": 10_000}
    cells = grid(size=[0, 8, 32], function=runner.few(range(1, 25)))
    runs = runner.run(batched, [cell | shared for cell in cells])
    runner.keep("batches", ert_scores(runs, "solver", "size").to_frame("ert_score"), 1)
