"""`ask` gives points with fixed values, on the steps and within the known constraints."""

import numpy as np
import pytest

import optkit
from optkit import Categorical, Integer, Real

SHARE = Real(0, 1, step=0.01)
MIXTURE = {"a": SHARE, "b": SHARE, "c": SHARE, "air": Real(10, 30, step=1), "pump": [1, 2, 4]}
RULES = ["a + b + c == 1", "a * pump <= 1"]


def test_points_have_the_values_and_meet_the_constraints(make):
    opt = make(bounds=None, space=MIXTURE, constraints=RULES)
    for fixed in {"a": 0.3}, {"b": 0.3, "air": 31.5}, {"c": 0.3, "pump": 4}, {}:
        points = opt.ask(3, fixed=fixed)
        assert len({repr(point) for point in points}) == 3
        for p in points:
            assert p | fixed == p and all(round(p[name], 2) == p[name] for name in "abc")
            assert p["a"] + p["b"] + p["c"] == pytest.approx(1) and p["a"] * p["pump"] <= 1
            assert "air" in fixed or p["air"] in range(10, 31)
        opt.tell(points, [(p["a"] - 0.2) ** 2 + p["b"] for p in points])
    assert opt.n_evals_ == 12


def test_no_point_comes_twice_and_the_budget_holds(make):
    opt = make(bounds=[(0, 3)] * 2, integrality=True, max_evals=5).tell([1, 2], 0.0)
    X = opt.ask(9, fixed={0: 1})
    assert sorted(X.tolist()) == [[1, 0], [1, 1], [1, 3]]
    assert not len(opt.ask(fixed={"x0": 1}))
    assert len(opt.tell(X, X[:, 1]).ask(3, fixed={0: 2})) == 1


@pytest.mark.parametrize("noisy", [False, True])
def test_a_batch_is_not_repaired_to_one_point(make, noisy):
    opt = make(bounds=[(0, 1)] * 2, constraints="x0 ** 2 + x1 ** 2 <= 1", noisy=noisy)
    assert np.diff(np.sort(opt.ask(4, fixed={0: 0.9})[:, 1])).min() > 1e-10


@pytest.mark.parametrize("method", [optkit.Auto, optkit.Bayesian])
def test_the_model_learns_across_conditions(method):
    """The best setting follows the air, and no condition comes twice."""
    misses = []
    for seed in range(3):
        opt = method(space={"air": (0.0, 1.0), "heat": (0.0, 1.0)}, random_state=seed)
        for air in np.random.default_rng(seed).random(24).tolist():
            (p,) = opt.ask(fixed={"air": air})
            opt.tell(p, abs(p["heat"] - 0.8 + 0.6 * air) ** 2 + air / 10)
        table = opt.evaluations_
        misses += np.abs(table["heat"] - 0.8 + 0.6 * table["air"])[-6:].tolist()
    assert np.median(misses) < 0.06  # The best constant setting has 0.15.


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ([("air", 20)], "fixed must be a dict"),
        ({"aire": 20}, "'aire', which is not a variable. Did you mean 'air'"),
        ({"pump": 3}, r"fixed\['pump'\] = 3 is not one of its choices"),
        ({"air": np.nan}, "is not a finite number"),
        ({"a": 0.7, "b": 0.7}, r"with fixed=.* 'a \+ b \+ c == 1' cannot be met"),
        ({"turns": 2}, "exists only for some values of 'stir'"),
        ({"turns": 2, "stir": False}, "exists only for some values of 'stir'"),
    ],
)
def test_bad_values_are_refused(fixed, message):
    stirrer = {"stir": Categorical([True, False]), "turns": Integer(1, 3, when={"stir": [True]})}
    with pytest.raises((TypeError, ValueError), match=message):
        optkit.Auto(space=MIXTURE | stirrer, constraints=RULES).ask(fixed=fixed)
