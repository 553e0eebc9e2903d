"""The space that is inferred from trials, and how often that changes."""

import math

import optuna
import pytest

from optkit.optuna import OptkitSampler, _search
from optkit.optuna._discovery import discover
from optkit.optuna._outcomes import OutcomeReader


def nested(trial):
    kernel = trial.suggest_categorical("kernel", ["linear", "rbf", "poly"])
    loss = trial.suggest_categorical("scale", [0, 1]) + trial.suggest_float("c", 0, 1)
    if kernel != "linear":
        loss += trial.suggest_float("gamma", 0, 1) - 1
    if kernel == "poly" and trial.suggest_int("degree", 2, 4) > 2:
        loss += trial.suggest_float("offset", 0, 1) - 1
    return loss


def on_a_float(trial):
    loss = trial.suggest_int("n", 0, 30) / 30 + trial.suggest_categorical("c", [0, 1, 2])
    x = trial.suggest_float("x", -1, 1)
    return loss + abs(x) + (trial.suggest_float("y", -1, 1) ** 2 if x > 0 else 0)


def range_by_branch(trial):
    high = trial.suggest_categorical("high", [1, 100])
    return (trial.suggest_float("x", 0, high) / high - 0.3) ** 2


def dependent_range(trial):
    low = trial.suggest_float("low", 0, 1)
    return math.sin(9 * trial.suggest_float("high", low, 2))


def discovered(*stages):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for objective, n_trials in stages:
        study.optimize(objective, n_trials=n_trials)
    return discover([*map(OutcomeReader((1,)).read, study.trials)])


def test_conditions_on_categories_and_integers_are_found():
    space, _ = discovered((nested, 60))
    assert {name: entry.when for name, entry in space.declaration().items() if entry.when} == {
        "gamma": {"kernel": [1, 2]},
        "degree": {"kernel": [2]},
        "offset": {"degree": [3, 4]},
    }


def test_a_parameter_under_a_condition_on_a_float_is_always_searched():
    space, inside = discovered((on_a_float, 60))
    assert "y" in space.variables and not space.conditions and not space.added
    assert len(inside) == 60


def test_an_edited_range_is_told_from_one_that_the_objective_computes():
    space, inside = discovered(
        (lambda trial: trial.suggest_float("x", 0, 2), 20),
        (lambda trial: trial.suggest_float("x", 0, 1), 1),
    )
    assert not space.relative and space.variables["x"].high == 1
    assert 1 < len(inside) < 21 and all(trial.values["x"] <= 1 for trial in inside)
    assert discovered((dependent_range, 5))[0].relative == {"high"}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("objective", [nested, on_a_float, range_by_branch, dependent_range])
def test_the_space_settles(objective, seed, monkeypatch):
    sizes = []
    monkeypatch.setattr(_search, "discover", lambda ts: sizes.append(len(ts)) or discover(ts))
    study = optuna.create_study(sampler=OptkitSampler("cma-es", seed=seed))
    study.optimize(objective, n_trials=150)
    assert 1 < len(sizes) <= 25
    assert sum(size > 75 for size in sizes) <= 5
