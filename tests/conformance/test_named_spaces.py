"""Named variables, directions and the table of evaluations, with every other feature."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import optkit
from optkit import Categorical, Integer, Real

MARKER = object()
SPACE = {
    "rate": Real(1e-5, 1, log=True),
    "gap": Real(0, 10, step=0.1),
    "width": Integer(16, 512, step=16),
    "kernel": Categorical(["rbf", "poly", None]),
    "degree": Integer(2, 5, when={"kernel": ["poly"]}),
}
BEST = {"rate": 1e-3, "gap": 0.3, "width": 96, "kernel": "poly", "degree": 4}


def loss(p):
    kernel = (p["degree"] - 4) ** 2 / 4 if p["kernel"] == "poly" else 2.0
    errors = np.log10(p["rate"] / 1e-3), p["gap"] - 0.3, p["width"] / 96 - 1
    return kernel + float(np.sum(np.square(errors)))


@pytest.fixture
def named(make):
    return lambda space=SPACE, **params: make(bounds=None, space=space, **params)


def test_the_function_gets_the_declared_values_and_the_best_are_found(named, record):
    f = record(loss)
    opt = named(max_evals=8000, target=1e-4).fit(f)
    assert opt.params_ == opt.result_.params == BEST | {"rate": pytest.approx(1e-3, rel=0.03)}
    assert opt.x_[1:].tolist() == [0.3, 96, 1, 4]
    for p in f.points:
        assert ("degree" in p) == (p["kernel"] == "poly")
        assert (type(p["rate"]), type(p["gap"]), type(p["width"])) == (float, float, int)
        assert 1e-5 <= p["rate"] <= 1
        assert p["gap"] == float(f"{p['gap']:.1f}")
        assert p["width"] in range(16, 513, 16)


def test_choices_arrive_as_they_are(make, record):
    choices = [MARKER, [1, 2], np.eye(2), len, True, 1]
    f = record(lambda p: float(p["c"] is not MARKER))
    result = optkit.minimize(f, method=make(bounds=None, space={"c": choices}))
    assert sorted(map(id, choices)) == sorted(id(p["c"]) for p in f.points)
    assert result.params["c"] is MARKER


def test_a_finite_space_with_conditions_is_exhausted_without_a_repeat(named, record):
    space = {
        "layers": Integer(1, 3, log=True),
        "second": Categorical(["a", "b"], when={"layers": [2, 3]}),
        "third": Integer(1, 20, log=True, when={"layers": 3, "second": ["b"]}),
    }
    f = record(lambda p: p["layers"] + p.get("third", 0))
    result = named(space, max_evals=500).minimize(f)
    assert len({json.dumps(p) for p in f.points}) == result.nfev == 1 + 2 + 1 + 20
    assert "exhausted" in result.message


def test_a_finite_branch_beside_a_continuous_one_is_not_paid_for_twice(named, record):
    space = {"kind": ["off", "on"], "level": Real(0, 1, when={"kind": "on"})}
    f = record(lambda p: 1 + p["level"] if "level" in p else 0.0)
    assert named(space, max_evals=120).fit(f).params_ == {"kind": "off"}
    assert len({json.dumps(p) for p in f.points}) == 120


def test_x0_comes_first_and_exactly(named, record):
    f, x0 = record(loss), {"rate": 0.037, "gap": 0.7, "width": 32, "kernel": None}
    named(x0=x0, sigma0={"rate": 0.5}, max_evals=20).fit(f)
    assert f.points[0] == x0 != f.points[1]


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_ask_and_tell(named, form):
    opt, plain = named(max_evals=80), named(max_evals=80).fit(loss)
    while not opt.done:
        points = opt.ask()
        opt = pickle.loads(pickle.dumps(opt.tell(form(points), [loss(p) for p in points])))
    assert opt.params_ == plain.params_
    assert "told" not in opt.result_.nfev_by_part
    assert opt.tell(BEST, 0.0).params_ == BEST


def test_evaluations_list_every_call_and_can_be_told_to_another_optimizer(named, record):
    def fragile(p):
        return 1 / 0 if p["gap"] > 7 else np.nan if p["gap"] > 6 else loss(p)

    seen = []
    limit = {"type": "ineq", "fun": lambda p: 400 - p["width"]}
    with pytest.warns(RuntimeWarning, match="'gap'"):
        opt = named(max_evals=100, x0=BEST | {"gap": 8}).fit(
            lambda p: seen.append(p) or fragile(p), constraints=limit, on_error="nan"
        )
    table = pd.DataFrame(opt.result_.evaluations)
    assert list(table) == [*SPACE, "fun", "constraint0", "feasible", "part", "duration", "failure"]
    assert table.rate.tolist() == [p["rate"] for p in seen]
    assert table.degree.notna().tolist() == ["degree" in p for p in seen]
    assert table.failure.str.contains("ZeroDivisionError").eq(True).tolist() == [
        p["gap"] > 7 for p in seen
    ]
    assert table.failure.notna().tolist() == table.fun.isna().tolist() == (table.gap > 6).tolist()
    assert (table.duration >= 0).all()
    assert table.part.value_counts().to_dict() == opt.result_.nfev_by_part
    assert named().tell(table, table.fun, table.constraint0).params_ == opt.params_


def test_a_constraint_gets_a_dict(named):
    at_least = NonlinearConstraint(lambda p: p["a"] * p["b"], 4, np.inf)
    space = {"a": Real(0.01, 100, log=True), "b": (0, 10)}
    result = named(space, max_evals=1500).minimize(lambda p: p["a"] + p["b"], constraints=at_least)
    assert result.params == pytest.approx({"a": 2, "b": 2}, abs=0.02)


def test_noise(named):
    rng, space = np.random.default_rng(0), {"a": (-5, 5), "c": ["x", "y"]}
    opt = named(space, noisy=True, direction="maximize", max_evals=1500)
    opt.fit(lambda p: 10 - (p["a"] - 1) ** 2 - 3 * (p["c"] == "x") + rng.normal(0, 0.3))
    assert opt.params_ == {"a": pytest.approx(1, abs=0.5), "c": "y"}
    assert opt.fun_ == pytest.approx(10, abs=0.4)


def test_workers_and_a_checkpoint(named, record, tmp_path):
    path, f = tmp_path / "run.jsonl", record(loss)
    with ThreadPoolExecutor(3) as threads:
        whole = named(max_evals=60).minimize(loss, workers=threads, checkpoint=path)
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:26]))
        resumed = named(max_evals=60).minimize(f, workers=threads, checkpoint=path)
    assert (len(f.points), resumed.params) == (35, whole.params)


def test_maximizing_is_minimizing_the_negative(make, record, tmp_path):
    low, high = record(), record(lambda x: -float(np.sum((x - 1) ** 2)))
    path, seen = tmp_path / "run.jsonl", []
    minimum = make(target=0.01).minimize(low)
    maximum = make(target=-0.01, direction="maximize").minimize(
        high,
        checkpoint=path,
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
    )
    assert np.array_equal(low.X, high.X)
    assert maximum.fun == -minimum.fun == max(high.values)
    assert max(seen, default=-1) <= 0
    assert np.array_equal(maximum.history.fun, -minimum.history.fun)
    assert maximum.evaluations["fun"].tolist() == high.values
    assert optkit.read_checkpoint(path).fun.tolist() == high.values
    told = make(direction="maximize").tell([[0, 0], [1, 1], [2, 2]], [1, 5, -np.inf])
    assert (told.fun_, told.evaluations_["failure"][2]) == (5, "it returned -inf")
