"""What Optuna lets a user write means the same with this sampler, or is refused in time."""

import copy
import math
import sys
import warnings

import numpy as np
import optuna
import pytest
from optuna.distributions import IntDistribution
from optuna.samplers import PartialFixedSampler, RandomSampler

import optkit
from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def join(storage=None, sampler=None, **kwargs):
    """Open the study as a new process would."""
    sampler = sampler or OptkitSampler(seed=0)
    return optuna.create_study(
        storage=storage, sampler=sampler, study_name="s", load_if_exists=True, **kwargs
    )


def run(objective, n_trials, sampler=None):
    study = join(sampler=sampler)
    study.optimize(objective, n_trials=n_trials)
    return study


def points(study):
    return [frozenset(trial.params.items()) for trial in study.get_trials(deepcopy=False)]


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "xyz")


def grid(trial):
    return (trial.suggest_int("b", 0, 4) - 1) ** 2 + abs(trial.suggest_int("a", 0, 5) - 3)


def test_an_unseeded_sampler_gives_each_study_its_own_trials():
    sampler = OptkitSampler()
    studies = [run(bowl, 1, s) for s in (sampler, sampler, copy.deepcopy(sampler))]
    assert len({points(study)[0] for study in studies}) == 3


def test_a_seed_may_be_one_of_numpys_integers():
    assert points(run(bowl, 3, OptkitSampler(seed=np.int64(0)))) == points(run(bowl, 3))


@pytest.mark.parametrize(
    "given",
    [
        {"space": {"x": (0, 1)}},
        {"direction": "maximize"},
        {"x0": np.zeros(3)},
        {"bounds": [(0, 1)] * 3},
        {"init_bounds": [(0, 1)] * 3},
        {"integrality": [True] * 3},
        {"max_evals": 2},
        {"max_iter": 1},
        {"max_time": 1e-9},
        {"target": 1e9},
        {"tol": 0.9},
        {"max_stall": 1},
        {"ftol": 1e9},
        {"constraint_tol": 0.1},
    ],
    ids=lambda given: next(iter(given)),
)
def test_a_parameter_that_the_study_replaces_is_warned_of(given):
    with pytest.warns(UserWarning, match=f"ignores the optimizer's {next(iter(given))}="):
        sampler = OptkitSampler(optkit.CMAES(**given), seed=0)
    assert points(run(bowl, 12, sampler)) == points(run(bowl, 12, OptkitSampler("cma-es", seed=0)))


@pytest.mark.parametrize("given", [{"popsize": -1}, {"sigma0": -1}, {"noisy": "yes"}], ids=str)
def test_a_bad_parameter_of_the_optimizer_is_refused_before_any_trial(given):
    with pytest.raises((TypeError, ValueError), match=next(iter(given))):
        OptkitSampler(optkit.CMAES(**given))


@pytest.mark.parametrize("sigma0", [0.01, [0.01] * 3, dict.fromkeys("xyz", 0.01)])
def test_an_enqueued_start_and_sigma0_place_the_first_trials(sigma0):
    study = join(sampler=OptkitSampler(optkit.CMAES(sigma0=sigma0), seed=0))
    study.enqueue_trial(dict.fromkeys("xyz", 3.0))
    study.optimize(bowl, n_trials=6)
    assert all(abs(value - 3) < 0.1 for point in points(study) for _, value in point)


def test_a_sigma0_of_the_wrong_length_does_not_fail_a_trial():
    with pytest.warns(UserWarning, match=r"sigma0=\[1, 1\].* is 3"):
        study = run(bowl, 5, OptkitSampler(optkit.CMAES(sigma0=[1, 1]), seed=0))
    assert len(set(points(study))) == 5


@pytest.mark.parametrize("optimizer", ["auto", "cma-es"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("low", "high", "options"),
    [
        (0, sys.maxsize, {}),
        (-sys.maxsize, sys.maxsize, {}),
        (1, 2**64 - 1, {"log": True}),
        (1, 1 + 3 * (2**61 - 1), {"step": 3}),
    ],
)
def test_huge_integers_stay_in_range_and_on_their_step(optimizer, sign, low, high, options):
    def objective(trial):
        n = trial.suggest_int("n", low, high, **options)
        assert low <= n <= high and (n - low) % options.get("step", 1) == 0
        return sign * n / high + trial.suggest_float("x", 0, 1)

    study = run(objective, 40, OptkitSampler(optimizer, seed=0))
    assert all(low <= trial.params["n"] <= high for trial in study.trials)
    assert study.best_value < min(sign * low / high, sign) + 0.5


def test_a_range_between_two_neighbouring_floats_is_searched():
    seen = []
    run(lambda trial: seen.append(trial.suggest_int("n", 2**62 + 1, 2**62 + 5)) or 0.0, 5)
    assert sorted(seen) == list(range(2**62 + 1, 2**62 + 6))


@pytest.mark.parametrize("high", [1e-300, 1e30, 1e300, sys.float_info.max])
def test_floats_of_any_magnitude(high):
    study = run(lambda trial: (trial.suggest_float("x", -high, high) / high - 0.3) ** 2, 30)
    assert study.best_value < 1e-4


def test_an_endless_range_is_refused_before_the_objective_gets_a_value():
    with pytest.raises(ValueError, match=r"finite.*inf"):
        join().ask().suggest_float("x", 0, math.inf)
    with pytest.raises(ValueError, match=r"at most 1e\+154 steps"):
        join().ask().suggest_int("n", 0, 10**300)


def test_names_need_not_be_strings():
    study = run(lambda trial: sum((trial.suggest_float(i, -5, 5) - 1) ** 2 for i in (0, 1)), 40)
    assert study.best_value < 0.1


def test_choices_that_compare_equal_are_told_apart():
    seen = []

    def objective(trial):
        choice = trial.suggest_categorical("c", [1, 1.0, True])
        seen.append((type(choice), trial.suggest_int("n", 0, 4)))
        return seen[-1][1]

    run(objective, 15)
    assert len(set(seen)) == 15


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_free", [0, 10])
@pytest.mark.parametrize("fixed", [{"lr": 0.37, "c": "u"}, {"lr": 0.37, "c": "v", "a": 3}], ids=str)
def test_no_point_is_repeated_under_a_partial_fixed_sampler(fixed, n_free, seed):
    def objective(trial):
        lr, c = trial.suggest_float("lr", 0, 1), trial.suggest_categorical("c", ["u", "v"])
        return lr + (c == "v") + grid(trial)

    size = 5 if "a" in fixed else 30
    study = run(objective, n_free, OptkitSampler(seed=seed))
    study.sampler = PartialFixedSampler(fixed, study.sampler)
    study.optimize(objective, n_trials=size)
    assert len(set(points(study)[n_free:])) == size


def test_a_parameter_is_searched_again_once_it_is_no_longer_fixed():
    sampler = OptkitSampler(seed=0)
    study = run(grid, 5, PartialFixedSampler({"a": 0}, sampler))
    study.sampler = sampler
    study.optimize(grid, n_trials=25)
    assert len(set(points(study))) == 30


def test_the_last_points_of_a_large_branch_among_small_ones_are_found():
    def objective(trial):
        if trial.suggest_int("branch", 0, 39):
            return 0.0
        return 1 + trial.suggest_categorical("c", range(6)) + trial.suggest_int("n", 0, 7)

    assert len(set(points(run(objective, 87, OptkitSampler("cma-es", seed=0))))) == 87


@pytest.mark.parametrize("seed", range(3))
def test_trials_added_with_their_parameters_in_another_order_are_not_repeated(seed):
    study = join(sampler=OptkitSampler(seed=seed))
    box = {"a": IntDistribution(0, 5), "b": IntDistribution(0, 4)}
    for a in range(6):
        study.add_trial(optuna.create_trial(params={"a": a, "b": 1}, distributions=box, value=a))
    study.optimize(grid, n_trials=24)
    assert len(set(points(study))) == 30


@pytest.mark.parametrize("n_before", [0, 1, 25])
def test_enqueued_trials_after_a_resume_are_those_of_the_uninterrupted_study(n_before):
    def stages(study):
        study().optimize(bowl, n_trials=n_before)
        study().enqueue_trial({"x": 4.0})
        study().enqueue_trial(dict.fromkeys("xyz", 0.5))
        study().enqueue_trial({"y": -4.0})
        for n_trials in (2, 6):
            study().optimize(bowl, n_trials=n_trials)
        return points(study())

    whole, storage = join(), optuna.storages.InMemoryStorage()
    assert stages(lambda: join(storage)) == stages(lambda: whole)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("first", [OptkitSampler, RandomSampler])
def test_a_partly_enqueued_trial_lies_near_the_best_after_a_resume(first, direction):
    storage = optuna.storages.InMemoryStorage()
    join(storage, first(seed=0), direction=direction).optimize(bowl, n_trials=20)
    for _ in range(10):
        study = join(storage, direction=direction)
        best = study.best_params
        study.enqueue_trial({"x": 0.0})
        study.optimize(bowl, n_trials=1)
        params = study.trials[-1].params
        assert params["x"] == 0 and max(abs(params[name] - best[name]) for name in "yz") < 2


def test_partly_enqueued_trials_do_not_repeat_a_point():
    study = join()
    for _ in range(5):
        study.enqueue_trial({"a": 3})
    study.optimize(grid, n_trials=5)
    assert len(set(points(study))) == 5


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("n_before", [0, 20])
def test_the_search_goes_on_from_an_enqueued_trial_that_is_the_best(optimizer, n_before):
    def two_basins(trial):
        x = np.array([trial.suggest_float(name, -5, 5) for name in "xy"])
        return min(np.sum((x + 3) ** 2), 30 * np.sum((x - 3.5) ** 2) - 10)

    storage = optuna.storages.InMemoryStorage()
    template = OPTIMIZERS[optimizer](sigma0=0.1)
    study = join(storage, OptkitSampler(template, seed=0))
    study.enqueue_trial({"x": -2.0, "y": -2.0})
    study.optimize(two_basins, n_trials=n_before)
    study = join(storage, OptkitSampler(template, seed=0))
    study.enqueue_trial({"x": 3.2, "y": 3.2})
    study.optimize(two_basins, n_trials=30)
    assert study.best_value < -6  # The enqueued trial has -4.6, and the other basin 0.


def test_constraints_that_another_sampler_stored_are_respected():
    storage = optuna.storages.InMemoryStorage()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        first = optuna.samplers.NSGAIISampler(
            seed=0, constraints_func=lambda trial: [trial.params["y"] + 3]
        )
    join(storage, first).optimize(bowl, n_trials=40)
    study = join(storage)
    study.enqueue_trial({"x": 0.0})
    study.optimize(bowl, n_trials=1)
    assert study.trials[-1].params["y"] < -1.5
