"""The forms of `x0`."""

import numpy as np
import pytest

import optkit
from optkit import Categorical, Integer, Real

SPACE = {
    "rate": Real(1e-4, 1, log=True),
    "kernel": ["rbf", "poly", "sigmoid"],
    "shape": Categorical(["flat", "steep"], when={"kernel": ["sigmoid", "poly"]}),
    "degree": Integer(2, 6, when={"shape": ["steep"], "kernel": ["poly"]}),
}
MIXTURE = {"space": dict.fromkeys("abc", Real(0, 1)), "constraints": "a + b + c == 1"}


@pytest.mark.parametrize(
    ("x0", "rest"),
    [
        ({}, {"kernel": "rbf"}),
        ({"kernel": "poly"}, {"kernel": "poly", "shape": "flat"}),
        ({"shape": "steep"}, {"kernel": "sigmoid", "shape": "steep"}),
        ({"degree": 3}, {"kernel": "poly", "shape": "steep", "degree": 3}),
        ({"kernel": "rbf", "degree": 3}, {"kernel": "rbf"}),
    ],
)
def test_a_dict_is_completed(x0, rest):
    assert optkit.Auto(space=SPACE, x0=x0).ask(1) == [{"rate": pytest.approx(0.01), **rest}]


def test_a_variable_that_is_left_out_keeps_its_whole_range():
    space = {"a": (0, 1), "b": (-1e6, 1e6)}
    points = optkit.CMAES(space=space, x0={"a": 0.3}, random_state=0).ask(6)
    assert np.ptp([point["b"] for point in points]) > 1e4


@pytest.mark.parametrize("step", [None, 0.01])
def test_the_variables_that_are_left_out_meet_the_known_constraints(step):
    space, x0 = dict.fromkeys("abc", Real(0, 1, step=step)), [{"a": 0.6}, {"b": 0.1, "c": 0.3}]
    points = optkit.Auto(**MIXTURE | {"space": space}, x0=x0).ask(2)
    np.testing.assert_allclose([[*p.values()] for p in points], [[0.6, 0.2, 0.2], [0.6, 0.1, 0.3]])


def test_the_start_that_breaks_a_known_constraint_is_named():
    with pytest.warns(UserWarning, match=r"x0\[1\] breaks the constraint 'a \+ b"):
        points = optkit.Auto(**MIXTURE, x0=[{"a": 0.6}, {"a": 0.7, "b": 0.7}]).ask(2)
    assert sum(points[1].values()) == pytest.approx(1)


def test_without_bounds_the_range_spans_all_starts():
    X = optkit.AMaLGaM(x0=[[0], [100]], random_state=0).ask(12)
    assert np.ptp(X[2:]) > 50


@pytest.mark.parametrize("seed", range(5))
def test_auto_descends_from_the_best_start_at_once(seed):
    x0 = [[-4, 0, 1], [3.1, 2.8, 3.2], [0, 0, 0]]
    result = optkit.minimize(
        lambda x: np.sum((x - 3) ** 2), x0, bounds=[(-5, 5)] * 3, max_evals=20, rng=seed
    )
    assert result.evaluations["part"][:10].tolist() == ["x0"] * 3 + ["trust region"] * 7
    assert result.fun < 1e-6


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"x0": [[0, 0], [0, 7]], "bounds": [(0, 1)] * 2}, ValueError, r"x0\[1\]\[1\] = 7.0 lies"),
        ({"x0": [[0], [1]], "bounds": [(0, 1)] * 2}, ValueError, "each point of x0 has 1"),
        ({"x0": [[0, 0, 0], [1]]}, (TypeError, ValueError), r"x0 must .*\[1\]\]"),
        ({"x0": [[[0]]]}, ValueError, "or a list of such vectors"),
        ({"x0": [[0, 1], [2, 3]]}, ValueError, r"add bounds=\[\(None, None\)\] \* 2"),
        ({"x0": [], "space": SPACE}, TypeError, r"a list of dicts, got \[\]"),
        ({"x0": [{}, {"rat": 1}], "space": SPACE}, ValueError, r"x0\[1\] names 'rat'"),
        ({"x0": [{}, {"rate": 2}], "space": SPACE}, ValueError, r"x0\[1\]\['rate'\] = 2 lies"),
        ({"x0": [{"a": 1}, {}], "space": {"a": (0, None)}}, ValueError, r"x0\[1\] has no value"),
    ],
)
def test_bad_starts(given, error, message):
    with pytest.raises(error, match=message):
        optkit.minimize(pytest.fail, **given)
