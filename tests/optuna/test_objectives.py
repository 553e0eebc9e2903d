"""The sampler on studies with several directions."""

import math
import pickle

import moocore
import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

import optkit
from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler
from optkit.optuna._logbook import entry_of

DIRECTIONS = ["minimize", "maximize"]


def join(storage=None, optimizer="auto", seed=0, directions=DIRECTIONS, **keywords):
    return optuna.create_study(
        storage=storage,
        sampler=OptkitSampler(optimizer, seed=seed, **keywords),
        study_name="s",
        directions=directions,
        load_if_exists=True,
    )


def distances(trial):
    """The best trade-offs lie on the line from (1, 2) to (3, 2)."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + (y - 2) ** 2, -((x - 3) ** 2) - (y - 2) ** 2


def share_of_front(trials):
    """Their hypervolume for `distances`, as a share of the whole front's."""
    losses = np.array([trial.values for trial in trials if trial.values]) * [1, -1]
    return moocore.hypervolume(losses, ref=[4, 4]) / (40 / 3)


def points(study):
    return [tuple(trial.params.items()) for trial in study.get_trials(deepcopy=False)]


def test_it_finds_the_front_of_a_study_with_mixed_signs():
    study = join()
    study.optimize(distances, n_trials=90)
    assert share_of_front(study.best_trials) > 0.85  # Random trials reach 0.6 to 0.8.


def test_the_signs_do_not_change_the_trials():
    mixed, alike = join(), join(directions=["maximize", "minimize"])
    mixed.optimize(distances, n_trials=15)
    alike.optimize(lambda trial: [-value for value in distances(trial)], n_trials=15)
    assert points(mixed) == points(alike)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_no_point_of_a_conditional_space_is_repeated(optimizer):
    def objective(trial):
        if trial.suggest_categorical("kind", ["line", "triangle"]) == "line":
            n = trial.suggest_int("n", 1, 5)
            return n, n, 1
        i = trial.suggest_int("i", 0, 3)
        return i, trial.suggest_int("j", 0, i), 0

    study = join(optimizer=optimizer, directions=[*DIRECTIONS, "minimize"])
    study.optimize(objective, n_trials=17)
    assert len(set(points(study)[:15])) == 15


@pytest.mark.parametrize("mishap", ["raise", "nan", "inf", "prune"])
def test_it_keeps_away_from_where_trials_fail(mishap):
    def objective(trial):
        values = distances(trial)
        if trial.params["y"] > 1:
            return values
        if mishap in ("nan", "inf"):
            return values[0], -float(mishap)
        raise RuntimeError if mishap == "raise" else optuna.TrialPruned

    study = join(optimizer="cma-es")
    study.optimize(objective, n_trials=100, catch=RuntimeError)
    assert sum(trial.params["y"] <= 1 for trial in study.trials[50:]) < 20  # By chance, 30.


def test_enqueued_added_and_pruned_trials_are_told_in_the_minimized_signs(monkeypatch):
    told, tell = [], optkit.Optimizer.tell

    def spy(self, X, y, constraints):
        told.extend(y.tolist())
        return tell(self, X, y, constraints)

    monkeypatch.setattr(optkit.Optimizer, "tell", spy)
    study = join()
    study.enqueue_trial({"x": 2.0, "y": 0.0})
    study.optimize(distances, n_trials=1)
    where = {"params": {"x": 0.0, "y": 0.0}, "distributions": study.trials[0].distributions}
    study.add_trial(optuna.create_trial(**where, values=[7, 8]))
    pruned = {"state": TrialState.PRUNED, "intermediate_values": {0: 1.0}}
    study.add_trial(optuna.create_trial(**where, **pruned))
    study.optimize(distances, n_trials=1)
    np.testing.assert_equal(told, [[5, 5], [7, -8], [math.nan, math.nan]])


def test_the_free_parameters_of_enqueued_trials_spread_over_the_front():
    study = join()
    for x, y in [(-4.0, 0.0), (0.0, 1.0), (4.0, 0.0)]:
        study.enqueue_trial({"x": x, "y": y})
    for _ in range(12):
        study.enqueue_trial({"y": 1.0})

    def objective(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", 0, 1)
        return x + 100 * y, x - 100 * y

    study.optimize(objective, n_trials=15)
    free = np.array([trial.params["x"] for trial in study.trials[3:]])
    assert free.min() < -2 and free.max() > 2 and (abs(free) > 2).all()


@pytest.mark.parametrize("form", ["constraints_func", "set_constraint"])
def test_it_finds_the_front_along_a_constraint(form):
    if form == "set_constraint" and not hasattr(optuna.Trial, form):
        pytest.skip("needs Optuna 5")

    def objective(trial):
        values = distances(trial)
        if form == "set_constraint":
            trial.set_constraint("low", trial.params["y"] + 1)
        return values

    keywords = {form: lambda trial: [trial.params["y"] + 1]} if form == "constraints_func" else {}
    study = join(**keywords)
    study.optimize(objective, n_trials=50)
    on_edge = [t for t in study.trials if -1.3 < t.params["y"] <= -1 and 0.5 < t.params["x"] < 3.5]
    assert len(on_edge) >= 5  # By chance, 0.5.


def test_constraints_func_is_stored_as_by_optunas_samplers():
    study = join(constraints_func=lambda trial: np.array([trial.params["x"], -1]))
    study.optimize(distances, n_trials=1)
    study.optimize(lambda trial: [math.nan] * 2, n_trials=1)
    complete, failed = study.trials
    assert complete.system_attrs["constraints"] == [complete.params["x"], -1]
    assert "constraints" not in failed.system_attrs


def test_a_bad_constraints_func_is_refused_and_its_trial_kept():
    with pytest.raises(TypeError, match=r"constraints_func must be callable, got \[0\]"):
        OptkitSampler(constraints_func=[0])
    study = join(constraints_func=lambda trial: [math.nan])
    with pytest.raises(ValueError, match=r"constraints_func must not return NaN, got \[nan\]"):
        study.optimize(distances, n_trials=1)
    assert study.trials[0].state == TrialState.COMPLETE


def test_workers_and_resumed_studies_make_the_trials_of_one_search():
    def take_turns(studies):
        for _ in range(6):
            trials = [study.ask() for study in studies]
            for study, trial, values in zip(
                studies, trials, [*map(distances, trials)], strict=True
            ):
                study.tell(trial, values)
        return studies[0]

    storage = optuna.storages.InMemoryStorage()
    take_turns([join(storage, seed=seed) for seed in (0, 1, None)])
    resumed = join(storage)
    resumed.optimize(distances, n_trials=3)
    whole = pickle.loads(pickle.dumps(take_turns([join()] * 3)))
    whole.optimize(distances, n_trials=3)
    assert points(resumed) == points(whole)
    assert len(set(points(whole))) == 21


def test_threads_share_one_search():
    study = join()
    study.optimize(distances, n_trials=20, n_jobs=3)
    assert len(set(points(study))) == 20
    assert {entry_of(trial).search for trial in study.trials} == {0}


def test_a_noisy_optimizer_takes_several_objectives():
    study = join(optimizer=optkit.Auto(noisy=True), directions=["minimize"] * 2)
    study.optimize(distances, n_trials=12)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


def test_what_cannot_be_searched_is_refused_before_the_objective_runs():
    study = join(optimizer="auto", directions=["minimize"] * 21)
    with pytest.raises(ValueError, match=r"1 to 20 entries.*21"):
        study.optimize(distances, n_trials=2, catch=ValueError)
    assert [(trial.state, trial.params) for trial in study.trials] == [(TrialState.FAIL, {})]
