"""Constraints, which every optimizer gets from the core."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def radius(x):
    return float(x @ x)


DISC = NonlinearConstraint(radius, -np.inf, 0.5)  # The sphere is then least at (0.5, 0.5).


def test_scipy_passes_dicts_through(make):
    constraints = [
        {"type": "eq", "fun": lambda x, product: x[0] * x[1] - product, "args": (4,)},
        {"type": "ineq", "fun": lambda x: x[0] - 2.5},
    ]
    method = make(max_evals=150)
    result = scipy.optimize.minimize(sphere, [4, 4], method=method, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([2.5, 1.6], abs=1e-5)
    assert result.maxcv == max(abs(result.x.prod() - 4), 2.5 - result.x[0])


@pytest.mark.parametrize(("of_fun", "of_constraint"), [(1e-9, 1e7), (1e9, 1e-7)])
def test_units_do_not_matter(make, of_fun, of_constraint):
    disc = NonlinearConstraint(lambda x: of_constraint * (radius(x) - 0.5), -np.inf, 0)
    opt = make(max_evals=150, constraint_tol=0).fit(lambda x: of_fun * sphere(x), constraints=disc)
    assert (opt.fun_ / of_fun, opt.maxcv_) == (pytest.approx(0.5), 0)


def test_a_function_without_gradients_is_solved_too(make):
    opt = make(max_evals=5000, target=0.5, constraint_tol=0)
    opt.fit(lambda x: round(sphere(x), 2), constraints=DISC)
    assert opt.fun_ == 0.5
    assert radius(opt.x_) <= 0.5


def test_mixed_integers(make):
    opt = make(integrality=[True, False], max_evals=600, target=8.41 + 1e-5)
    opt.fit(sphere, constraints=LinearConstraint([1, 1], ub=-2.1))
    assert (opt.x_, opt.fun_) == (pytest.approx([-1, -1.1], abs=1e-5), pytest.approx(8.41, 1e-5))


def test_integers_alone(make):
    opt = make(bounds=[(-2, 3)] * 2, integrality=True)
    opt.fit(sphere, constraints=LinearConstraint([1, 2], 7, 7))
    assert (opt.x_.tolist(), opt.n_evals_) == ([1, 3], 36)


def test_keep_feasible_calls_nothing_outside(make, record):
    f, costly = record(), record(lambda x: 0.25 - x[0])
    disc = NonlinearConstraint(radius, -np.inf, 0.5, keep_feasible=True)
    opt = make(x0=[4, 4], max_evals=100)
    opt.fit(f, constraints=[{"type": "ineq", "fun": costly}, disc])
    assert max(map(radius, f.points)) <= 0.5
    assert np.array_equal(costly.X, f.X)
    assert len(f.points) == opt.n_evals_ == 100
    assert opt.x_ == pytest.approx([0.25, 0.4375**0.5], abs=1e-5)


def test_without_a_feasible_point_the_least_violation_is_reported(make):
    never = NonlinearConstraint(radius, -np.inf, -1)
    result = make(max_evals=300, target=100).minimize(sphere, constraints=never)
    assert (result.success, result.status, result.nfev) == (False, 3, 300)
    assert "no feasible point" in result.message
    assert result.maxcv == radius(result.x) + 1 == pytest.approx(1, abs=0.01)


def test_tell_is_the_same_run_as_fit_and_survives_pickling(make, record):
    f, opt, asked = record(), make(max_evals=120), []
    make(max_evals=120).fit(f, constraints=DISC)
    while not opt.done:
        X = opt.ask()
        opt = pickle.loads(pickle.dumps(opt))
        opt.tell(X, [sphere(x) for x in X], [radius(x) - 0.5 for x in X])
        asked.extend(X)
    assert np.array_equal(asked, f.X)


def test_failed_and_late_points(make):
    opt, rng, out = make(max_evals=3000, target=0.5001), np.random.default_rng(0), []
    opt.tell([2, 2], np.nan, np.nan)
    while not opt.done:
        out.extend(opt.ask(3 - len(out)))
        x = out.pop(rng.integers(len(out)))
        failed = rng.random() < 0.1
        opt.tell(x, np.nan if failed else sphere(x), [np.nan if failed else radius(x) - 0.5])
    assert opt.fun_ == pytest.approx(0.5, abs=1e-4)


def test_a_checkpoint_replays_under_a_raised_budget(make, record, tmp_path):
    disc = NonlinearConstraint(radius, -np.inf, 0.5, keep_feasible=True)
    keywords = {"constraints": [disc, LinearConstraint([1, -1], 0.1, 0.1)]}
    path, f = tmp_path / "run.jsonl", record()
    make(max_evals=30).fit(sphere, checkpoint=path, **keywords)
    opt = make(max_evals=90).fit(f, checkpoint=path, **keywords)
    assert len(f.points) == 60
    assert opt.x_ == pytest.approx(0.99**0.5 / 2 + np.array([0.05, -0.05]), abs=1e-5)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_a_constraint_whose_length_changes_is_refused(make, keep_feasible):
    rule = NonlinearConstraint(lambda x: x[x > 0], -np.inf, 9, keep_feasible=keep_feasible)
    with pytest.raises(ValueError, match=r"constraints returned \d values.* must not change"):
        make(max_evals=500).fit(lambda x: x @ x, constraints=rule)


def test_one_nan_stands_for_all_the_values_of_a_constraint(make):
    rule = NonlinearConstraint(lambda x: x if x[0] < 2 else np.nan, -np.inf, 1)
    opt = make(x0=[3, 0], max_evals=300).fit(lambda x: x @ x, constraints=rule)
    assert opt.result_.success and opt.x_.max() <= 1


def test_a_checkpoint_refuses_a_constraint_of_another_length(make, tmp_path):
    two, one = (NonlinearConstraint(fun, -np.inf, 1) for fun in (np.abs, np.max))
    make(max_evals=9).fit(np.sum, constraints=two, checkpoint=tmp_path / "c")
    with pytest.raises(ValueError, match="constraints gave 1 values, and 2 at an earlier point"):
        make(max_evals=20).fit(pytest.fail, constraints=one, checkpoint=tmp_path / "c")


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
@pytest.mark.parametrize("named", [False, True])
def test_a_told_table_brings_its_constraints(make, form, named):
    problem = {"bounds": None, "space": {"a": (-5, 5), "constraint0": (-5, 5)}} if named else {}
    key = "a" if named else 0
    rule = {"type": "ineq", "fun": lambda p: p[key] - 1}
    first = make(max_evals=60, **problem).fit(lambda p: p[key], constraints=rule)
    table = form(first.evaluations_)
    assert min(table["fun"]) < 0.9 < first.fun_
    assert make(**problem).tell(table, table["fun"]).fun_ == first.fun_
    assert make(**problem).tell(table, table["fun"], constraints=[]).fun_ == min(table["fun"])
