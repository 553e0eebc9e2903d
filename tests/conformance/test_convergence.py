"""When a run says that it has converged or stalled, it has."""

import numpy as np
import pytest

CONVERGED = "The search has converged."


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def sharp_valley(x):
    return 10 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def flaky(fun, failure, share, seed):
    rng = np.random.default_rng(seed)
    return lambda x: failure if rng.random() < share else fun(x)


@pytest.mark.parametrize(
    ("fun", "failure", "share"),
    [(rosenbrock, 0, 0), (sharp_valley, 0, 0), (rosenbrock, 1e12, 0.1), (rosenbrock, np.nan, 0.25)],
)
def test_a_run_converges_only_at_the_minimum(make, fun, failure, share):
    call = {"bounds": None, "x0": [-1.2, 1], "tol": 1e-6, "max_evals": 10_000}
    values = []
    for seed in range(6):
        # After three have converged, a run ends once it is too good for a false claim.
        target = 0.999e-3 if len(values) >= 3 else None
        opt = make(random_state=seed, target=target, **call)
        result = opt.minimize(flaky(fun, failure, share, seed))
        if result.message == CONVERGED:
            values.append(result.fun)
    assert len(values) >= 3
    assert max(values) < 1e-3


@pytest.mark.parametrize("problem", ["kinks", "failing edge"])
@pytest.mark.parametrize("seed", range(2))
def test_a_run_ends_at_the_minimum_of_a_slanted_kink_or_edge(make, problem, seed):
    rng = np.random.default_rng(seed)
    centre, rotation = rng.uniform(-3, 3, 2), np.linalg.qr(rng.normal(size=(2, 2)))[0]

    def fun(x):
        u, v = rotation @ (x - centre)
        if problem == "kinks":
            return abs(u) + 10 * abs(v)
        return (u - 1) ** 2 + v**2 if u <= 0 else np.nan

    result = make(tol=1e-4, max_evals=10_000, random_state=seed).minimize(fun)
    assert result.message == CONVERGED
    assert result.x == pytest.approx(centre, abs=0.01)


def test_converging_to_a_worse_point_than_the_best_does_not_count(make):
    def narrow_well(x):  # x0 lies on its side, and first steps lead far out of it.
        depth = np.sum((x + 4) ** 2)
        return 1e8 * depth - 10 if depth < 1e-7 else sphere(x)

    result = make(x0=[-4, -3.9997], tol=1e-7, max_evals=2500).minimize(narrow_well)
    assert result.message != CONVERGED or result.fun < -9.99


def test_a_variable_with_no_effect_does_not_keep_a_run_from_converging(make):
    result = make(tol=1e-6, max_evals=9000).minimize(lambda x: 1 + (x[0] - 1) ** 2)
    assert result.message == CONVERGED
    assert result.fun < 1 + 1e-9


def test_a_constrained_run_converges(make):
    half_plane = {"type": "ineq", "fun": lambda x: 1 - x.sum()}
    result = make(tol=1e-6, max_evals=9000).minimize(sphere, constraints=half_plane)
    assert result.message == CONVERGED
    assert result.fun == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("other", [3.0, np.nan])
def test_a_run_that_saw_one_value_says_so(make, other):
    result = make(tol=1e-3, max_evals=300).minimize(lambda x: 3.0 if x[0] > -2 else other)
    assert "never gave two different values" in result.message
    assert "converged" not in result.message


@pytest.mark.parametrize("ftol", [0, 0.01])
def test_max_stall_counts_from_the_last_gain_above_ftol(make, record, ftol):
    f = record(lambda x: round(sphere(x), 4))
    result = make(max_stall=37, ftol=ftol, max_evals=9000).minimize(f)
    gains, level = [], np.inf
    for count, value in enumerate(f.values, 1):
        if value < level - ftol:
            gains, level = [*gains, count], value
    assert result.nfev == gains[-1] + 37
    assert np.diff(gains).max(initial=0) <= 37
    assert result.success
    assert "stopped improving" in result.message


def test_a_stalled_run_goes_on_under_a_larger_max_stall(make, record):
    whole, parts = (record(lambda x: round(sphere(x), 2)) for _ in range(2))
    make(max_stall=60).fit(whole)
    make(max_stall=5, warm_start=True).fit(parts).set_params(max_stall=60).fit(parts)
    assert np.array_equal(whole.X, parts.X)


def test_failures_are_no_progress(make):
    result = make(max_stall=25).minimize(lambda x: np.nan)
    assert (result.nfev, result.success) == (25, False)


def test_coming_closer_to_feasibility_is_progress(make):
    opt = make(max_stall=3)
    for violation in 5, 4, 3, 2, 1, 1, 1:
        opt.tell([0, violation], 0.0, [violation])
        assert not opt.done
    assert opt.tell([0, 0], 0.0, [1]).done


def test_ftol_alone_is_refused(make):
    with pytest.raises(ValueError, match=r"ftol=0\.1 has no effect without max_stall"):
        make(ftol=0.1).ask()


def test_a_new_constraint_reopens_a_converged_run(make):
    opt = make(tol=1e-6, warm_start=True).fit(sphere)
    opt.fit(sphere, constraints={"type": "ineq", "fun": lambda x: 0.5 - x[0]})
    assert opt.fun_ == pytest.approx(0.25, abs=1e-4)


def test_a_better_told_point_reopens_a_converged_run(make):
    def two_basins(x):
        return min(x[0] ** 2, 20 * (x[0] - 4) ** 2 - 5)

    opt = make(bounds=[(-5, 5)], x0=[-0.1], sigma0=0.1, tol=1e-6, warm_start=True).fit(two_basins)
    assert opt.tell([3.6], two_basins([3.6])).fit(two_basins).fun_ == pytest.approx(-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_start_on_a_sharp_ridge_is_no_minimum(make, seed):
    def ridge(x):
        return 100 * abs(x[0] - x[1]) + 0.1 * (x[0] + x[1] - 2) ** 2

    result = make(tol=1e-6, max_evals=1500, random_state=seed).minimize(ridge)
    assert result.message != CONVERGED or result.fun < 1e-3
