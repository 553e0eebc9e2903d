"""Optuna's samplers and optkit's, on an objective that takes a trial or on a box."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna

from benchmarks.problems.problem import Function, Problem
from optkit.optuna import OptkitSampler

PEERS = {
    "optuna-tpe": "TPESampler",
    "optuna-gp": "GPSampler",  # It needs PyTorch.
    "optuna-cmaes": "CmaEsSampler",
    "optuna-nsga2": "NSGAIISampler",
    "optuna-random": "RandomSampler",
}


def create_study(sampler: str, seed: int, n_objectives: int = 1, **options: Any) -> optuna.Study:
    """`sampler` is one of `PEERS`, or a method of optkit. The study minimizes by default."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    if sampler in PEERS:
        made = getattr(optuna.samplers, PEERS[sampler])(seed=seed)
    else:
        made = OptkitSampler(sampler, seed=seed)
    return optuna.create_study(
        sampler=made, **{"directions": ["minimize"] * n_objectives} | options
    )


def as_objective(fun: Function, problem: Problem) -> Callable[[optuna.Trial], Any]:
    box = (problem.bounds if problem.init_bounds is None else problem.init_bounds).tolist()

    def objective(trial: optuna.Trial) -> Any:
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if problem.integrality[i]
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in enumerate(box)
        ]
        return np.asarray(fun(np.array(x, dtype=float))).tolist()

    return objective


def solve(
    fun: Function, problem: Problem, budget: int, seed: int, sampler: str, centre: bool = False
) -> None:
    """With `centre`, the first trial is at the centre of the box."""
    study = create_study(sampler, seed, problem.number_of_objectives)
    if centre:
        study.enqueue_trial({f"x{i}": x for i, x in enumerate(problem.bounds.mean(axis=1))})
    study.optimize(as_objective(fun, problem), budget)
