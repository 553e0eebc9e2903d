"""Measure what the Optuna sampler costs: time per trial and to resume, and trials lost in parallel.

    python benchmarks/optuna_overhead.py time
    python benchmarks/optuna_overhead.py loading
    python benchmarks/optuna_overhead.py parallel

The time is taken on a 10-D ellipsoid with condition number 1e6 and its optimum off the centre.
The trials are counted on Rosenbrock's function in 5-D, which no single quadratic model solves.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy.optimize import rosen

from optkit.optuna import OptkitSampler

RESULTS = Path(__file__).parent / "results"
OPTIMUM = np.random.default_rng(0).uniform(-4, 4, 10)
WEIGHTS = np.logspace(0, 6, 10)
TARGET = 1e-3
SEEDS = range(5)
N_STORED = 2000


def ellipsoid(trial: optuna.Trial) -> float:
    x = np.array([trial.suggest_float(f"x{i}", -5, 5) for i in range(10)])
    return float(WEIGHTS @ (x - OPTIMUM) ** 2)


def rosenbrock(trial: optuna.Trial) -> float:
    return float(rosen(np.array([trial.suggest_float(f"x{i}", -5, 5) for i in range(5)])))


def milliseconds_per_trial(study: optuna.Study, n_trials: int) -> float:
    start = time.process_time()
    study.optimize(ellipsoid, n_trials=n_trials)
    return 1000 * (time.process_time() - start) / n_trials


def measure_time() -> pd.DataFrame:
    """Time whole trials in memory. The samplers take turns, so that load affects them alike."""
    samplers = {
        "RandomSampler": optuna.samplers.RandomSampler(seed=0),
        "CmaEsSampler": optuna.samplers.CmaEsSampler(seed=0),
        "TPESampler": optuna.samplers.TPESampler(seed=0),
        "cma-es": OptkitSampler("cma-es", seed=0),
        "auto": OptkitSampler("auto", seed=0),
    }
    studies = {name: optuna.create_study(sampler=sampler) for name, sampler in samplers.items()}
    rounds = [{n: milliseconds_per_trial(s, 100) for n, s in studies.items()} for _ in range(10)]
    table = pd.DataFrame({"ms, trials 1-1000": pd.DataFrame(rounds).mean()})
    studies["cma-es"].optimize(ellipsoid, n_trials=8800)
    table.loc["cma-es", "ms, trials 9801-10000"] = milliseconds_per_trial(studies["cma-es"], 200)
    return table.rename_axis("sampler")


def measure_loading() -> pd.DataFrame:
    """Time a study's trials in memory, and then one more with a sampler that has not seen them."""
    rows = {}
    for optimizer in ("auto", "cma-es"):
        storage = optuna.storages.InMemoryStorage()
        seconds = []
        for n_trials in (N_STORED, 1):
            sampler = OptkitSampler(optimizer, seed=0)
            study = optuna.create_study(
                storage=storage, sampler=sampler, study_name="s", load_if_exists=True
            )
            seconds.append(n_trials * milliseconds_per_trial(study, n_trials) / 1000)
        rows[optimizer] = [*seconds, 100 * seconds[1] / seconds[0]]
    columns = [f"s, trials 1-{N_STORED}", "s, first trial after loading", "percent"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("optimizer")


def stop_at_target(study: optuna.Study, trial: optuna.trial.FrozenTrial) -> None:
    if trial.value <= TARGET:
        study.set_user_attr("solved", True)
    if study.user_attrs.get("solved"):
        study.stop()


def slow_rosenbrock(trial: optuna.Trial) -> float:
    """Take longer than sampling does, so that all workers have a trial under way."""
    value = rosenbrock(trial)
    time.sleep(0.03)
    return value


def open_journal(path: str, sampler: OptkitSampler | None = None) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = JournalStorage(JournalFileBackend(path))
    return optuna.create_study(
        storage=storage, sampler=sampler, study_name="s", load_if_exists=True
    )


def work(path: str, optimizer: str, seed: int) -> None:
    study = open_journal(path, OptkitSampler(optimizer, seed=seed))
    study.optimize(slow_rosenbrock, callbacks=[stop_at_target])


def trials_in_processes(optimizer: str, seed: int) -> int:
    """Count the trials to the target with four processes on a journal file."""
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(4) as pool:
        pool.starmap(work, [(f"{folder}/journal", optimizer, seed)] * 4)
        trials = open_journal(f"{folder}/journal").get_trials(deepcopy=False)
    return 1 + next(trial.number for trial in trials if trial.value <= TARGET)


def trials_in_turns(optimizer: str, seed: int, n_workers: int) -> int:
    """Count the trials to the target when so many are always under way, and end in order."""
    study = optuna.create_study(sampler=OptkitSampler(optimizer, seed=seed))
    running: deque[tuple[optuna.Trial, float]] = deque()
    while True:
        trial = study.ask()
        if (value := rosenbrock(trial)) <= TARGET:
            return trial.number + 1
        running.append((trial, value))
        if len(running) == n_workers:
            study.tell(*running.popleft())


def measure_parallel() -> pd.DataFrame:
    """Tabulate trials to the target. CMA-ES takes too many to run it in real processes."""
    rows = {
        f"{optimizer}, {label}": [trials_in_turns(optimizer, seed, n_workers) for seed in SEEDS]
        for optimizer in ("auto", "cma-es")
        for label, n_workers in (("serial", 1), ("4 in turns", 4))
    }
    rows["auto, 4 processes"] = [trials_in_processes("auto", seed) for seed in SEEDS]
    return pd.DataFrame(rows).rename_axis("seed")


if __name__ == "__main__":
    measures = {"time": measure_time, "loading": measure_loading, "parallel": measure_parallel}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=measures)
    name = parser.parse_args().measure
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    result = measures[name]().round(2)
    result.to_csv(RESULTS / f"optuna_{name}.csv")
    print(result.to_string())
    if name == "parallel":
        print(result.agg(["median", "min", "max"]).to_string())
