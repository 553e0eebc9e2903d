"""The scale of a search comes from the problem, whatever the bounds are."""

import numpy as np
import pytest

SEEDS = range(3)


def rosenbrock(x):
    return float(np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def distance(x, centre):
    return float(np.sum((x - centre) ** 2))


def worst_value(make, fun, max_evals, **params):
    params |= {"target": 1e-7, "max_evals": max_evals}
    return max(make(random_state=seed, **params).fit(fun).fun_ for seed in SEEDS)


@pytest.mark.parametrize(
    "sides", [(-1e4, 1e4), (-1e10, 1e10), (-1e308, 1e308), (0, 1e30), (-1e30, 1), (0, None)]
)
def test_a_good_start_is_enough_in_a_box_of_any_width(make, sides):
    assert worst_value(make, rosenbrock, 2500, x0=[0.2, 0.9], bounds=[sides] * 2) <= 1e-7


def test_a_far_bound_is_reached_exactly_and_never_crossed(make, record):
    f = record(lambda x: x[0] + (x[1] - 1) ** 2)
    opt = make(x0=[0, 0], bounds=[(-1e4, 1e4)] * 2, target=-1e4 + 1e-3, max_evals=20_000).fit(f)
    assert opt.fun_ <= -1e4 + 1e-3
    assert np.abs(f.X).max() <= 1e4


def test_restarts_still_search_all_of_a_wide_box(make):
    def two_basins(x):
        return min(1 + distance(x, 0) / 1e6, distance(x / 2e3, 3))

    assert worst_value(make, two_basins, 20_000, x0=[0, 0], bounds=[(-1e4, 1e4)] * 2) <= 1e-7


def test_a_start_at_zero_says_nothing_against_huge_variables(make):
    call = {"x0": [0, 0], "bounds": [(0, 1e20)] * 2}
    assert worst_value(make, lambda x: distance(x / 1e19, 3), 10_000, **call) <= 1e-7


def test_a_wide_integer(make):
    call = {"x0": [10, 0], "bounds": [(0, 1e12), (-1e9, 1e9)], "integrality": [True, False]}
    assert worst_value(make, lambda x: distance(x, [17, -4.5]), 1000, **call) <= 1e-7


@pytest.mark.parametrize(("edge", "outside"), [(3, 1e10), (3, np.inf), (1000, np.nan)])
def test_restarts_widen_until_they_leave_a_plateau(make, edge, outside):
    def fun(x):
        return outside if x[0] < edge else distance(x, 2 * edge)

    assert worst_value(make, fun, 3000, x0=[0, 0], bounds=None) <= 1e-7


def test_a_variable_with_few_floats_in_its_range_does_not_stop_the_others(make):
    def fun(x):
        return 1e6 * (x[0] - 1e9 - 5e-4) ** 2 + rosenbrock(x[1:])

    assert worst_value(make, fun, 5000, bounds=[(1e9, 1e9 + 1e-3), (-5, 5), (-5, 5)]) <= 1e-7
