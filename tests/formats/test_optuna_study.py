"""A study that the first release began, in a journal file, must stay resumable.

Of its ten trials, 4 was enqueued, 7 had `y` replaced by a PartialFixedSampler, and 8 never ended.
An algorithm may change between releases, so no test here needs the study to replay exactly.
"""

from pathlib import Path

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from optkit.optuna import OptkitSampler
from optkit.optuna._logbook import entry_of, overridden_in

SAMPLE = Path(__file__).with_name("optuna-v1.journal")


def objective(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + trial.suggest_int("y", 0, 9)


def load(path, method, maximize=False):
    text = SAMPLE.read_text()
    path.write_text(text.replace('"directions":[1]', '"directions":[2]') if maximize else text)
    storage = JournalStorage(JournalFileBackend(str(path)))
    sampler = OptkitSampler(method, seed=0)
    return optuna.load_study(study_name="sample", storage=storage, sampler=sampler)


def test_a_stored_study_is_resumed(tmp_path):
    study = load(tmp_path / "study", "cma-es")
    stored = study.trials
    assert entry_of(stored[4]) is None
    assert overridden_in(stored[7]) == {"y"}
    assert entry_of(stored[9]).unfinished == [8]

    study.optimize(objective, n_trials=140)
    assert study.trials[:10] == stored
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 150
    assert study.best_value < 0.01
    # The median of uniform samples is 12, and a search that has closed in lies far below it.
    assert np.median([trial.value for trial in study.trials[-40:]]) < 2


def test_the_stored_values_steer_the_next_trials(tmp_path):
    """Nothing new is told, so only the stored trials can make the two directions differ."""
    low, high = (
        np.median([objective(study.ask()) for _ in range(20)])
        for study in (load(tmp_path / "low", "auto"), load(tmp_path / "high", "auto", True))
    )
    assert low < high / 2
