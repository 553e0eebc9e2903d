"""The Gaussian process as a part of `Auto`."""

import math

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.spatial.distance import pdist
from scipy.stats import norm

import optkit
from optkit import Integer, Real
from optkit._searches.base import Context
from optkit._searches.bayesian.box import SearchBox
from optkit._searches.bayesian.observations import CAPACITY, observations
from optkit._searches.bayesian.search import BayesianSearch
from optkit._searches.bayesian.surrogate import log_expected_improvement

SPACE = {"c": ["a", "b", "c"], "x": (0, 10), "n": Integer(0, 20), "r": Real(1e-4, 1, log=True)}


def smooth(p):
    terms = (p["x"] - 7) ** 2 / 10, (p["n"] - 5) ** 2 / 40, math.log10(p["r"] * 100) ** 2 / 2
    return (p["c"] != "b") + sum(terms)


def rough(p):
    return math.nan if p["x"] < 2 else smooth(p) + 0.02 * math.sin(1e4 * p["x"])


def test_it_finds_the_trend_under_jitter_and_failures_in_few_evaluations():
    def median(method):
        runs = (
            optkit.minimize(rough, space=SPACE, method=method, max_evals=40, rng=seed)
            for seed in range(9)
        )
        return np.median([smooth(run.params) for run in runs])

    assert median("auto") < min(0.05, median("cma-es") / 3)


def test_an_unknown_budget_opens_as_a_small_one_does():
    known = optkit.Auto(space=SPACE, max_evals=30, random_state=0).fit(rough)
    endless = optkit.Auto(space=SPACE, random_state=0)._begin_endless()
    for _ in range(30):
        (point,) = endless.ask(1)
        endless.tell(point, rough(point))
    np.testing.assert_array_equal(endless.evaluations_["x"], known.evaluations_["x"])


def test_it_gives_way_by_a_count():
    parts = optkit.minimize(smooth, space=SPACE, max_evals=600, rng=0).evaluations["part"]
    assert set(parts[:20]) == {"bayesian"}
    assert "bayesian" not in parts[300:]


@pytest.mark.parametrize(("budget", "is_used"), [(299, True), (None, True), (300, False)])
def test_an_ample_budget_does_without_it(budget, is_used):
    result = optkit.minimize(rosen, bounds=[(-5, 5)] * 3, max_evals=budget, target=1, rng=0)
    assert ("bayesian" in result.nfev_by_part) == is_used


def test_a_batch_is_spread_out():
    opt = optkit.Auto(space={"x": (0, 1), "y": (0, 1), "c": [0, 1]}, random_state=0)
    for _ in range(2):
        points = opt.ask(8)
        opt.tell(points, [(p["x"] - 0.3) ** 2 + (p["y"] - 0.6) ** 2 + p["c"] for p in points])
    assert opt.result_.nfev_by_part == {"bayesian": 16}
    assert pdist([list(p.values()) for p in points]).min() > 0.05


@pytest.mark.parametrize("values", [[0.0], [math.nan], [-1.7e308, 1.7e308, math.inf], [0, 5e-324]])
def test_it_takes_any_values(values):
    result = optkit.minimize(
        lambda p: values[p["n"] % len(values)], space=SPACE, max_evals=30, rng=0
    )
    assert result.nfev == 30
    np.testing.assert_equal(result.fun, values[0])


def test_x0_comes_first_after_other_points_were_told():
    x0, other = ({"c": "a", "x": x, "n": 3, "r": 0.1} for x in (1.0, 2.0))
    assert optkit.Auto(space=SPACE, x0=x0, random_state=0).tell(other, 1.0).ask(1) == [x0]


def test_no_category_is_favoured_at_the_start():
    firsts = [optkit.Auto(space=SPACE, random_state=seed).ask(1)[0]["c"] for seed in range(20)]
    assert set(firsts) == {"a", "b", "c"}


@pytest.mark.parametrize(("workers", "age"), [(1, 32), (50, 100)])
def test_abandoned_points_are_forgotten(make_context, record, workers, age):
    context = Context(make_context(2, reach=0.5).domain, np.random.default_rng(0), workers=workers)
    search = BayesianSearch(context, None)
    while search.ask(1):
        pass
    points = context.draw_starts(age)
    values = (points**2).sum(axis=1)
    record(context, points[1:], values[1:])
    assert search.ask(1) is None
    record(context, points[:1], values[:1])
    assert search.ask(1) is not None


def test_the_skill_tells_a_smooth_function_from_a_random_one(make_context, record):
    def skill(fun, seed):
        context = make_context(3, reach=0.5, seed=seed)
        search, points = BayesianSearch(context, None), context.draw_starts(60)
        record(context, points, fun(points, context.rng))
        assert search.skill == 0
        search.ask(1)
        return search.skill

    smooth_ones = [skill(lambda X, _: ((X - 0.1) ** 2).sum(axis=1), seed) for seed in range(5)]
    random_ones = [skill(lambda X, rng: rng.random(len(X)), seed) for seed in range(5)]
    assert min(smooth_ones) > 0.8
    assert np.mean(random_ones) < 0.2


def test_a_full_model_keeps_the_best_points_and_the_latest(make_context, record):
    context, values = make_context(3, reach=0.5), np.arange(3.0 * CAPACITY)
    record(context, context.draw_starts(len(values)), values)
    seen = observations(context.history, SearchBox(context.domain, None, None), noisy=False)
    assert seen.outputs[:, 0].tolist() == [*values[: CAPACITY // 2], *values[-CAPACITY // 2 :]]


@pytest.mark.parametrize(("noisy", "kept"), [(False, [1]), (True, [1, 2, 3])])
def test_repeats_count_as_one_point_unless_noisy(make_context, record, noisy, kept):
    context, values = make_context(2, reach=0.5), np.array([2.0, 1.0, 3.0])
    record(context, np.c_[values, values] * 1e-8, values)
    seen = observations(context.history, SearchBox(context.domain, None, None), noisy=noisy)
    assert seen.outputs[:, 0].tolist() == kept


@pytest.mark.parametrize("z", [-1e9, -300, -20, -1, 0, 0.5, 50])
def test_the_expected_improvement_is_right_far_into_the_tail(z):
    if z < -10:  # The asymptotic series.
        expected = norm.logpdf(z) + math.log(z**-2 - 3 * z**-4 + 15 * z**-6)
    else:
        expected = math.log(norm.pdf(z) + z * norm.cdf(z))
    found = log_expected_improvement(np.array([2.0 * z]), np.array([2.0]))
    assert found == pytest.approx(math.log(2) + expected, rel=1e-7)
