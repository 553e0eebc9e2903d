"""Several objectives, with every other feature. No test depends on which points a search picks."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import optkit

DIRECTION, SIGNS = ["maximize", "minimize"], np.array([-1, 1])


def distances(x):
    """The best trade-offs lie on the line from (1, 2) to (3, 2). It takes columns too."""
    return -((x[0] - 1) ** 2) - (x[1] - 2) ** 2, (x[0] - 3) ** 2 + (x[1] - 2) ** 2


def true_front(values, is_feasible=True, signs=SIGNS):
    """The rows of the front by its definition, in the order of a result."""
    losses = np.array(values) * signs
    valid = np.flatnonzero((losses < np.inf).all(axis=1) & is_feasible)

    def beats(i, j):
        return (losses[i] <= losses[j]).all() and (i < j or (losses[i] < losses[j]).any())

    rows = [j for j in valid if not any(beats(i, j) for i in valid)]
    return sorted(rows, key=lambda row: losses[row, 0] * signs[0])


def assert_is_the_front(result, f, is_feasible=True):
    rows = true_front(f.values, is_feasible)
    assert rows and result.nfev == len(f.values)
    np.testing.assert_array_equal(result.fun, np.array(f.values)[rows])
    if "params" in result:
        assert result.params == [f.points[row] for row in rows]
    else:
        np.testing.assert_array_equal(result.x, f.X[rows])
    assert result.history.nfev.tolist() == sorted(row + 1 for row in rows)
    assert result.found_by == result.evaluations["part"][rows].tolist()


@pytest.fixture
def make(make):
    return lambda **params: make(**{"direction": DIRECTION, "max_evals": 20, **params})


def test_the_result_is_the_front_and_near_the_best_one(make, record):
    f = record(distances)
    result = make(max_evals=150, x0=[-4, 0.1]).minimize(f)
    assert result.success and f.points[0].tolist() == [-4, 0.1]
    assert_is_the_front(result, f)
    share = moocore.hypervolume(result.fun * SIGNS, ref=[4, 4]) / (40 / 3)
    assert share > 0.8  # Random points reach 0.6 to 0.8.


def test_units_and_signs_do_not_matter(make, record):
    """Powers of two change no digit."""
    factors = np.array([-(2.0**30), 2.0**-40])
    plain, scaled = record(distances), record(lambda x: distances(x) * factors)
    make().fit(plain)
    make(direction=["minimize"] * 2).fit(scaled)
    np.testing.assert_allclose(scaled.X, plain.X, atol=1e-6)


@pytest.mark.parametrize("count", [3, 6])
def test_more_objectives(make, record, count):
    corners = np.random.default_rng(0).uniform(-3, 3, (count, 2))
    f = record(lambda x: np.sum((x - corners) ** 2, axis=1))
    result = make(direction=["minimize"] * count, max_evals=15).minimize(f)
    np.testing.assert_array_equal(result.x, f.X[true_front(f.values, signs=np.ones(count))])


def test_ask_and_tell_in_any_order_and_through_a_pickle(make, record):
    f, opt = record(distances), make()
    opt.tell([2.0, 0.0], f(np.array([2.0, 0.0])))
    while not opt.done:
        first, second = opt.ask(2), opt.ask(3)
        opt = pickle.loads(pickle.dumps(opt))
        for X in second[::-1], first:
            X = X[: 20 - opt.n_evals_]
            opt.tell(X, [f(x) for x in X])
    rows = true_front(f.values)
    np.testing.assert_equal((opt.x_, opt.fun_), (f.X[rows], np.array(f.values)[rows]))


def test_named_variables_with_conditions_constraints_and_failures(make, record):
    def cost(params):
        assert ("depth" in params) == (params["model"] == "tree")
        size = params.get("depth", 3) * params["rate"]
        return (np.nan if params["model"] == "broken" else np.log(size)), size

    space = {
        "model": ["line", "tree", "broken"],
        "depth": optkit.Integer(1, 9, when={"model": ["tree"]}),
        "rate": optkit.Real(0.01, 1, log=True),
    }
    f, slow = record(cost), NonlinearConstraint(lambda params: params["rate"], 0, 0.3)
    opt = make(bounds=None, space=space, max_evals=25, constraint_tol=0).fit(f, constraints=slow)
    assert_is_the_front(opt.result_, f, [params["rate"] <= 0.3 for params in f.points])

    table = pd.DataFrame(opt.evaluations_)
    assert table["failure"].notna().tolist() == (table["model"] == "broken").tolist()
    heir = make(bounds=None, space=space, max_evals=30, constraint_tol=0)
    heir.tell(table, table[["fun0", "fun1"]], table[["constraint0", "constraint1"]])
    assert heir.params_ == opt.params_
    assert heir.ask(1)[0] not in f.points


def test_integers_are_each_tried_once(make, record):
    f = record(distances)
    result = make(bounds=[(0, 4), (1, 3)], integrality=True).minimize(f)
    assert (result.nfev, len(np.unique(f.X, axis=0))) == (15, 15)
    assert result.x.tolist() == [[3, 2], [2, 2], [1, 2]]


def test_fun_is_not_called_outside_a_constraint_that_is_kept(make, record):
    f = record(distances)
    below = NonlinearConstraint(lambda x: x[1], -np.inf, 0, keep_feasible=True)
    assert_is_the_front(make(max_evals=15).minimize(f, constraints=below), f)
    assert f.X[:, 1].max() <= 0


def test_a_function_that_always_fails_gives_an_empty_front(make):
    result = make().minimize(lambda x: (1.0, np.nan))
    assert (result.success, result.nfev, result.x.shape) == (False, 20, (0, 2))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_and_errors(make, asynchronous):
    def fragile(x):
        if x[0] < -2:
            raise OSError("no mesh")
        return distances(x)

    opt = make(x0=[-3, 0])
    with ThreadPoolExecutor(3) as pool, pytest.warns(RuntimeWarning, match="no mesh"):
        result = opt.minimize(fragile, workers=pool, asynchronous=asynchronous, on_error="nan")
    X = np.column_stack([result.evaluations["x0"], result.evaluations["x1"]])
    assert len(X) == 20
    np.testing.assert_array_equal(result.x, X[true_front([*map(distances, X)], X[:, 0] >= -2)])


def test_a_killed_run_resumes_as_the_unbroken_one(make, record, tmp_path):
    path, whole, rest = tmp_path / "run.jsonl", record(distances), record(distances)
    make().fit(whole, checkpoint=path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[: 1 + 13]))
    result = make().minimize(rest, checkpoint=path)
    np.testing.assert_array_equal(rest.X, whole.X[13:])
    np.testing.assert_array_equal(optkit.read_checkpoint(path).fun, whole.values)
    assert_is_the_front(result, whole)


def test_a_checkpoint_of_another_seed_loses_and_repeats_no_point(make, record, tmp_path):
    path, f = tmp_path / "run.jsonl", record(distances)
    make(max_evals=10, random_state=1).fit(f, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="rebuilt from its 10 evaluations"):
        result = make(max_evals=15).minimize(f, checkpoint=path)
    assert_is_the_front(result, f)
    assert len(np.unique(f.X, axis=0)) == 15
