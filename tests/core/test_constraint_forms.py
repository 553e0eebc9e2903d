"""How constraints are given, and what becomes of points that came without them."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import optkit

BOX = [(-5, 5)] * 2


def sphere(x):
    return np.sum((x - 1) ** 2, axis=0)


def make(**params):
    return optkit.CMAES(**{"bounds": BOX, "max_evals": 60, "random_state": 0, **params})


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ({"type": "ineq", "fun": lambda x: x - 2, "jac": None}, [2, 2]),
        ({"type": "eq", "fun": lambda x, c: x[0] - c, "args": [3]}, [3, 1]),
        (LinearConstraint(csr_array([[1.0, 1.0]]), 4), [2, 2]),
        (LinearConstraint(np.eye(2), [2, -np.inf], [3, 0]), [2, 0]),
        (NonlinearConstraint(lambda x: x, -1, 0), [0, 0]),
        (NonlinearConstraint(lambda x: x, [2, -9], [2, 0], keep_feasible=True), [2, 0]),
        ((Bounds(-1, 0.5), LinearConstraint([1, 0], ub=0)), [0, 0.5]),
        (NonlinearConstraint(lambda x: [-np.inf, x[0]], -np.inf, 0), [0, 1]),
        (None, [1, 1]),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_every_form(constraints, expected, vectorized):
    opt = optkit.Auto(bounds=BOX, max_evals=60, random_state=0)
    opt.fit(sphere, constraints=constraints, vectorized=vectorized)
    assert opt.x_ == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (sphere, "constraints must be a NonlinearConstraint"),
        ([{"type": "inequality", "fun": sphere}], r"constraints\[0\].*'inequality'"),
        ({"type": "eq", "func": sphere}, "'func'. Did you mean 'fun'"),
        ({"type": "eq"}, "must be callable, got None"),
        (LinearConstraint([1, 1, 1], 0), r"shape \(1, 3\) for 2 variables"),
        (NonlinearConstraint(sphere, 2, 1), "never hold, with lb=2 and ub=1"),
        (NonlinearConstraint(sphere, [0, 0], 1), "must return 2 values"),
        (NonlinearConstraint(lambda x: None, 0, 1), "must hold real numbers, got None"),
    ],
)
def test_bad_constraints_cost_no_evaluation(constraints, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make().fit(lambda x: pytest.fail("evaluated"), constraints=constraints)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [(None, "earlier points came with 2"), ([[1, 2, 3]], r"shape \(1, 2\)"), ("a", "real numbers")],
)
def test_a_refused_tell_changes_nothing(constraints, message):
    opt = make().tell([0, 0], 5, [0, -1])
    with pytest.raises((TypeError, ValueError), match=message):
        opt.tell([1, 1], 0, constraints)
    assert (opt.n_evals_, opt.fun_) == (1, 5)


def test_the_answer_is_the_best_point_within_the_tolerance():
    opt = make(constraint_tol=0.1)
    opt.tell([[0, 0], [1, 1], [2, 2], [3, 3]], [1, 2, 3, 4], [np.nan, 0.2, 0.1, -1])
    assert (opt.x_.tolist(), opt.maxcv_, opt.history_.fun.tolist()) == ([2, 2], 0.1, [3])


def test_points_told_before_any_constraints_do_not_count_as_feasible():
    opt = make().tell([1, 1], 0).tell([2, 2], 2, [0.5])
    assert (opt.x_.tolist(), opt.maxcv_, opt.result_.success) == ([2, 2], 0.5, False)


def test_a_warm_start_judges_earlier_points_by_the_constraints():
    opt = make(warm_start=True, max_evals=3).tell([[3, 3], [2, 2], [1, 1]], [8, 2, 0])
    above = LinearConstraint([1, 0], 1.5)
    assert opt.fit(sphere, constraints=above).fun_ == 2
    assert opt.set_params(max_evals=60).fit(sphere, constraints=above).fun_ == pytest.approx(0.25)
    with pytest.raises(ValueError, match="gives 0 values where earlier points had 1"):
        opt.fit(sphere)


def test_a_function_that_fails_outside_is_followed_to_the_edge():
    opt = make(max_evals=100)
    opt.fit(lambda x: sphere(x) if x @ x <= 0.5 else np.nan, constraints=within(0.5))
    assert opt.fun_ == pytest.approx(0.5, abs=1e-5)


def test_a_constraint_that_only_says_yes_or_no():
    opt = make(max_evals=3000, target=1.001)
    opt.fit(sphere, constraints={"type": "ineq", "fun": lambda x: -float(x[0] > 0)})
    assert opt.fun_ == pytest.approx(1, abs=1e-3)


def test_keep_feasible_with_nothing_allowed_ends_without_a_call():
    never = within(-1, keep_feasible=True)
    result = make(bounds=[(-5, 5)]).minimize(lambda x: pytest.fail("called"), constraints=never)
    assert (result.success, result.nfev, result.maxcv) == (False, 0, pytest.approx(1))
    assert "keep_feasible" in result.message


def within(square, **keywords):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, square, **keywords)
