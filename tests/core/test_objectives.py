"""Several objectives: bad input, what a run reports, and the limits on its front."""

import math

import moocore
import numpy as np
import pytest
import scipy.optimize

import optkit
from optkit._data import front as front_module
from optkit._data.front import Front

BOUNDS, DIRECTION = [(-5, 5)] * 2, ["maximize", "minimize"]


def pair(x):
    return -((x[0] - 1) ** 2) - x[1] ** 2, (x[0] - 3) ** 2 + x[1] ** 2


def never(x):
    pytest.fail("the function was called")


def make(**params):
    defaults = {"bounds": BOUNDS, "direction": DIRECTION, "max_evals": 20, "random_state": 0}
    return optkit.CMAES(**defaults | params)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"target": 0}, "target=0 has no meaning.*max_evals"),
        ({"target": [0, 1]}, r"target=\[0, 1\] has no meaning"),
        ({"tol": 1e-6}, "tol=1e-06 has no meaning"),
        ({"ftol": 0.1, "max_stall": 5}, "ftol=0.1 has no meaning"),
        ({"direction": []}, "direction must have from 1 to 20 entries.*got 0"),
        ({"direction": ["minimize"] * 21}, "got 21"),
        ({"direction": ["minimize", "maximise"]}, r"direction\[1\].*Did you mean 'maximize'"),
        ({"direction": {"minimize", "maximize"}}, "direction must be one of"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_evaluation(params, message):
    with pytest.raises(ValueError, match=message):
        make(**params).fit(never)
    with pytest.raises(ValueError, match=message):
        make(**params).ask()


def test_maximize_and_scipys_minimize_refuse_a_list():
    with pytest.raises(TypeError, match=r"maximize has one objective.*to minimize"):
        optkit.maximize(never, bounds=BOUNDS, direction=DIRECTION)
    for method, options in (make(), {}), (optkit.Auto(), {"direction": DIRECTION}):
        with pytest.raises(ValueError, match=r"SciPy expects one best point.*optkit.minimize"):
            scipy.optimize.minimize(never, [0, 0], method=method, options=options)


@pytest.mark.parametrize("direction", [["maximize"], ("maximize",), np.array(["maximize"])])
def test_a_list_of_one_is_that_direction(direction):
    result = make(direction=direction).minimize(lambda x: [-(x @ x)])
    assert result.fun == make(direction="maximize").minimize(lambda x: -(x @ x)).fun


@pytest.mark.parametrize("keywords", [{}, {"workers": map}], ids=["plain", "dispatched"])
@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (1.0, "must return 2 numbers.*direction, got 1: 1.0"),
        ([1, 2, 3], r"must return 2 numbers.*got 3: \[1, 2, 3\]"),
        (np.ones((2, 2)), r"must return 2 numbers.*got shape \(2, 2\)"),
        ((1.0, None), r"must hold real numbers, got \(1.0, None\)"),
    ],
)
def test_a_wrong_result_is_refused_and_earlier_ones_are_kept(returned, message, keywords):
    results, opt = iter([(1, 2), (2, 3), returned]), make()
    with pytest.raises((ValueError, TypeError), match=message):
        opt.fit(lambda x: next(results), **keywords)
    assert opt.fun_.tolist() == [[1, 2], [2, 3]]


@pytest.mark.parametrize(
    "call",
    [
        lambda opt: opt.fit(pair),
        lambda opt: opt.fit(lambda x: np.ones(3)),
        lambda opt: opt.fit(pair, vectorized=True),
        lambda opt: opt.tell([0, 0], [1, 2]),
        lambda opt: opt.tell(np.eye(2), np.ones((2, 3))),
    ],
)
def test_a_vector_with_one_direction_is_an_error_that_names_direction(call):
    with pytest.raises(ValueError, match="give direction as a list"):
        call(make(direction="minimize"))


@pytest.mark.parametrize("y", [1.0, [1, 2, 3], np.ones((2, 3)), np.ones(6), np.ones((3, 3))])
def test_tell_refuses_a_wrong_shape(y):
    opt = make()
    with pytest.raises(ValueError, match=r"y must have shape \(3, 2\).*direction"):
        opt.tell(opt.ask(3), y)
    assert opt.n_evals_ == 0


def test_a_vectorized_function_returns_a_row_for_each_objective():
    np.testing.assert_array_equal(make().fit(pair, vectorized=True).x_, make().fit(pair).x_)
    with pytest.raises(ValueError, match=r"must return shape \(2, \d+\)"):
        make().fit(lambda X: np.ones((X.shape[1], 3)), vectorized=True)


def test_nan_or_the_worst_infinity_in_one_objective_is_a_failed_point():
    values = [(9, math.nan), math.nan, (-math.inf, -9), (9, math.inf), (0, 0)]
    results = iter(values)
    fitted = make(max_evals=5).fit(lambda x: next(results))
    told = make(max_evals=5).tell(np.arange(10).reshape(5, 2) / 10, values)
    for opt in fitted, told:
        assert opt.fun_.tolist() == [[0, 0]]
        assert opt.evaluations_["failure"].tolist() == [
            "it returned [9.0, nan]",
            "it returned [nan, nan]",
            "it returned [-inf, -9.0]",
            "it returned [9.0, inf]",
            None,
        ]


@pytest.mark.parametrize(
    ("fun", "constraint", "size", "message"),
    [
        (pair, -1, 0, "no feasible point was found"),
        (lambda x: (1, math.nan), 1, 0, "no point has a value for every objective"),
        (lambda x: (math.inf, 0), 1, 1, "a best value is not finite"),
    ],
)
def test_a_front_that_is_empty_or_infinite_is_no_success(fun, constraint, size, message):
    result = make().minimize(fun, constraints={"type": "ineq", "fun": lambda x: constraint})
    assert not result.success and message in result.message
    assert result.x.shape == result.fun.shape == (size, 2)
    assert f"front: {size} point" in repr(result)


@pytest.mark.parametrize("values", [[(1, 2), (1, 1)], [(1e308, 0), (-1e308, 0)], [(1, 1), (1, 1)]])
def test_the_message_says_whether_any_objective_has_varied(values):
    opt = make(max_evals=2).tell([0, 0], values[0]).tell([1, 1], values[1])
    assert ("never gave two different" in opt.result_.message) == (values[0] == values[1])


@pytest.mark.parametrize(("limit", "x"), [(1.5, [[1, 0]]), (0.5, [])])
def test_a_new_constraint_takes_points_off_the_front(limit, x):
    opt = make(max_evals=3, warm_start=True)
    opt.tell([[2, 0], [3, 0], [1, 0]], [[2, 2], [3, 3], [1, 1]])
    result = opt.minimize(never, constraints={"type": "ineq", "fun": lambda x: limit - x[0]})
    assert (result.x.tolist(), result.success) == (x, bool(x))
    assert ("no feasible point" in result.message) == (not x)


def test_callbacks_get_the_front_in_the_order_of_the_result():
    points, results = [], []
    opt = make().fit(pair, callback=points.append)
    make().fit(pair, callback=lambda intermediate_result: results.append(intermediate_result.x))
    assert len(points[-1]) > 1
    np.testing.assert_equal(points, results)
    assert make().fit(pair, callback=lambda x: True).n_evals_ < opt.n_evals_


def test_the_bar_and_disp_show_the_size_of_the_front(capsys):
    result = optkit.minimize(pair, method=make(), progress=True, options={"disp": True})
    out, err = capsys.readouterr()
    assert f"A front of size {len(result.x)} after 20 evaluations." in out
    assert err.rstrip().endswith(f"front={len(result.x)}]")
    np.testing.assert_array_equal(result.x, make().fit(pair).x_)


def test_max_stall_counts_from_the_last_new_point_on_the_front():
    result = make(max_evals=1000, max_stall=15).minimize(lambda x: (round(x[0]), round(x[0])))
    assert result.nfev == result.history.nfev[-1] + 15
    assert result.message == "The front has stopped improving."


def test_without_a_budget_a_run_ends_when_the_front_has_settled():
    result = make(max_evals=None).minimize(lambda x: (round(x[0] / 3), round(x[0] / 3)))
    assert result.success and result.nfev < 2000
    assert result.fun.tolist() == [[n, n] for n in range(-2, 3)]


def test_processes_return_the_objectives():
    result = make(max_evals=6).minimize(lambda x: (x[0], x[1]), workers=2)
    assert result.success and result.fun.tolist() == result.x.tolist()


@pytest.mark.parametrize("direction", ["maximize", DIRECTION[::-1], [*DIRECTION, "minimize"]])
def test_other_directions_do_not_go_on_from_a_run(direction, tmp_path):
    opt = make(max_evals=3, warm_start=True).fit(pair, checkpoint=tmp_path / "run.jsonl")
    with pytest.raises(ValueError, match="another problem: it has direction"):
        make(direction=direction).fit(never, checkpoint=tmp_path / "run.jsonl")
    with pytest.raises(ValueError, match="direction has changed"):
        opt.set_params(direction=direction).fit(never)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_long_front_is_thinned_but_keeps_its_ends_and_admits_nothing_dominated(
    monkeypatch, count
):
    monkeypatch.setattr(front_module, "MAX_POINTS", 50)
    monkeypatch.setattr(front_module, "MAX_PAIRS", 500)
    rng = np.random.default_rng(0)
    values = rng.dirichlet(np.ones(count), 600) + rng.exponential(0.01, (600, 1))
    watched, unseen = Front(1, count, 0.0), Front(1, count, 0.0)
    for row in range(0, 600, 3):
        for front in watched, unseen:
            front.offer(np.zeros((3, 1)), values[row : row + 3], None, "", n_before=row)
        assert len(watched.points.X) <= 2 * 50
    rows = watched.points.numbers - 1
    is_on_front = moocore.is_nondominated(values)
    assert 40 <= len(rows) < is_on_front.sum() and is_on_front[rows].all()
    assert set(values.argmin(axis=0)) <= set(rows)
    assert (np.diff(values[rows, 0]) > 0).all()
    np.testing.assert_array_equal(unseen.points.numbers, watched.points.numbers)
