"""CMA-ES that goes on from evaluations which it did not make."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen
from scipy.stats import ortho_group

from optkit import CMAES

DIM = 5
BOX = {"bounds": [(-5, 5)] * DIM, "warm_start": True}
ROTATION, OPTIMUM = ortho_group.rvs(DIM, random_state=0), np.array([3, -2, 0.7, -1.3, 2.1])
WEIGHTS = np.logspace(0, 6, DIM)


def ellipsoid(x):
    return float(WEIGHTS @ (ROTATION @ (x - OPTIMUM)) ** 2)


def separable(x):
    return float(WEIGHTS @ (x - OPTIMUM) ** 2)


def table(opt):
    columns = opt.evaluations_
    return np.column_stack([columns[f"x{i}"] for i in range(DIM)]), columns["fun"]


def told(X, y, **options):
    return CMAES(**BOX | {"random_state": 99} | options).tell(X, y)


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (ellipsoid, {}),
        (rosen, {}),
        (ellipsoid, {"surrogate": True}),
        (separable, {"covariance": "diagonal"}),
        (separable, {"integrality": [1, 1, 0, 0, 0]}),
    ],
    ids=["ellipsoid", "rosenbrock", "surrogate", "diagonal", "integers"],
)
def test_a_cut_run_costs_little_more_than_an_unbroken_one(fun, options):
    options, ratios = {"target": 1e-8, "max_evals": 20_000} | options, []
    for seed in range(7):
        whole = CMAES(**BOX, **options, random_state=seed).fit(fun)
        X, y = table(whole)
        cuts = [int(share * len(y)) for share in (0.3, 0.6, 0.9)]
        rebuilt = [told(X[:n], y[:n], **options, random_state=seed + 50).fit(fun) for n in cuts]
        assert all(opt.fun_ <= 1e-8 for opt in rebuilt)
        ratios.append([opt.n_evals_ / len(y) for opt in rebuilt])
    assert (np.median(ratios, axis=0) <= 1.25).all()


@pytest.mark.parametrize("count", [1, 3, 12])
@pytest.mark.parametrize(("sigma0", "step"), [(None, 2), (0.1, 0.1)])
def test_a_few_points_give_the_start_and_leave_the_step(count, sigma0, step):
    X = np.random.default_rng(0).uniform(-4, 4, (count, DIM))
    y = [*map(ellipsoid, X)]
    opt = told(X, y, sigma0=sigma0)
    assert opt.mean_ == pytest.approx(X[np.argmin(y)])
    assert opt.std_ == pytest.approx([step] * DIM)


def test_finite_differences_are_not_taken_for_a_narrow_search():
    X = []
    minimize(lambda x: X.append(x.copy()) or rosen(x), np.full(DIM, -2.0), options={"maxiter": 25})
    X = np.clip(X, -5, 5)
    opt = told(X, [*map(rosen, X)])
    assert 1e-3 < opt.std_.max() < 2


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("seed", range(4))
def test_a_converged_run_leads_to_a_restart_with_twice_the_population(offset, seed):
    first = CMAES(**BOX, random_state=seed)
    while len(X := first.ask()) == 8:
        first.tell(X, [offset + ellipsoid(x) for x in X])
    X = told(*table(first)).ask()
    assert len(X) == 17
    assert X.std(axis=0).min() > 0.5


def test_a_restart_that_is_under_way_goes_on():
    first = CMAES(**BOX, random_state=0)
    while len(X := first.ask()) == 8:
        first.tell(X, [*map(separable, X)])
    for _ in range(25):
        first.tell(X, [*map(separable, X)])
        X = first.ask()
    X = told(*table(first)).ask()
    assert len(X) == 17
    assert 1e-4 < np.abs(X - OPTIMUM)[:, -1].max() < 0.3


def test_under_noise_it_starts_nearer_than_the_lucky_best_point():
    errors = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.normal(0, 0.5, (400, DIM))
        y = (X**2).sum(axis=1) + rng.normal(0, 2, 400)
        errors.append(np.linalg.norm([told(X, y, noisy=True).mean_, X[y.argmin()]], axis=1))
    ours, lucky = np.median(errors, axis=0)
    assert ours < 0.7 * lucky


@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize(
    "kind", ["line", "repeats", "constant variable", "failures", "flat", "on a bound", "many"]
)
def test_degenerate_points_do_not_keep_it_from_the_minimum(kind, surrogate):
    rng = np.random.default_rng(0)
    X = rng.uniform(-5, 5, (20_000 if kind == "many" else 200, DIM))
    if kind == "line":
        X = X[:, :1] * np.linspace(0.2, 1, DIM)
    elif kind == "repeats":
        X = X[rng.integers(3, size=200)]
    elif kind in ("constant variable", "on a bound"):
        X[:, 0] = 5 if kind == "on a bound" else 0
    y = ((X - OPTIMUM) ** 2).sum(axis=1)
    if kind in ("failures", "flat"):
        y[:] = np.nan if kind == "failures" else 1e3
    opt = told(X, y, surrogate=surrogate, target=1e-8, max_evals=len(X) + 2500)
    assert opt.fit(lambda x: ((x - OPTIMUM) ** 2).sum()).fun_ <= 1e-8


def test_bipop_ends_a_run_that_converges_above_an_earlier_one():
    def smallest_spread(**options):
        opt, spreads = CMAES(**BOX, **options, random_state=0), []
        while len(X := opt.ask()) == 8:
            opt.tell(X, (X**2).sum(axis=1))
        while len(X) == 17:
            opt.tell(X, 1 + (X**2).sum(axis=1))
            spreads.append(np.ptp(X))
            X = opt.ask()
        return min(spreads)

    assert smallest_spread(restarts="ipop") < 1e-6
    assert smallest_spread(restarts="bipop") > 1e-4
