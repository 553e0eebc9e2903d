"""Functions that return dicts of named outputs."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import optkit
from optkit._data import record

SPACE = {"a": (0.0, 4.0), "b": (0.0, 4.0)}
PROBLEM = {"space": SPACE, "objective": "power", "constraints": ["gain >= 3", "a <= 1"]}


def simulate(p):
    return {"power": p["a"] ** 2 + p["b"] ** 2, "gain": p["a"] + p["b"], "skew": p["a"] - p["b"]}


class Counted:
    def __init__(self, fun=simulate):
        self.fun, self.count = fun, 0

    def __call__(self, p):
        self.count += 1
        return self.fun(p)


@pytest.mark.parametrize("how", [{}, {"on_error": "nan"}, {"vectorized": True}, {"workers": map}])
def test_the_answer_has_its_outputs_and_margins(how):
    result = optkit.minimize(simulate, **PROBLEM, max_evals=120, rng=0, **how)
    assert result.success
    assert result.outputs == simulate(result.params)
    assert result.outputs == pytest.approx({"power": 5, "gain": 3, "skew": -1}, abs=1e-3)
    assert result.margins == {
        "gain >= 3": result.outputs["gain"] - 3,
        "a <= 1": 1 - result.params["a"],
    }
    table = result.evaluations
    names = "a,b,fun,power,gain,skew,gain >= 3,a <= 1,feasible,part,duration,failure"
    assert ",".join(table) == names
    assert table["a"].max() <= 1
    assert table["gain"].tolist() == (table["a"] + table["b"]).tolist()
    assert table["feasible"].tolist() == (table["gain"] >= 3 - 1e-6).tolist()
    assert "gain >= 3 (" in repr(result)


def test_an_equality_may_name_outputs_and_variables_beside_a_function():
    constraints = ["gain == 2 * b + 1", {"type": "ineq", "fun": lambda p: p["b"] - 0.5}]
    result = optkit.minimize(
        simulate, **PROBLEM | {"constraints": constraints}, max_evals=150, rng=0
    )
    assert result.params == pytest.approx({"a": 1.5, "b": 0.5}, abs=1e-4)
    assert result.evaluations["constraint0"] == pytest.approx(0.5 - result.evaluations["b"])
    assert "constraint1" not in result.evaluations


def test_several_objectives_give_a_front():
    result = optkit.minimize(
        simulate,
        space=SPACE,
        objective=["power", "gain"],
        direction=["minimize", "maximize"],
        constraints="skew >= 0.5",
        max_evals=80,
        rng=0,
    )
    assert result.outputs == [simulate(p) for p in result.params]
    assert result.fun.tolist() == [[each["power"], each["gain"]] for each in result.outputs]
    assert min(each["skew >= 0.5"] for each in result.margins) >= -1e-6
    table = result.evaluations
    assert sorted(table["power"][table["on_front"]]) == result.fun[:, 0].tolist()
    both = optkit.maximize(simulate, space=SPACE, objective=["gain", "skew"], max_evals=40, rng=0)
    assert both.fun[:, 0].max() == both.evaluations["gain"].max()


def test_a_series_serves_as_a_dict():
    result = optkit.minimize(lambda p: pd.Series(simulate(p)), **PROBLEM, max_evals=3)
    assert result.outputs == simulate(result.params)


def test_the_objective_may_be_a_variable():
    result = optkit.minimize(simulate, **PROBLEM | {"objective": "b"}, max_evals=100, rng=0)
    assert result.fun == pytest.approx(2, abs=1e-4)


def test_a_constraint_does_not_apply_where_its_variable_is_inactive(tmp_path):
    space = {"on": [False, True], "n": optkit.Integer(1, 3, when={"on": True})}
    result = optkit.minimize(
        lambda p: {"cost": -p.get("n", 0), "heat": 5},
        space=space,
        objective="cost",
        constraints="heat * n <= 10",
        checkpoint=tmp_path / "run",
    )
    assert result.params == {"on": True, "n": 2}
    assert result.evaluations["feasible"].sum() == 3
    assert sorted(optkit.read_checkpoint(tmp_path / "run").constraints[:, 0]) == [-5, -1, 0, 5]


def test_noisy_outputs_are_means():
    rng = np.random.default_rng(0)
    result = optkit.minimize(
        lambda x: {"loss": x @ x + rng.normal(0, 0.1), "other": rng.normal(7, 1)},
        bounds=[(-1, 1)],
        objective="loss",
        noisy=True,
        max_evals=200,
        rng=0,
    )
    others = result.evaluations["other"][result.evaluations["x0"] == result.x[0]]
    assert len(others) > 3
    assert result.outputs == {"loss": result.fun, "other": pytest.approx(others.mean())}


def test_the_outputs_of_the_answer_outlast_its_row(monkeypatch):
    monkeypatch.setattr(record, "MAX_ROWS", 10)
    optimizer = optkit.CMAES(space=SPACE, objective="power")
    points = [{"a": a, "b": 1.0} for a in np.linspace(0, 4, 600).tolist()]
    optimizer.tell(points, [*map(simulate, points)])
    assert len(optimizer.evaluations_["gain"]) == 10
    assert pickle.loads(pickle.dumps(optimizer)).outputs_ == {"power": 1, "gain": 1, "skew": -1}


@pytest.mark.parametrize("how", [{}, {"on_error": "nan"}, {"vectorized": True}])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"objective": "powr"}, "objective names 'powr'.*'power', 'gain', 'skew'.*mean 'power'"),
        ({"constraints": "gian >= 3"}, "'gian >= 3' names 'gian'.*'power', 'gain', 'skew'"),
        ({"objective": None, "constraints": ()}, "'power', 'gain', 'skew': give objective"),
    ],
)
def test_a_missing_output_is_an_error_that_keeps_the_evaluation(fault, message, how):
    with pytest.raises(ValueError, match=message) as caught:
        optkit.minimize(fun := Counted(), **PROBLEM | fault, rng=0, **how)
    table = caught.value.optkit_result.evaluations
    assert fun.count == 1
    assert table["gain"].tolist() == (table["a"] + table["b"]).tolist()


def test_an_output_that_is_missing_later_may_count_as_a_failure():
    def fun(p):
        return simulate(p) if p["b"] < 3 else {"power": 0.0}

    problem = PROBLEM | {"x0": {"a": 1, "b": 2.9}, "max_evals": 60, "rng": 0}
    with pytest.raises(ValueError, match="has only 'power'"):
        optkit.minimize(fun, **problem)
    with pytest.warns(RuntimeWarning, match="it gave no output 'gain'"):
        assert optkit.minimize(fun, **problem, on_error="nan").fun == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("failed", [math.nan, {"power": math.nan}, {"power": None}])
def test_a_failed_point_needs_no_other_output(failed):
    result = optkit.minimize(
        lambda p: simulate(p) if p["b"] < 2.5 else failed, **PROBLEM, max_evals=60, rng=0
    )
    table = result.evaluations
    assert set(table["failure"][table["b"] >= 2.5]) == {"it returned nan"}


@pytest.mark.parametrize("first", [{"objective": "powr"}, {"objective": None, "constraints": ()}])
@pytest.mark.parametrize("stored", [True, False])
def test_the_kept_evaluation_counts_once_the_name_is_right(first, stored, tmp_path):
    how = {"checkpoint": tmp_path / "run"} if stored else {}
    optimizer = optkit.Auto(**PROBLEM | first, max_evals=20, random_state=0, warm_start=not stored)
    with pytest.raises(ValueError, match="The evaluation is kept"):
        optimizer.fit(fun := Counted(), **how)
    table = optimizer.set_params(**PROBLEM).fit(fun, **how).evaluations_
    assert fun.count == 20
    assert table["fun"].tolist() == table["power"].tolist()
    assert not any(table["failure"])


@pytest.mark.parametrize("stored", [True, False])
def test_earlier_evaluations_are_judged_by_new_limits(stored, tmp_path):
    how = {"checkpoint": tmp_path / "run"} if stored else {}
    optimizer = optkit.Auto(**PROBLEM, max_evals=40, random_state=0, warm_start=not stored)
    optimizer.fit(fun := Counted(), **how)
    with pytest.raises(ValueError, match="names 'cost'"):
        optimizer.set_params(constraints="cost <= 1").fit(fun, **how)
    optimizer.set_params(constraints=["skew <= 9", "gain >= 4", "a <= 1"], max_evals=120)
    table = optimizer.fit(fun, **how).evaluations_
    assert fun.count == 120
    assert optimizer.fun_ == pytest.approx(10, abs=1e-3)
    assert table["feasible"].tolist() == (table["gain"] >= 4 - 1e-6).tolist()
    if stored:
        checkpoint = optkit.read_checkpoint(tmp_path / "run")
        assert checkpoint.constraints[:, 1].tolist() == (4 - checkpoint.outputs["gain"]).tolist()


def test_a_run_resumes_as_if_unbroken(tmp_path):
    path, problem = tmp_path / "run", PROBLEM | {"max_evals": 50, "rng": 0}
    whole = optkit.minimize(simulate, **problem, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    assert json.loads(lines[1])["outputs"].keys() == {"power", "gain", "skew"}
    path.write_text("".join(lines[:21]))
    resumed = optkit.minimize(fun := Counted(), **problem, checkpoint=path)
    assert fun.count == 30
    assert resumed.evaluations["skew"].tolist() == whole.evaluations["skew"].tolist()


def test_tell_takes_dicts_and_tables():
    optimizer = optkit.Auto(**PROBLEM, max_evals=100, random_state=0)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [*map(simulate, points)])
    assert optimizer.outputs_["power"] == pytest.approx(5, abs=1e-3)
    table = optimizer.evaluations_
    for told in table, pd.DataFrame(table):
        assert optkit.Auto(**PROBLEM).tell(told, told).outputs_ == optimizer.outputs_
    point = {"a": 1.0, "b": 2.0}
    assert optkit.Auto(**PROBLEM).tell(point, simulate(point)).fun_ == 5
    assert optkit.Auto(**PROBLEM).tell([point] * 2, [math.nan, simulate(point)]).fun_ == 5
    assert optkit.Auto(space=SPACE, objective="power").tell(point, 5).outputs_ == {"power": 5}
    with pytest.raises(ValueError, match="names 'gain', but y has only 'power', 'gian'"):
        optimizer.tell(point, {"power": 1, "gian": 2})


def test_outputs_keep_their_names_and_others_are_warned_of():
    def fun(p):
        return {"duration": p["a"], "a": 7, "model": "text"}

    with pytest.warns(UserWarning, match="'model' of fun is not one number"):
        table = optkit.minimize(fun, space=SPACE, objective="duration", max_evals=5).evaluations
    assert table["duration"].tolist() == table["a"].tolist()
    assert set(table["a_"]) == {7}
    assert "duration_" in table


def test_a_limit_below_the_tolerance_is_warned_of():
    with pytest.warns(UserWarning, match="constraint_tol=1e-06.*'skew <= 2e-9'"):
        optkit.minimize(simulate, **PROBLEM | {"constraints": "skew <= 2e-9"}, max_evals=2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"objective": 3}, "objective must be the name of an output"),
        ({"objective": []}, "objective must be the name of an output"),
        ({"objective": ["gain", "gain"]}, "names an output twice"),
        ({"direction": ["minimize"] * 2}, "one entry for each name in objective"),
        ({"objective": None}, "unknown name 'gain'.*give objective"),
        ({"space": {"a": ["x", "y"]}, "constraints": "gain >= a"}, "'x' is not a number"),
    ],
)
def test_bad_roles_are_refused_before_any_evaluation(fault, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optkit.minimize(pytest.fail, **PROBLEM | fault)
