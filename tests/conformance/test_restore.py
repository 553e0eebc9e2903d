"""A search that is rebuilt from told points goes on from the best, with their scale and shape."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import ortho_group

DIM = 4
BOUNDS = [(-5, 5)] * DIM
OPTIMUM = np.array([3.0, -2.0, 1.0, 4.0])
#: The ellipsoid's axes as rows. Their lengths differ by a factor of 1,000.
AXES = np.logspace(-2, -5, DIM)[:, None] * ortho_group.rvs(DIM, random_state=0)


def ellipsoid(x):
    return float(np.sum(np.linalg.solve(AXES.T, x - OPTIMUM) ** 2))


def rosenbrock(x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x.tolist()))


def tell(opt, X):
    opt.tell(X, [ellipsoid(x) for x in X])
    return opt


@pytest.mark.parametrize("seed", range(4))
def test_it_goes_on_with_the_scale_and_shape_of_the_best_points(make, record, seed):
    # Uniform points come last, so that a search which only adopted them all would be wide again.
    rng, f = np.random.default_rng(seed), record(ellipsoid)
    X = np.vstack([OPTIMUM + rng.normal(size=(200, DIM)) @ AXES, rng.uniform(-5, 5, (200, DIM))])
    tell(make(bounds=BOUNDS, max_evals=420, warm_start=True, random_state=seed), X).fit(f)
    # The 200 have values of about 4. Round steps of their length would give about 1e6.
    assert np.median(f.values) < 1e4


@pytest.mark.parametrize("count", [1, 3])
def test_few_points_give_a_start_that_is_not_evaluated_again(make, record, count):
    best, f = OPTIMUM + 0.1, record(ellipsoid)
    X = np.vstack([best, -best, np.zeros(DIM)])[:count]
    tell(make(bounds=BOUNDS, sigma0=0.01, max_evals=count + 5, warm_start=True), X).fit(f)
    distances = np.abs(f.X - best).max(axis=1)
    assert distances.min() > 0
    assert np.median(distances) < 0.1


def test_it_restarts_if_the_points_have_converged_to_a_local_minimum(make):
    def two_basins(x):
        return min(1 + float(np.sum((x - 4) ** 2)), float(np.sum((x + 1) ** 2)) / 10)

    X = 4 + 1e-11 * np.random.default_rng(0).normal(size=(100, 2))
    opt = make(max_evals=5000, target=0.5, warm_start=True)
    opt.tell(X, [two_basins(x) for x in X])
    assert opt.fit(two_basins).fun_ <= 0.5


def test_points_that_have_all_failed_do_no_harm(make):
    opt = make(max_evals=3000, target=1e-3, warm_start=True)
    opt.tell(np.random.default_rng(0).uniform(-5, 5, (150, 2)), np.full(150, np.nan))
    assert opt.fit(lambda x: float(np.sum((x - 1) ** 2))).fun_ <= 1e-3


def test_a_run_cut_in_a_curved_valley_costs_little_more_than_an_unbroken_one(make, record):
    options = {"bounds": [(-2, 2)] * DIM, "target": 1e-8, "max_evals": 20_000, "warm_start": True}
    ratios = []
    for seed in range(3):
        f, x0 = record(rosenbrock), np.random.default_rng(seed).uniform(-0.5, 0, DIM)
        make(**options, x0=x0, random_state=seed).fit(f)
        rebuilt, told = make(**options, random_state=seed), slice(int(0.8 * len(f.values)))
        rebuilt.tell(f.points[told], f.values[told])
        ratios.append(rebuilt.fit(rosenbrock).n_evals_ / len(f.values))
    assert np.median(ratios) <= 1.15
