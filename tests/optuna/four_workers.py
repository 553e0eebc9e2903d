"""Run a study in four processes, resume it in a fifth, and print what `test_processes` checks."""

import json
import multiprocessing
import os
import sys

import optuna

from optkit.optuna import OptkitSampler, _client
from optkit.optuna._logbook import entry_of
from optkit.optuna._search import StudySearch

TRIALS_EACH = 6


def objective(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "xy")


def journal(path):
    if hasattr(optuna.storages, "journal"):
        return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(path))
    return optuna.storages.JournalStorage(optuna.storages.JournalFileStorage(path))  # Optuna 3


def open_study(location, seed=None):
    storage = location if "://" in location else journal(location)
    sampler = OptkitSampler("cma-es", seed=seed)
    return optuna.create_study(
        storage=storage, sampler=sampler, study_name="s", load_if_exists=True
    )


def create_and_die(location):
    objective(open_study(location, seed=0).ask())
    os._exit(0)


def work(location, barrier):
    study = open_study(location)
    barrier.wait()
    study.optimize(objective, n_trials=TRIALS_EACH)


def run(target, count, *args):
    processes = [context.Process(target=target, args=args) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * count


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    _client.PATIENCE = 60.0  # so that the result does not depend on the machine's load
    context = multiprocessing.get_context("fork")
    run(create_and_die, 1, sys.argv[1])
    run(work, 4, sys.argv[1], context.Barrier(4))

    # The resumed process tells a trial with a plan only if it proposed that very point.
    reproduced = []
    tell = StudySearch.tell

    def spy(search, outcome, plan=None):
        reproduced.append(plan is not None)
        tell(search, outcome, plan)

    StudySearch.tell = spy
    study = open_study(sys.argv[1])
    study.optimize(objective, n_trials=1)
    summary = {
        "distinct": len({tuple(trial.params.values()) for trial in study.trials}),
        "reproduced": sum(reproduced),
        "most_at_once": 1 + max(len(entry_of(trial).unfinished) for trial in study.trials),
    }
    print(json.dumps(summary))
