"""What each part of `Auto` is there for, and the rule between them."""

import sys

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

import optkit
from optkit._searches.local.brent_step import BrentStep

rng = np.random.default_rng(0)
ROTATION = np.linalg.qr(rng.standard_normal((6, 6)))[0]
OPTIMUM = rng.uniform(-3, 3, 6)
SCALES = np.logspace(0, 3, 6)


def solve(fun, dim=6, **params):
    defaults = {"bounds": [(-5, 5)] * dim, "target": 1e-8, "max_evals": 6000, "rng": 0}
    return optkit.minimize(fun, **defaults | params)


def rastrigin(z):
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))


def ellipsoid(x):
    return np.sum((SCALES * (ROTATION @ (x - OPTIMUM))) ** 2)


def test_a_separable_quadratic_takes_two_points_on_each_axis_and_two_more():
    assert solve(lambda x: np.sum((SCALES * (x - OPTIMUM)) ** 2)).nfev_by_part == {"axes": 14}


def test_the_axes_solve_a_separable_multimodal_function():
    result = solve(lambda x: rastrigin(x - OPTIMUM))
    assert result.fun <= 1e-8
    assert result.nfev == result.nfev_by_part["axes"] < 600


def test_the_axes_give_way_after_one_sweep_where_variables_interact():
    result = solve(lambda x: 100 + ellipsoid(x), target=100 + 1e-9)
    assert result.nfev_by_part["axes"] == 15
    assert result.found_by == "trust region"
    assert result.nfev < 60


def test_the_descent_follows_active_bounds():
    matrix = SCALES[:, None] * ROTATION
    exact = lsq_linear(matrix, matrix @ OPTIMUM, (0, 1), method="bvls")
    result = solve(ellipsoid, bounds=[(0, 1)] * 6, target=2 * exact.cost * (1 + 1e-10))
    assert np.count_nonzero(exact.active_mask) >= 3
    assert result.nfev < 200


@pytest.mark.parametrize(
    "fun",
    [lambda x: ellipsoid(np.round(x)), lambda x: ellipsoid(x + 3 * np.sin(1e12 * x))],
    ids=["steps", "jitter"],
)
def test_a_rough_function_costs_bfgs_only_the_measurement_of_its_noise(fun):
    assert solve(fun, target=None, max_evals=600).nfev_by_part["quasi-newton"] <= 12


def test_bfgs_leads_for_long_enough_to_learn_twenty_variables():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 20)))[0]
    scales = np.logspace(0, 2, 20)

    def quartic(x):
        z = scales * (rotation @ (x - 1))
        return z @ z + np.sum(z**4)

    result = solve(quartic, dim=20, max_evals=200_000, target=1e-6)
    assert result.fun <= 1e-6 and result.nfev_by_part.get("cma-es", 0) < result.nfev / 4


def test_hops_find_the_deepest_of_many_basins_that_no_trend_points_to():
    rng = np.random.default_rng(0)
    centres, floors = rng.uniform(-4.5, 4.5, (12, 3)), np.r_[0, rng.uniform(0.2, 0.5, 11)]

    def basins(x):
        return np.min(floors + np.sum((x - centres) ** 2, axis=1))

    results = [solve(basins, dim=3, rng=seed) for seed in range(9)]
    assert sum(result.fun <= 1e-8 for result in results) >= 8
    assert np.median([result.nfev for result in results]) < 1000
    assert [result.found_by for result in results].count("quasi-newton") >= 2


def test_cma_es_gets_most_evaluations_where_it_leads():
    spent = solve(lambda x: rastrigin(ROTATION @ (x - OPTIMUM))).nfev_by_part
    assert spent["cma-es"] > 3 * spent["quasi-newton"]


def test_a_small_budget_is_not_spent_on_high_precision():
    def kinked(x):
        return np.abs(ROTATION @ (x - OPTIMUM)).sum()

    def polishing(budget):
        opt = optkit.Auto(bounds=[(-5, 5)] * 6, max_evals=budget, random_state=0)
        opt.fit(kinked, callback=lambda x: opt.n_evals_ >= 300)
        return opt.result_.nfev_by_part["quasi-newton"]

    assert polishing(500) < 0.6 * polishing(10**4)


def test_noise_gets_no_finite_differences():
    noise = np.random.default_rng(0)
    result = solve(lambda x: np.sum((x - OPTIMUM) ** 2) + noise.normal(), target=None, noisy=True)
    assert "quasi-newton" not in result.nfev_by_part
    assert np.sum((result.x - OPTIMUM) ** 2) < 0.2


def test_idle_workers_get_samples_of_cma_es():
    opt = optkit.Auto(bounds=[(-5, 5)] * 2, random_state=0)
    X = opt.ask(12)
    assert opt.tell(X, [rosen(x) for x in X]).result_.nfev_by_part == {"axes": 5, "cma-es": 7}


@pytest.mark.parametrize(("fun", "saving"), [(ellipsoid, 10), (rosen, 1.5)])
def test_the_surrogate_saves_evaluations(fun, saving):
    plain, screened = (solve(fun, method="cma-es", surrogate=flag) for flag in (False, True))
    assert screened.fun <= 1e-8
    assert saving * screened.nfev < plain.nfev


def test_a_good_start_in_a_box_that_is_far_too_large():
    assert solve(rosen, x0=[0, 0], bounds=[(-1e9, 1e9)] * 2, target=1e-4).fun <= 1e-4


@pytest.mark.parametrize(("budget", "first"), [(30, "bayesian"), (6100, "axes")])
def test_the_axes_begin_only_if_the_budget_pays_for_several_sweeps(budget, first):
    result = solve(lambda x: np.sum((x - 1) ** 2), dim=300, max_evals=budget)
    assert list(result.nfev_by_part) == [first]
    assert result.nfev == min(budget, 602)


def rebuilt(fun, share, seed, **params):
    """An unbroken run, and one that goes on from a share of its evaluations."""
    params = {"bounds": [(-5, 5)] * 6, "target": 1e-8, "max_evals": 6000} | params
    whole = optkit.Auto(**params, random_state=seed).minimize(fun)
    told = slice(int(share * whole.nfev))
    X = np.column_stack([whole.evaluations[f"x{i}"][told] for i in range(6)])
    opt = optkit.Auto(**params, random_state=100 + seed, warm_start=True)
    return whole, opt.tell(X, whole.evaluations["fun"][told]).minimize(fun)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("fun", [ellipsoid, rosen])
def test_a_rebuilt_run_keeps_its_hessian_and_does_not_repeat_the_axes(fun, share):
    pairs = [rebuilt(fun, share, seed) for seed in range(5)]
    assert np.median([again.nfev / whole.nfev for whole, again in pairs]) <= 1.25
    if share * pairs[0][0].nfev > 20:
        assert not any("axes" in again.nfev_by_part for _, again in pairs)


def test_a_rebuilt_run_keeps_its_quadratic_model():
    def mixed(x):
        return np.sum((SCALES ** (1 / 3) * (ROTATION @ (x - OPTIMUM.round()))) ** 2)

    pairs = [rebuilt(mixed, 0.9, seed, integrality=[1, 1, 1, 0, 0, 0]) for seed in range(9)]
    assert np.median([again.nfev / whole.nfev for whole, again in pairs]) <= 1.25


def test_a_run_that_is_cut_during_the_axes_goes_on_with_them():
    _, again = rebuilt(lambda x: rastrigin(x - OPTIMUM), 0.5, seed=0)
    assert again.found_by == "axes"
    assert again.fun <= 1e-8


def test_batches_along_an_axis_cope_with_the_largest_float():
    line = BrentStep(0.0, -0.5, 0.5, 0.0)
    line.add(-0.25, sys.float_info.max)
    line.add(0.25, sys.float_info.max)
    assert len(set(line.next_places(0.0, 8))) == 8


def anew_each_day(fun, X, days, batch, seed):
    """The table after a new optimizer has added a batch to it on each day."""
    for day in range(days):
        opt = optkit.Auto(bounds=[(-5, 5)] * X.shape[1], random_state=1000 * seed + day)
        X = np.vstack([X, (opt.tell(X, [*map(fun, X)]) if len(X) else opt).ask(batch)])
    return X


@pytest.mark.parametrize(("n_rows", "days", "batch"), [(0, 36, 1), (0, 9, 4), (60, 15, 1)])
def test_an_optimizer_that_is_made_anew_each_day_goes_on(n_rows, days, batch):
    def bowl(x):
        return np.sum(((x - [2, -3, 0.5]) @ [[1, 1, 0], [0, 2, 1], [1, 0, 3]]) ** 2)

    for seed in range(3):
        X = np.random.default_rng(seed).uniform(-5, 5, (n_rows, 3))
        X = anew_each_day(bowl, X, days, batch, seed)
        assert min(map(bowl, X)) < 1e-6
