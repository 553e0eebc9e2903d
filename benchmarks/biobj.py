"""Measure `Auto` on COCO's testbeds with two objectives.

    python benchmarks/biobj.py score [-d 5 10] [--budget 10000]
    python benchmarks/biobj.py mixint [-d 5 10] [--solvers auto nsga2 tpe]

`score` is the ERT score on bbob-biobj, over all 55 functions and instances 1 to 5.

`mixint` compares with pymoo's NSGA-II and Optuna's TPE on bbob-biobj-mixint, and needs pymoo. The
peers keep their default settings. They take no box to start in, so they search [-5, 5] alone, and
`Auto` has the suite's [-100, 100]. The measures are the share of COCO's 51 targets from 1 to 1e-5
that a run reached, and the mean hypervolume. COCO measures from a hypervolume of 1 on this suite,
so no solver can reach most of the targets.

Runs resume from --folder; remove its auto-* folders after a change to the code. Each result
replaces its row of results/biobj_score.csv or results/biobj_mixint.csv.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd

from optkit import benchmark
from optkit.benchmark._cocopp import reference
from optkit.benchmark._targets import TWO_OBJECTIVES

RESULTS = Path(__file__).parent / "results"


class Comparison(NamedTuple):
    """Solvers that each run once on instance 1 of the same functions."""

    dimension: int
    budget: int
    functions: range
    solvers: tuple[str, ...]


# TPE's time grows with the square of the evaluations. At 100 × D one run takes about a minute in
# 10-D, which sets the number of functions. At 1,000 × D it would take hours in all.
EVERY_8TH, EVERY_16TH = range(1, 93, 8), range(1, 93, 16)
COMPARISONS = (
    Comparison(5, 100, EVERY_8TH, ("auto", "nsga2", "tpe")),
    Comparison(10, 100, EVERY_16TH, ("auto", "nsga2", "tpe")),
    Comparison(5, 1000, EVERY_8TH, ("auto", "nsga2")),
    Comparison(10, 1000, EVERY_8TH, ("auto", "nsga2")),
)


def nsga2(fun: Callable, problem: benchmark.Problem, budget: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed, variable
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    variables = {
        f"x{i}": variable.Integer(bounds=(int(low), int(high)))
        if problem.integrality[i]
        else variable.Real(bounds=(low, high))
        for i, (low, high) in enumerate(problem.init_bounds)
    }

    class Mixed(ElementwiseProblem):
        def _evaluate(self, x: dict[str, float], out: dict[str, Any]) -> None:
            out["F"] = fun(np.array([x[name] for name in variables], dtype=float))

    duplicates = mixed.MixedVariableDuplicateElimination()
    algorithm = NSGA2(
        sampling=mixed.MixedVariableSampling(),
        mating=mixed.MixedVariableMating(eliminate_duplicates=duplicates),
        eliminate_duplicates=duplicates,
    )
    minimize(Mixed(vars=variables, n_obj=2), algorithm, ("n_eval", budget), seed=seed)


def tpe(fun: Callable, problem: benchmark.Problem, budget: int, seed: int) -> None:
    def objectives(trial: optuna.Trial) -> list[float]:
        x = [
            (trial.suggest_int if problem.integrality[i] else trial.suggest_float)(f"x{i}", *ends)
            for i, ends in enumerate(problem.init_bounds)
        ]
        return list(fun(np.array(x, dtype=float)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    optuna.create_study(directions=["minimize"] * 2, sampler=sampler).optimize(objectives, budget)


SOLVERS = {"auto": "auto", "nsga2": nsga2, "tpe": tpe}


def run(
    name: str, suite: str, budget: int, options: argparse.Namespace, **problems: Any
) -> benchmark.Results:
    folder = options.folder / f"{name}-{suite}-{budget}"
    return benchmark.run(
        SOLVERS[name],
        suite,
        budget=budget,
        folder=folder,
        workers=options.workers,
        progress=not options.quiet,
        **problems,
    )


def score(options: argparse.Namespace) -> None:
    best2016 = reference("bbob-biobj")
    for dim in options.dimensions:
        problems = {"dimensions": dim, "instances": range(1, 6), "final_target": 1e-3}
        results = run("auto", "bbob-biobj", options.budget, options, **problems)
        print(results)
        store(
            "biobj_score",
            {"dimension": dim, "budget": options.budget},
            ert_score=round(results.score(dim), 1),
            best2016=round(best2016.score(dim), 1),
        )


def mixint(options: argparse.Namespace) -> None:
    for dim, budget, functions, solvers in COMPARISONS:
        for name in solvers:
            if dim not in options.dimensions or name not in options.solvers:
                continue
            problems = {"dimensions": dim, "functions": functions, "instances": 1}
            results = run(name, "bbob-biobj-mixint", budget, options, **problems)
            errors = np.array([one.trials[0].errors.min() for one in results._series.values()])
            store(
                "biobj_mixint",
                {"dimension": dim, "budget": budget, "solver": name},
                functions=len(functions),
                share_of_targets=np.mean(errors[:, None] <= TWO_OBJECTIVES.fine).round(4),
                hypervolume=np.maximum(1 - errors, 0).mean().round(4),
            )


def store(name: str, key: dict[str, Any], **measures: float) -> None:
    """Print a row, and put it in a table in place of the one with the same key."""
    print(*(f"{column} {value}" for column, value in (key | measures).items()), sep=", ")
    file = RESULTS / f"{name}.csv"
    rows = pd.read_csv(file).to_dict("records") if file.exists() else []
    table = pd.DataFrame([*rows, key | measures]).drop_duplicates(list(key), keep="last")
    table.sort_values(list(key)).to_csv(file, index=False, lineterminator="\n")


def main() -> None:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("-d", "--dimensions", type=int, nargs="+", choices=[5, 10], default=[5, 10])
    shared.add_argument("-j", "--workers", type=int, default=-1)
    shared.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    shared.add_argument("--folder", type=Path, default=Path("exdata/biobj"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("score", parents=[shared]).add_argument(
        "-b", "--budget", type=int, default=10_000, help="evaluations per dimension"
    )
    parts.add_parser("mixint", parents=[shared]).add_argument(
        "--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS)
    )
    options = parser.parse_args()
    {"score": score, "mixint": mixint}[options.part](options)


if __name__ == "__main__":
    main()
