"""What a `space` may hold, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from optuna import distributions
from scipy import stats

import optkit
from optkit import Categorical, Integer, Real
from optkit._space.named import NamedSpace


def draws(entry, count=4000):
    """The values for uniform points of the domain."""
    space = NamedSpace({"v": entry})
    points = space.domain.centre + np.linspace(-0.5, 0.5, count)[:, None]
    return [params["v"] for params in space.to_user(space.decode(points))]


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        (Real(0, 0.5, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (Real(-0.15, 0.15, step=0.05), [-0.15, -0.1, -0.05, 0.0, 0.05, 0.1, 0.15]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(1e-9, 3e-9, step=1e-9), [1e-9, 2e-9, 3e-9]),
        (Integer(-4, 8, step=4), [-4, 0, 4, 8]),
        (Integer(2.0, 4.0), [2, 3, 4]),
        ([3, "a", None], [3, "a", None]),
        (stats.randint(1, 4), [1, 2, 3]),
        (stats.binom(2, 0.5), [0, 1, 2]),
        (distributions.IntDistribution(0, 4, step=2), [0, 2, 4]),
        (distributions.FloatDistribution(0, 0.4, step=0.2), [0.0, 0.2, 0.4]),
        (distributions.CategoricalDistribution([True, "b"]), [True, "b"]),
    ],
)
def test_each_discrete_value_is_exact_and_has_an_equal_share(entry, values):
    found = draws(entry, 600 * len(values))
    assert list(map(repr, dict.fromkeys(found))) == list(map(repr, values))
    assert all(abs(found.count(value) - 600) <= 1 for value in values)


@pytest.mark.parametrize(
    ("entry", "low", "median", "high"),
    [
        ((0, 10), 0.0, 5, 10.0),
        (Real(1e-5, 0.1, log=True), 1e-5, 1e-3, 0.1),
        (Integer(10, 100_000, log=True), 10, 975, 100_000),
        (stats.uniform(2, 4), 2.0, 4, 6.0),
        (stats.loguniform(0.01, 100), 0.01, 1, 100.0),
        (distributions.FloatDistribution(1, 100, log=True), 1.0, 10, 100.0),
    ],
)
def test_a_range_reaches_its_ends_and_has_its_scale(entry, low, median, high):
    found = draws(entry)
    assert (repr(found[0]), repr(found[-1])) == (repr(low), repr(high))
    assert np.median(found) == pytest.approx(median, rel=0.01)


def test_any_other_distribution_is_searched_by_its_quantiles():
    assert np.quantile(draws(stats.expon(scale=3)), 0.9) == pytest.approx(3 * np.log(10), rel=0.01)
    space = {"v": stats.norm(5, 2)}
    result = optkit.minimize(
        lambda p: (p["v"] - 8) ** 2, {"v": 4.1}, space=space, max_evals=99, rng=0
    )
    assert result.evaluations["v"][0] == 4.1
    assert result.params["v"] == pytest.approx(8, abs=1e-3)


def test_the_domain_knows_which_variables_are_active():
    space = NamedSpace(
        {
            "deep": Real(0, 1, when={"layers": [3, 9], "only": "x"}),
            "only": Categorical(["x"], when={"kind": "net"}),
            "layers": Integer(1, 9, log=True),
            "kind": ["tree", "net"],
        }
    )
    points = space.domain.centre + np.random.default_rng(0).uniform(-0.5, 0.5, (500, 3))
    expected = ["deep" in params for params in space.to_user(space.decode(points))]
    assert space.domain.active(points)[:, 0].tolist() == expected
    assert 0 < sum(expected) < 100


def test_an_open_side_takes_its_scale_from_x0():
    space = {"a": Real(0, None), "n": Integer(None, None)}
    result = optkit.minimize(
        lambda p: (p["a"] - 30) ** 2 + (p["n"] + 7) ** 2,
        {"a": 1, "n": 0},
        space=space,
        max_evals=300,
        rng=0,
    )
    assert result.params == {"a": pytest.approx(30), "n": -7}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (Real(0, 1, log=True), "log=True"),
        (Integer(-1, 9, log=True), "log=True"),
        (Real(0, 1, step=0.3), "step that does not fit.*0.9"),
        (Integer(1, 10, step=4), "step that does not fit"),
        (Real(0, 1, step=0), "step must lie in"),
        (Integer(0, 4, step=0.5), "step must be a whole number"),
        (Integer(0.5, 4), "low must be a whole number"),
        (Real(2, 1), "reversed"),
        (Real(0, np.nan), "high must lie in"),
        (Real("0", 1), "low must be a number"),
        (Real(0, np.inf), "open, so it needs x0"),
        ([], "no choices"),
        (["a", "a"], "twice"),
        (Categorical("abc"), "must be a list"),
        (Categorical({"a", "b"}), "must be a list"),
        (("rbf", "poly"), "Give choices as a list"),
        ((1, 2, 3), "Give choices as a list"),
        (3.0, "must be a Real"),
        (stats.norm(0, -1), "valid parameters"),
        (Real(0, 1, when={"kernal": ["a"]}), "'kernal'.*Did you mean 'kernel'"),
        (Real(0, 1, when={"kernel": ["c"]}), "'c' is not one of its choices"),
        (Real(0, 1, when={"kernel": []}), "lists no value"),
        (Real(0, 1, when={"rate": [0.5]}), "continuous"),
        (Real(0, 1, when="kernel"), "must be a dict"),
        (Integer(0, 1, when={"bad": [0]}), "circular"),
    ],
)
def test_a_wrong_variable_is_refused_by_name(entry, message):
    space = {"kernel": ["a", "b"], "rate": (0, 1), "bad": entry}
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        optkit.minimize(pytest.fail, space=space)
    assert "'bad'" in str(caught.value)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"space": {}}, "at least one variable"),
        ({"space": [(0, 1)]}, "space must be a dict"),
        ({"bounds": [(0, 1)]}, "space cannot be given together with bounds"),
        ({"integrality": True}, "space cannot be given together with integrality"),
        ({"x0": [0.5, 2]}, "x0 must be a dict"),
        ({"x0": {"a": 2, "n": 2}}, r"x0\['a'\] = 2 lies outside"),
        ({"x0": {"a": 0, "n": 3}}, r"x0\['n'\] = 3 is not on a step of 2"),
        ({"x0": {"a": 0, "n": 2, "b": 1}}, "x0 names 'b'"),
        ({"sigma0": {"a": 0}}, r"sigma0\['a'\] must lie in"),
        ({"direction": "max"}, "direction must be one of 'minimize', 'maximize'"),
    ],
)
def test_a_wrong_call_is_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optkit.minimize(
            pytest.fail, **{"space": {"a": (0, 1), "n": Integer(0, 8, step=2)}} | keywords
        )


def test_maximize_refuses_the_other_direction():
    with pytest.raises(TypeError, match="direction is given twice"):
        optkit.maximize(pytest.fail, bounds=[(0, 1)], direction="minimize")


def test_a_result_prints_as_a_few_lines_and_pickles():
    space = {"n": Integer(1, 9), "duration": ["short", "long"]}
    result = optkit.maximize(lambda p: p["n"] / len(p["duration"]), space=space, rng=0)
    assert str(pickle.loads(pickle.dumps(result))).splitlines() == [
        "message: The space is exhausted: every point has been evaluated.",
        "success: True",
        "    fun: 2.25",
        " params: n=9, duration='long'",
        "   nfev: 18",
    ]
    table = pd.DataFrame(result.evaluations)
    assert list(table) == ["n", "duration", "fun", "feasible", "part", "duration_", "failure"]


def test_a_vectorized_function_gets_a_column_for_each_variable():
    space = {"a": (0, 1), "c": ["x", "y"]}
    result = optkit.minimize(
        lambda p: p["a"] + (p["c"] == "x"), space=space, vectorized=True, max_evals=80, rng=0
    )
    assert result.params == {"a": 0, "c": "y"}


def test_worker_processes_get_dicts_and_report_durations():
    space, limit = {"a": (0, 1), "c": [abs, round]}, {"type": "ineq", "fun": lambda p: p["a"] - 0.6}
    result = optkit.maximize(
        lambda p: p["c"](p["a"]) - p["a"],
        space=space,
        constraints=limit,
        workers=2,
        max_evals=60,
        rng=0,
    )
    assert result.params["c"] is round
    assert (result.evaluations["duration"] > 0).all()


def test_a_tuple_in_a_condition_may_be_one_choice():
    space = {"h": [(8,), (8, 8)], "n": Integer(0, 1, when={"h": (8, 8)})}
    assert optkit.minimize(lambda p: 0, space=space).nfev == 3


def test_a_table_with_a_variable_named_fun_can_be_told():
    space = {"fun": Integer(0, 3)}
    table = optkit.minimize(lambda p: -p["fun"], space=space).evaluations
    assert optkit.Auto(space=space).tell(table, table["fun_"]).params_ == {"fun": 3}


@pytest.mark.parametrize("seed", range(10))
def test_a_noisy_answer_is_no_average_of_categories(seed):
    rng = np.random.default_rng(seed)
    space = {"c": ["a", "bad", "b"], "x": (0, 1)}
    result = optkit.minimize(
        lambda p: 100 * (p["c"] == "bad") + rng.normal(),
        space=space,
        noisy=True,
        max_evals=20,
        rng=seed,
    )
    assert result.params["c"] != "bad"


class Plain:
    def __init__(self, size):
        self.size = size


def test_choices_without_equality_can_be_told_to_a_pickled_optimizer():
    opt = optkit.Auto(space={"k": [Plain(1), Plain(2)]}, random_state=0)
    points = opt.ask(2)
    opt = pickle.loads(pickle.dumps(opt)).tell(points, [p["k"].size for p in points])
    assert (opt.params_["k"].size, opt.done) == (1, True)


def test_a_checkpoint_refuses_reordered_choices_or_says_that_it_cannot_tell(tmp_path):
    def run(choices, name):
        optkit.minimize(lambda p: 0, space={"k": choices}, checkpoint=tmp_path / name)

    run([Plain(1), Plain(2)], "objects")
    with pytest.raises(ValueError, match=r"space\['k'\].choices"):
        run([Plain(2), Plain(1)], "objects")
    lambdas = [lambda: 1, lambda: 2]
    run(lambdas, "lambdas")
    with pytest.warns(UserWarning, match="cannot tell the choices of 'k' apart"):
        run(lambdas, "lambdas")
