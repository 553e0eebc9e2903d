"""Measure Optuna samplers on COCO's bbob-mixint in 10-D, with 1,000 trials a study.

    python benchmarks/optuna_mixint.py                   # print the table, running what is missing
    python benchmarks/optuna_mixint.py --again optkit    # measure one sampler anew

The measure is the share of the 51 targets from 1e2 to 1e-8 that the best trial has reached.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna
import pandas as pd

import optkit
from optkit import benchmark

TABLE = Path(__file__).parent / "results" / "optuna_mixint.csv"
TARGETS = np.logspace(2, -8, 51)
TRIALS = (100, 300, 1000)
DIMENSION = 10
SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "tpe": optuna.samplers.TPESampler,
    "cmaes": optuna.samplers.CmaEsSampler,
    "optkit": optkit.optuna.OptkitSampler,
}


def solve(fun: Callable, problem: benchmark.Problem, budget: int, seed: int, sampler: str) -> None:
    def objective(trial: optuna.Trial) -> float:
        x = [
            (trial.suggest_int if integral else trial.suggest_float)(f"x{i}", *problem.bounds[i])
            for i, integral in enumerate(problem.integrality)
        ]
        return fun(np.array(x, dtype=float))

    optuna.create_study(sampler=SAMPLERS[sampler](seed=seed)).optimize(objective, n_trials=budget)


def measure(sampler: str, instance: int) -> dict[str, float]:
    results = benchmark.run(
        solve,
        "bbob-mixint",
        dimensions=DIMENSION,
        instances=[instance],
        budget=max(TRIALS) / DIMENSION,
        options={"sampler": sampler},
        workers=1,
    )
    runtimes = np.array([series.runtimes(TARGETS) for series in results._series.values()])
    return {str(n): round(np.mean(runtimes <= n), 4) for n in TRIALS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--again", nargs="+", choices=SAMPLERS, default=[])
    parser.add_argument("--only", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    parser.add_argument("--instances", nargs="+", type=int, default=[1])
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    rows = [row for row in rows if row["sampler"] not in args.again]
    for sampler in args.only:
        done = {row["instance"] for row in rows if row["sampler"] == sampler}
        for instance in sorted(set(args.instances) - done):
            rows.append({"sampler": sampler, "instance": instance} | measure(sampler, instance))
            pd.DataFrame(rows).to_csv(TABLE, index=False)
    by_sampler = pd.DataFrame(rows).groupby("sampler", sort=False)
    means = by_sampler[[str(n) for n in TRIALS]].mean().round(3)
    print(means.assign(instances=by_sampler.size()).to_string())


if __name__ == "__main__":
    main()
