"""The sampler in one process: the spaces and the kinds of trial that it learns from."""

import copy
import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

import optkit
from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler


def run(objective, n_trials, optimizer="cma-es", seed=0, catch=(), **kwargs):
    study = optuna.create_study(sampler=OptkitSampler(optimizer, seed=seed), **kwargs)
    study.optimize(objective, n_trials=n_trials, catch=catch)
    return study


def points(study):
    return [tuple(trial.params.items()) for trial in study.get_trials(deepcopy=False)]


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


@pytest.fixture
def told(monkeypatch):
    """Collect the points and values that optimizers are told."""
    calls = []
    tell = optkit.Optimizer.tell

    def spy(self, X, y, constraints):
        calls.extend(zip(X, y.ravel(), strict=True))
        return tell(self, X, y, constraints)

    monkeypatch.setattr(optkit.Optimizer, "tell", spy)
    return calls


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_finds_the_category_and_its_parameter(optimizer):
    def objective(trial):
        if trial.suggest_categorical("kind", ["near", "far"]) == "near":
            return (trial.suggest_float("a", -5, 5) - 1) ** 2
        return 3 + trial.suggest_float("b", -5, 5) ** 2

    assert run(objective, 120, optimizer).best_value < 1e-2


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_log_step_and_single_values(direction):
    def objective(trial):
        loss = (math.log10(trial.suggest_float("rate", 1e-8, 1, log=True)) + 6) ** 2
        loss += math.log(trial.suggest_int("width", 1, 1000, log=True) / 4) ** 2
        loss += (trial.suggest_float("drop", 0.1, 0.9, step=0.1) - 0.7) ** 2
        loss += (trial.suggest_int("batch", 8, 64, step=8) - 24) ** 2 / 100
        loss += trial.suggest_float("fixed", 2, 2) - trial.suggest_int("one", 2, 2)
        return loss if direction == "minimize" else -loss

    best = run(objective, 250, direction=direction).best_params
    assert best == {
        "rate": pytest.approx(1e-6, rel=0.1),
        "width": 4,
        "drop": pytest.approx(0.7),
        "batch": 24,
        "fixed": 2.0,
        "one": 2,
    }


def test_known_parameters_never_fall_back_to_independent_sampling(monkeypatch):
    def objective(trial):
        return (
            trial.suggest_float("step", -10.2, 10.2, step=0.1)
            + trial.suggest_float("log", 0.3, 0.7, log=True)
            - trial.suggest_int("n", 1, 100, log=True)
        )

    study = run(objective, 1)
    monkeypatch.delattr(OptkitSampler, "sample_independent")
    study.optimize(objective, n_trials=120)
    assert study.best_value < -100


def test_categories_of_mixed_types_are_learned():
    choices = [None, "a", 2, 3.5, True]

    def objective(trial):
        picks = [trial.suggest_categorical(f"c{i}", choices) for i in range(5)]
        return bowl(trial) + sum(pick is not choices[i] for i, pick in enumerate(picks))

    study = run(objective, 250)
    assert [study.best_params[f"c{i}"] for i in range(5)] == choices
    assert study.best_value < 1e-3


def test_a_category_that_needs_other_numbers_is_found():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["broad", "narrow"])
        x = trial.suggest_float("x", -5, 5)
        return 1 + (x + 2) ** 2 / 100 if kind == "broad" else 100 * (x - 3) ** 2

    assert run(objective, 300).best_value < 0.5


def test_parameters_that_depend_on_an_integer():
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 3)
        units = [trial.suggest_float(f"units{i}", 0, 10) for i in range(layers)]
        return sum(0.01 * (u - 7) ** 2 - 1 for u in units)

    assert run(objective, 250).best_value < -3 + 1e-3


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        low = trial.suggest_float("low", 0, 10)
        return (low - 6) ** 2 + (trial.suggest_float("high", low, low + 1) - 6.25) ** 2

    assert run(objective, 200).best_value < 1e-4


@pytest.mark.parametrize(("low", "high", "best"), [(0, 3, 3), (0, 40, 25), (20, 30, 25)])
def test_a_range_that_changes_midway(low, high, best):
    def error(seed):
        study = run(lambda trial: abs(trial.suggest_float("x", 0, 10) - 25), 30, seed=seed)
        study.optimize(lambda trial: abs(trial.suggest_float("x", low, high) - 25), n_trials=100)
        return abs(min(study.trials[30:], key=lambda t: t.value).params["x"] - best)

    assert np.median([error(seed) for seed in range(3)]) < 0.1


def test_a_parameter_that_is_added_midway():
    study = run(lambda trial: 5 + trial.suggest_float("x", -5, 5) ** 2, 30)
    study.optimize(bowl, n_trials=170)
    assert study.best_value < 1e-3


def test_an_edit_reopens_the_points_of_a_discrete_space():
    study = run(lambda trial: 30 + trial.suggest_int("n", 0, 30), 20)
    assert study.best_params == {"n": 0}
    study.optimize(lambda t: t.suggest_int("n", 0, 30) + t.suggest_int("m", 0, 3), n_trials=70)
    assert study.best_params == {"n": 0, "m": 0}


@pytest.mark.parametrize("mishap", ["raise", "nan", "inf", "prune"])
def test_it_leaves_a_region_where_trials_fail(mishap):
    def objective(trial):
        value = bowl(trial)
        if trial.params["y"] < -1:
            return value
        if mishap in ("nan", "inf"):
            return float(mishap)
        raise RuntimeError if mishap == "raise" else optuna.TrialPruned

    study = run(objective, 130, catch=RuntimeError)
    assert sum(trial.params["y"] >= -1 for trial in study.trials[-50:]) <= 2
    assert study.best_value < 1e-2


def test_minus_infinity_is_the_best_value():
    study = run(lambda t: -math.inf if t.suggest_float("x", 0, 1) > 0.9 else -t.params["x"], 60)
    assert study.best_value == -math.inf
    assert len(set(points(study))) == 60


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_pruned_trials_teach_though_early_reports_look_better_than_final_values(pruner):
    def objective(trial):
        value = bowl(trial)
        for step in range(4):
            trial.report(value + 10 * step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value + 30

    study = run(objective, 150, pruner=pruner(), study_name="fixes Hyperband's brackets")
    assert study.best_value < 30.001


def test_enqueued_and_added_trials_are_told_as_they_ran(told):
    study = run(bowl, 3)
    study.enqueue_trial({"x": -4.5, "y": 4.5})
    study.enqueue_trial({"x": -5.0})
    study.enqueue_trial({"x": -5.0})
    box = {"x": FloatDistribution(-5, 5), "y": FloatDistribution(-5, 5)}
    study.add_trial(optuna.create_trial(params={"x": 0.5, "y": 3.0}, distributions=box, value=70))
    study.optimize(bowl, n_trials=4)
    assert told == [(t.params, t.value) for t in study.trials[:-1]]
    assert len(set(points(study))) == 8


def test_an_enqueued_value_out_of_range_does_no_harm():
    study = run(bowl, 5)
    study.enqueue_trial({"x": 50.0, "y": 0.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, n_trials=1)
    study.optimize(bowl, n_trials=130)
    assert study.best_value < 1e-2


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_it_optimizes_what_a_partial_fixed_sampler_leaves_free():
    sampler = optuna.samplers.PartialFixedSampler({"y": 0.0}, OptkitSampler("cma-es", seed=0))
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, n_trials=130)
    assert study.best_value < 4 + 1e-4


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
@pytest.mark.parametrize("optimizer", ["auto", "cma-es"])
def test_constraints(optimizer):
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("left", trial.params["x"] + 1)
        return value

    best = run(objective, 250, optimizer).best_trial
    assert best.params["x"] <= -1
    assert best.value < 4.05


def test_it_restarts_when_it_has_converged():
    study = run(lambda t: abs(t.suggest_float("x", -5, 5) - 1), 600)
    distances = np.array([trial.value for trial in study.trials])
    converged = np.argmax(distances < 1e-9)
    assert converged > 0
    assert distances[converged:].max() > 1
    assert len(set(points(study))) == 600


def small_tree(trial):
    kind = trial.suggest_categorical("kind", ["none", "grid", "triangle"])
    if kind == "grid":
        return trial.suggest_int("n", 1, 5, log=True) + trial.suggest_float("f", 0, 0.3, step=0.1)
    if kind == "triangle":
        return trial.suggest_int("j", 0, trial.suggest_int("i", 0, 3))
    return 9


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_no_point_is_repeated_while_untried_ones_are_left(optimizer):
    size = 1 + 5 * 4 + 10
    study = run(small_tree, size + 3, optimizer)
    assert len(set(points(study)[:size])) == size


def test_an_interrupted_trial_does_not_close_a_branch_that_others_went_down():
    study = run(small_tree, 3)
    study.enqueue_trial({"kind": "grid"})
    trial = study.ask()
    trial.suggest_categorical("kind", ["none", "grid", "triangle"])
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    study.optimize(small_tree, n_trials=28)
    assert len(set(points(study))) == 32


def test_a_noisy_optimizer_goes_on_measuring_the_best_point():
    rng = np.random.default_rng(0)
    studies = [
        run(lambda t: t.suggest_int("n", 0, 9) + rng.normal(), 80, optkit.CMAES(noisy=True), seed)
        for seed in range(5)
    ]
    assert np.median([t.params["n"] for study in studies for t in study.trials[-40:]]) < 2.5


@pytest.mark.parametrize("seed", range(3))
def test_after_one_random_trial_auto_begins_as_in_minimize(seed):
    space = {"x": (-5, 5), "y": (-5, 5)}
    (first,) = optkit.Auto(space=space, random_state=seed).ask(1)
    assert run(bowl, 2, "auto", seed).trials[1].params == first


def test_the_seed_fixes_the_trials():
    assert points(run(bowl, 20, "auto")) == points(run(bowl, 20, "auto"))
    assert points(run(bowl, 20)) != points(run(bowl, 20, seed=1))
    seeded = optkit.CMAES(random_state=3)
    assert points(run(bowl, 20, seeded, seed=None)) == points(run(bowl, 20, seeded, seed=None))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copied_study_goes_on_alike(duplicate):
    study = duplicate(run(bowl, 15))
    study.optimize(bowl, n_trials=15)
    assert points(study) == points(run(bowl, 30))


def test_one_sampler_serves_several_studies():
    sampler = OptkitSampler("cma-es", seed=0)
    studies = [optuna.create_study(sampler=sampler, study_name="same") for _ in range(2)]
    for study in studies * 3:
        study.optimize(bowl, n_trials=5)
    assert points(studies[0]) == points(studies[1]) == points(run(bowl, 15))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizer": "cmaez"}, "optimizer.*cma-es"),
        ({"seed": -1}, "seed.*-1"),
        ({"seed": "a"}, "'a'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        OptkitSampler(**arguments)
