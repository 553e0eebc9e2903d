"""Studies that were stored in journal files must stay resumable.

- `optuna-v1`: ten trials of the first release. Trial 4 was enqueued, 7 had `y` replaced by a
  PartialFixedSampler, and 8 never ended.
- `optuna-v1-auto`: 14 trials of that release's default sampler, with a condition.
- `optuna-v2`: the same study in format 2.

An algorithm may change between releases, so no test here needs a study to replay exactly.
"""

from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from optkit.optuna import OptkitSampler
from optkit.optuna._logbook import entry_of, overridden_in

IGNORE_REBUILDING = pytest.mark.filterwarnings("ignore:The study cannot be replayed")


def objective(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + trial.suggest_int("y", 0, 9)


def branching(trial):
    x = trial.suggest_float("x", -5, 5)
    if trial.suggest_categorical("kind", ["flat", "sloped"]) == "flat":
        return 1 + (x - 1) ** 2
    return (x - 1) ** 2 + trial.suggest_int("y", 0, 9)


SAMPLES = {"optuna-v1": objective, "optuna-v1-auto": branching, "optuna-v2": branching}


def load(sample, path, method="auto", maximize=False):
    text = Path(__file__).with_name(f"{sample}.journal").read_text()
    path.write_text(text.replace('"directions":[1]', '"directions":[2]') if maximize else text)
    storage = JournalStorage(JournalFileBackend(str(path)))
    sampler = OptkitSampler(method, seed=0)
    return optuna.load_study(study_name="sample", storage=storage, sampler=sampler)


def test_the_entries_are_read(tmp_path):
    stored = load("optuna-v1", tmp_path / "old").trials
    assert entry_of(stored[4]) is None
    assert overridden_in(stored[7]) == {"y"}
    assert entry_of(stored[9]).unfinished == [8]
    assert entry_of(stored[9]).maker is None
    assert entry_of(load("optuna-v2", tmp_path / "new").trials[9]).maker.optimizer == "Auto()"


@pytest.mark.parametrize(
    ("sample", "method"), [("optuna-v1", "cma-es"), ("optuna-v1-auto", "auto")]
)
def test_a_study_of_format_1_goes_on_with_one_warning(tmp_path, sample, method):
    study = load(sample, tmp_path / "study", method)
    stored = study.trials
    with pytest.warns(RuntimeWarning, match="made by an earlier release"):
        study.optimize(SAMPLES[sample], n_trials=1)
    study.optimize(SAMPLES[sample], n_trials=119)
    assert study.trials[: len(stored)] == stored
    assert len({tuple(trial.params.values()) for trial in study.trials}) == len(stored) + 120
    assert study.best_value < min(0.01, *(trial.value for trial in stored if trial.values))


@IGNORE_REBUILDING
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_stored_values_steer_the_next_trials(tmp_path, sample):
    """Nothing new is told, so only the stored trials can make the two directions differ."""
    studies = (load(sample, tmp_path / str(up), "cma-es", maximize=up) for up in (False, True))
    low, high = (np.median([SAMPLES[sample](study.ask()) for _ in range(20)]) for study in studies)
    assert low < high / 2
