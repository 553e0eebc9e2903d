"""Problems that users of other optimizers stumble on. NumPy's warnings are errors here."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

from optkit._portfolio.settings import Settings
from optkit._searches.bayesian import observations


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def solves(opt, fun, target=1e-6):
    return opt.set_params(target=target, max_evals=20_000).fit(fun).fun_ <= target


@pytest.fixture
def early_handover(monkeypatch):
    """In many variables, the Gaussian process ends soon after its model is full."""
    usual = Settings.__init__

    def shortened(settings, context):
        usual(settings, context)
        for name in "handover", "bayesian_limit", "bayesian_end":
            setattr(settings, name, min(getattr(settings, name), observations.CAPACITY + 10))

    monkeypatch.setattr(Settings, "__init__", shortened)


def test_one_variable(make):
    assert solves(make(bounds=[(-5, 5)]), sphere)


#: Settings with which a few thousand evaluations make several generations in 1,000 variables.
LARGE = {
    "cma-es": {"covariance": "diagonal"},
    "amalgam": {"covariance": "diagonal", "popsize": 100},
    "iamalgam": {"covariance": "diagonal", "popsize": 100},
    "cauchy-eda": {"popsize": 500, "enlargement": 30},
}
#: The share of the start's value that each must then gain: about half of what it does gain.
LEAST_GAIN = {"auto": 0.5, "cma-es": 0.3, "vns": 0.3, "amalgam": 0.07, "iamalgam": 0.07}
LEAST_GAIN |= {"cauchy-eda": 0.006, "nelder-mead": 0.001, "bayesian": 0.5}


@pytest.mark.usefixtures("early_handover")
def test_a_thousand_variables(name, make, record):
    dim = 100 if name == "bayesian" else 1000  # That is its limit.
    start = np.tile([3.0, -1.0], dim // 2)
    opt = make(bounds=[(-5, 5)] * dim, x0=start, sigma0=0.3, max_evals=2500, **LARGE.get(name, {}))
    f = record()
    assert opt.fit(f).n_evals_ == len(f.values) == 2500
    assert opt.fun_ == sphere(opt.x_) < (1 - LEAST_GAIN[name]) * sphere(start)
    # Most blind samples around a point of a convex function are worse than that point.
    assert np.median(f.values[-100:]) < sphere(start)


def test_mixed_integers_are_whole_and_inside(make, record):
    f = record(lambda x: float(np.sum((x - [7, -3, 0.5]) ** 2)))
    assert solves(make(bounds=[(0.2, 15.9), (-3.7, 2.5), (-5, 5)], integrality=[1, 1, 0]), f)
    integers = f.X[:, :2]
    assert f.X.dtype == float
    assert np.array_equal(integers, np.rint(integers))
    assert ((integers >= [1, -3]) & (integers <= [15, 2])).all()


@pytest.mark.parametrize("bounds", [[(-20, 20)] * 3, [(0, 1)] * 10, [(0, None)] * 2])
@pytest.mark.usefixtures("early_handover")
def test_integer_points_are_paid_for_once(make, record, bounds):
    f = record()
    opt = make(bounds=bounds, x0=[0] * len(bounds), integrality=True, max_evals=600).fit(f)
    assert len(np.unique(f.X, axis=0)) == len(f.X) == 600
    assert opt.fun_ == 0


def test_a_small_space_is_exhausted(make, record):
    f = record()
    result = make(bounds=[(0, 3), (0, 4), (2, 2)], integrality=[1, 1, 0], max_evals=99).minimize(f)
    assert len(np.unique(f.X, axis=0)) == result.nfev == 20
    assert result.success
    assert "exhausted" in result.message


def test_pinned_variables(make, record):
    f = record()
    assert solves(make(bounds=[(0.3, 0.3), (-5, 5)]), f, target=0.49 + 1e-6)
    assert (f.X[:, 0] == 0.3).all()
    result = make(bounds=[(0.5, 0.5), (3, 3)]).minimize(sphere)
    assert (result.x.tolist(), result.nfev, result.success) == ([0.5, 3], 1, True)


@pytest.mark.parametrize("x0", [[5, 5], [-5, 0.1], [0.1, 0.7]])
def test_x0_comes_first_and_once(make, record, x0):
    f = record()
    assert solves(make(x0=x0), f)
    assert f.X[0].tolist() == x0
    assert f.X[1].tolist() != x0


def test_x0_that_is_the_best_point_is_the_answer(make):
    assert make(x0=[1, 1], max_evals=200).fit(sphere).x_.tolist() == [1, 1]


def test_sigma0_sets_the_first_step(make, record):
    f = record()
    make(x0=[3, 3], sigma0=[1e-3, 1e-5], max_evals=3).fit(f)
    assert (np.abs(f.X - 3) < [0.1, 1e-3]).all()
    assert solves(make(x0=[3, 3], sigma0=1e-3), sphere)


def test_an_optimum_in_a_corner(make, record):
    f = record(lambda x: x[0] - x[1])
    assert solves(make(bounds=[(0.1, 0.7), (-3, 0.3)]), f, target=-0.2 + 1e-6)
    assert ((f.X >= [0.1, -3]) & (f.X <= [0.7, 0.3])).all()


def test_ranges_of_all_sizes(make):
    scale = np.array([1e-9, 1e9])
    assert solves(make(bounds=[(-5e-9, 5e-9), (-5e9, 5e9)]), lambda x: sphere(x / scale))


@pytest.mark.parametrize("factor", [1e-20, 1e20, 1e300])
def test_values_of_all_sizes(make, factor):
    assert solves(make(), lambda x: factor * sphere(x), target=factor * 1e-8)


@pytest.mark.parametrize("bounds", [None, [(None, None), (0, np.inf)], Bounds(-np.inf, 50)])
def test_open_bounds_reach_beyond_the_first_box(make, bounds):
    assert solves(make(bounds=bounds, x0=[0, 0]), lambda x: sphere(x - 30))


def test_init_bounds_alone(make):
    assert solves(make(bounds=None, init_bounds=[(2, 3)] * 2), sphere)


def test_a_function_with_no_minimum(make, record):
    f = record(lambda x: -x.sum())
    assert make(bounds=None, x0=[0, 0], max_evals=3000).fit(f).fun_ < -100
    assert np.isfinite(f.X).all()


@pytest.mark.parametrize("value", [3.0, np.nan, np.inf])
def test_one_value_everywhere(make, value):
    result = make(max_evals=1000).minimize(lambda x: value)
    assert result.nfev == 1000
    assert result.success == np.isfinite(value)
    assert (np.abs(result.x) <= 5).all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_failure_on_most_of_the_box(make, value):
    assert solves(make(), lambda x: sphere(x - 2) if (x > 2).all() else value)


def test_minus_infinity_ends_the_run(make):
    result = make().minimize(lambda x: -np.inf if sphere(x) < 1 else sphere(x))
    assert (result.fun, result.success) == (-np.inf, False)


def test_the_function_may_change_its_argument(make):
    def spoiler(x):
        value = sphere(x)
        x[:] = np.nan
        return value

    spoiled, plain = (make(max_evals=150).fit(f).x_ for f in (spoiler, sphere))
    assert np.array_equal(spoiled, plain)


@pytest.mark.parametrize("kind", [np.float32, np.int64, np.array, np.atleast_2d, lambda v: [v]])
def test_any_kind_of_number_may_be_returned(make, kind):
    opt = make(max_evals=20).fit(lambda x: kind(round(sphere(x))))
    assert type(opt.fun_) is float
    assert opt.fun_ == round(sphere(opt.x_))


@pytest.mark.parametrize(
    ("table", "vector"), [(tuple, tuple), (np.array, np.array), (pd.DataFrame, pd.Series)]
)
def test_any_kind_of_array_may_be_given(make, table, vector):
    given = {"x0": [2, 3], "sigma0": [1, 2], "integrality": [True, False]}
    plain = make(bounds=[(-5, 5), (0, 9)], max_evals=40, **given).fit(sphere)
    given = {key: vector(value) for key, value in given.items()}
    opt = make(bounds=table([(-5, 5), (0, 9)]), max_evals=40, **given).fit(sphere)
    assert np.array_equal(opt.x_, plain.x_)
    assert opt.tell(table([(4, 4), (1, 1)]), vector([18, -1])).x_.tolist() == [1, 1]
