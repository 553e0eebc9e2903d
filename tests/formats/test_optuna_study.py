"""A study that the first release began, in a journal file, must stay resumable.

Of its ten trials, 4 was enqueued, 7 had `y` replaced by a PartialFixedSampler, and 8 never ended.
"""

import shutil
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from optkit.optuna import OptkitSampler
from optkit.optuna._logbook import entry_of, overridden_in

SAMPLE = Path(__file__).with_name("optuna-v1.journal")


def objective(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + trial.suggest_int("y", 0, 9)


def test_a_stored_study_is_resumed(tmp_path):
    storage = JournalStorage(JournalFileBackend(str(shutil.copy(SAMPLE, tmp_path))))
    sampler = OptkitSampler("cma-es", seed=0)
    study = optuna.load_study(study_name="sample", storage=storage, sampler=sampler)
    assert entry_of(study.trials[4]) is None
    assert overridden_in(study.trials[7]) == {"y"}
    assert entry_of(study.trials[9]).unfinished == [8]

    before = study.best_value
    study.optimize(objective, n_trials=140)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 150
    assert study.best_value < before / 10
