"""What the Optuna sampler costs: time per trial and to resume, and trials lost in parallel."""

import multiprocessing
import tempfile
import time
from collections import deque

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy.optimize import rosen

from benchmarks.problems.problem import Problem
from benchmarks.problems.synthetic import BOX, ellipsoid
from benchmarks.runner import Cell, Runner, grid
from benchmarks.solvers.optuna_samplers import as_objective, create_study

METHODS = ["auto", "cma-es"]
_ELLIPSOID = ellipsoid(np.random.default_rng(0).uniform(-4, 4, 10), decades=6)
ELLIPSOID = as_objective(_ELLIPSOID.fun, _ELLIPSOID)
ROSENBROCK, TARGET = as_objective(rosen, Problem(rosen, [BOX] * 5)), 1e-3
SHARED = {"study_name": "shared", "load_if_exists": True}


def seconds(study: optuna.Study, n_trials: int) -> float:
    began = time.process_time()
    study.optimize(ELLIPSOID, n_trials)
    return time.process_time() - began


def per_trial(solver: str, after: int, trials: int) -> Cell:
    study = create_study(solver, 0)
    study.optimize(ELLIPSOID, after)
    return {"milliseconds": 1000 * seconds(study, trials) / trials}


def trial_time(runner: Runner) -> None:
    """The processor time of a whole Optuna trial on a 10-D ellipsoid, in memory."""
    solvers = ["optuna-random", "optuna-cmaes", "optuna-tpe", *METHODS]
    cells = grid(solver=solvers, after=[0], trials=[30 if runner.quick else 1000])
    cells += [] if runner.quick else grid(solver=["cma-es"], after=[9800], trials=[200])
    runs = runner.run(per_trial, cells, timed=True)
    runner.keep("optuna_time", runs.set_index(["solver", "after", "trials"]), 2)


def reloaded(solver: str, trials: int) -> Cell:
    storage = optuna.storages.InMemoryStorage()
    first, then = (
        seconds(create_study(solver, 0, storage=storage, **SHARED), n) for n in (trials, 1)
    )
    return {"sampling": first, "loading": then, "percent": 100 * then / first}


def loading(runner: Runner) -> None:
    """Seconds for a study's trials, and for one more by a sampler that has not seen them."""
    runs = runner.run(reloaded, grid(solver=METHODS, trials=[50 if runner.quick else 2000]), True)
    runner.keep("optuna_loading", runs.set_index(["solver", "trials"]), 2)


def _open(path: str, solver: str, seed: int) -> optuna.Study:
    return create_study(solver, seed, storage=JournalStorage(JournalFileBackend(path)), **SHARED)


def _work(path: str, solver: str, seed: int) -> None:
    study = _open(path, solver, seed)
    while not study.user_attrs.get("solved"):
        value = ROSENBROCK(trial := study.ask())
        time.sleep(0.03)  # Longer than sampling takes, so that all workers have a trial under way.
        study.tell(trial, value)
        if value <= TARGET:
            study.set_user_attr("solved", True)


def trials_to_target(solver: str, workers: int, simulated: bool, seed: int) -> Cell:
    """Simulated workers always have a trial under way, and end in order."""
    if not simulated:  # Forked, so that all begin at once.
        with tempfile.TemporaryDirectory() as folder:
            shared = f"{folder}/journal", solver, seed
            with multiprocessing.get_context("fork").Pool(workers) as pool:
                pool.starmap(_work, [shared] * workers)
            trials = _open(*shared).get_trials(deepcopy=False)
        return {"trials": 1 + next(trial.number for trial in trials if trial.value <= TARGET)}
    study, running = create_study(solver, seed), deque()
    while (value := ROSENBROCK(trial := study.ask())) > TARGET:
        running.append((trial, value))
        if len(running) == workers:
            study.tell(*running.popleft())
    return {"trials": trial.number + 1}


def parallel(runner: Runner) -> None:
    """Optuna trials to a target on Rosenbrock's function, with one worker and with four."""
    seeds = runner.few(range(5))
    cells = grid(solver=runner.few(METHODS), workers=[1, 4], simulated=[True], seed=seeds)
    cells += grid(solver=["auto"], workers=[4], simulated=[False], seed=seeds)
    runs = runner.run(trials_to_target, cells, timed=True)
    table = runs.groupby(["solver", "workers", "simulated"]).trials.agg(["median", "min", "max"])
    runner.keep("optuna_parallel", table)
