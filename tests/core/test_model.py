"""The model of a run: `result.model`, `model_` and that of a checkpoint."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import optkit

SPACE = {
    "heat": optkit.Real(20, 120, step=5),
    "dose": optkit.Real(0.01, 100, log=True),
    "idle": (0, 1),
    "base": ["soda", "lime"],
}


def reaction(p):
    gain = 300 + 2 * p["heat"] + 10 * math.log10(p["dose"]) + 30 * (p["base"] == "lime")
    return {"yield": gain, "cost": 5 * p["idle"]}


def draw(count, seed):
    rng = np.random.default_rng(seed)
    columns = 5 * rng.integers(4, 25, count), 10 ** rng.uniform(-2, 2, count), rng.random(count)
    rows = zip(*columns, rng.choice(SPACE["base"], count), strict=True)
    return [dict(zip(SPACE, row, strict=True)) for row in rows]


def told(X, y, **params):
    return optkit.Auto(bounds=[(0, 1)] * X.shape[1], **params).tell(X, y)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    path, points = tmp_path_factory.mktemp("model") / "run.jsonl", draw(30, 0)
    opt = optkit.Auto(space=SPACE, objective="yield", direction="maximize", checkpoint=path)
    opt.set_params(constraints="cost <= 4").tell(points, [*map(reaction, points)])
    return opt, path


def test_it_predicts_each_output_in_its_own_units_also_from_a_file(campaign):
    opt, path = campaign
    points = [*draw(20, 1), {"heat": 121.5, "dose": 1, "idle": 0.5, "base": "lime"}]
    truth = pd.DataFrame(map(reaction, points))
    mean, std = opt.model_.predict(points, return_std=True)
    assert mean == pytest.approx(truth["yield"], abs=5) and 0 < std.min() < std.max() < 10
    assert [*opt.model_] == ["yield", "cost"] and opt.model_.r2 > 0.98
    assert opt.model_["cost"].predict(points) == pytest.approx(truth["cost"], abs=0.1)
    for other in optkit.read_checkpoint(path), pickle.loads(pickle.dumps(opt.result_)):
        assert other.model.predict(pd.DataFrame(points).assign(note="")) == pytest.approx(mean)
    assert opt.model_.predict(opt.x_) == opt.model_.predict(opt.params_)


def test_a_variable_that_decides_feasibility_is_important(campaign):
    model = campaign[0].model_
    alone = {"heat": 0.9, "base": 0.06, "dose": 0.04, "idle": 0}
    assert model["yield"].importances == pytest.approx(alone, abs=0.04)
    assert [*model.importances][:2] == ["idle", "heat"]
    assert sum(model.importances.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"haet": 1}, "names 'haet'.*Did you mean 'heat'"),
        ({"dose": 0}, r"points\[0\]\['dose'\] = 0 is not a finite number above 0"),
        ({"idle": "x"}, "'x' is not a finite number"),
        ({"base": "salt"}, "'salt' is not one of its choices"),
    ],
)
def test_a_point_that_means_nothing_is_refused(campaign, change, message):
    with pytest.raises(ValueError, match=message):
        campaign[0].model_.predict(draw(1, 0)[0] | change)


def test_other_mistakes_are_named(campaign):
    model = campaign[0].model_
    with pytest.raises(ValueError, match="has no value for the variable 'dose'"):
        model.predict({"heat": 20})
    with pytest.raises(ValueError, match=r"shape \(k, 4\), got shape \(3,\)"):
        model.predict([1, 2, 3])
    with pytest.raises(ValueError, match="Did you mean 'yield'"):
        model["yeild"]
    with pytest.raises(ValueError, match="no evaluation has a finite value"):
        told(np.zeros((1, 1)), [math.nan]).model_.predict([0])


@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_span_decades_are_predicted_with_honest_errors(sign):
    X = np.random.default_rng(0).random((250, 2))
    y = sign * np.exp(8 * X[:, 0] + np.sin(6 * X[:, 1]))
    mean, std = told(X[:50], y[:50]).model_.predict(X[50:], return_std=True)
    assert np.median(np.abs(mean / y[50:] - 1)) < 0.1
    assert np.mean(np.abs(mean - y[50:]) < 2 * std) > 0.85


def test_r2_is_not_raised_by_points_that_lie_close_together():
    rng = np.random.default_rng(0)
    X, y = rng.random((30, 3)) * 0.9, rng.normal(size=30)
    assert told(np.r_[X, X + 1e-3], np.r_[y, y]).model_.r2 < 0.2
    assert math.isnan(told(X[:4], y[:4]).model_.r2)


def test_it_follows_the_run_and_has_a_column_for_each_objective():
    X = np.linspace(0, 1, 9)[:, None]
    opt = told(X[:1], [[0, 1e300]], direction=["minimize", "maximize"])
    assert np.isnan(opt.model_.predict([0.5], return_std=True)[1]).all()
    opt.tell(X[1:], np.c_[X[1:], 1e300 * (1 + X[1:])])
    assert opt.model_.predict([0.3]) == pytest.approx(np.array([[0.3, 1.3e300]]), rel=0.02)
    assert opt.model_.r2.shape == (2,) and opt.model_ is opt.model_
