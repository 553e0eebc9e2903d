"""What `Bayesian` does beyond the contract of every optimizer."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import pdist

import optkit

BOX = [(-5, 5)] * 3


def sphere(x):
    return float(np.sum((x - [1, -2, 3]) ** 2))


def runs(fun, n_seeds=5, method="bayesian", **options):
    options = {"bounds": BOX, "max_evals": 35} | options
    return [optkit.minimize(fun, method=method, rng=seed, **options) for seed in range(n_seeds)]


@pytest.mark.parametrize(("dim", "count"), [(1, 30), (3, 90), (11, 300)])
def test_it_gives_way_after_the_stated_count(dim, count):
    opt = optkit.Bayesian(bounds=[(-5, 5)] * dim, random_state=0)
    X = np.random.default_rng(0).uniform(-5, 5, (count - 2, dim))
    opt.tell(X, (X**2).sum(axis=1))
    for _ in range(4):
        (x,) = opt.ask(1)
        opt.tell(x, x @ x)
    assert list(opt.evaluations_["part"][-4:]) == ["bayesian"] * 2 + ["cma-es"] * 2


def test_a_tilted_quadratic_takes_few_evaluations():
    results = runs(lambda x: sphere(x) + 5 * (x.sum() - 2) ** 2, max_evals=45)
    assert np.median([result.fun for result in results]) < 0.05


@pytest.mark.parametrize(
    "start",
    [
        {"bounds": None, "x0": [9, 9, 9], "sigma0": 0.5},
        {"bounds": None, "init_bounds": [(6, 8)] * 3},
        {"bounds": [(None, 10)] * 3, "x0": [0, 0, 0]},
    ],
)
def test_the_box_grows_towards_a_minimum_outside_it(start):
    assert np.median([result.fun for result in runs(sphere, max_evals=50, **start)]) < 0.05


def test_the_first_points_keep_to_init_bounds():
    X = optkit.Bayesian(bounds=BOX, init_bounds=[(2, 3)] * 3, random_state=0).ask(50)
    assert 2 <= X.min() < 2.1 and 2.9 < X.max() <= 3


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("unit", [1e-3, 1e30])
def test_it_finds_a_minimum_on_the_edge_of_a_small_feasible_region(unit, keep_feasible):
    def ball(x):  # It holds under half a percent of the box. The minimum is 4² on it.
        return unit * (np.sum((x - [1, 2, 0]) ** 2) - 1)

    constraint = NonlinearConstraint(ball, -np.inf, 0, keep_feasible=keep_feasible)
    for result in runs(sphere, 2, constraints=constraint, max_evals=30):
        assert result.maxcv <= 1e-6
        assert result.fun < 16.5


def test_more_constraints_than_models_are_all_heeded():
    normals = np.random.default_rng(0).normal(size=(12, 3))
    constraint = {"type": "ineq", "fun": lambda x: 1 - normals @ (x - [2, -2, 3])}
    for result in runs(sphere, 2, constraints=constraint, max_evals=30):
        assert result.nfev_by_part == {"bayesian": 30}
        assert result.maxcv <= 1e-6 and result.fun < 1


@pytest.mark.parametrize(("width", "x0"), [(0, None), (0, [0, 0, 1]), (1e-7, None)])
def test_an_equality_or_a_thin_shell_is_met_within_the_count(width, x0):
    shell = NonlinearConstraint(lambda x: x @ x, 1 - width, 1)
    for result in runs(sphere, 2, constraints=shell, x0=x0, max_evals=80):
        assert result.maxcv <= 1e-6
        assert result.fun == pytest.approx((math.sqrt(14) - 1) ** 2, abs=1e-3)


def test_it_learns_where_evaluations_fail():
    results = runs(lambda x: sphere(x) if x[0] > 0 else math.nan, max_evals=40)
    assert np.mean([np.isnan(result.evaluations["fun"][20:]) for result in results]) < 0.25
    assert np.median([result.fun for result in results]) < 0.5


@pytest.mark.parametrize("method", ["bayesian", "auto"])
def test_under_noise_it_is_ahead_of_cma_es_on_a_small_budget(method):
    def median(method):
        rng = np.random.default_rng(0)
        results = runs(lambda x: sphere(x) + rng.normal() / 2, 9, method, noisy=True, max_evals=25)
        return np.median([sphere(result.x) for result in results])

    assert median(method) < median("cma-es") / 3


def test_a_large_batch_has_distinct_points_that_beat_random_ones():
    opt = optkit.Bayesian(bounds=BOX, random_state=0)
    first = opt.ask(20)
    values = [sphere(x) for x in first]
    second = opt.tell(first, values).ask(60)
    assert pdist(np.vstack([first, second])).min() > 0
    assert np.median([sphere(x) for x in second]) < np.median(values) / 2
