import numpy as np
import pytest
from scipy.optimize import Bounds

import optkit


def never(x):
    raise AssertionError("an evaluation was spent")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1), (3, 2)]}, r"bounds\[1\] = \(3.0, 2.0\) is reversed"),
        ({"bounds": [(0, np.nan)]}, r"bounds\[0\] = \(0.0, nan\) has a NaN"),
        ({"bounds": [(np.inf, np.inf)]}, r"bounds\[0\] = \(inf, inf\) holds no finite"),
        ({"bounds": [(-1e308, 1e308)]}, r"bounds\[0\].*too wide"),
        ({"bounds": []}, r"bounds must have at least one variable, got \[\]"),
        ({"bounds": (0, 1)}, r"bounds must be a \(low, high\) pair.*\(0, 1\)"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, r"bounds must be a \(low, high\) pair"),
        ({"bounds": [("0", "1")]}, "bounds must hold real numbers"),
        ({"bounds": None}, "bounds is None"),
        ({"bounds": None, "x0": []}, "x0 must have at least one variable"),
        ({"bounds": [(0, None)]}, r"bounds\[0\] = \(0.0, inf\) is open, so x0"),
        ({"bounds": Bounds([0, 0, 0], 1), "x0": [0, 0]}, "bounds has 3, x0 has 2"),
        ({"init_bounds": [(0, 1)]}, "bounds has 2, init_bounds has 1"),
        ({"init_bounds": [(0, 1), (7, 8)]}, r"init_bounds\[1\] = \(7.0, 8.0\) leaves no room"),
        ({"x0": [0, 7]}, r"x0\[1\] = 7.0 lies outside"),
        ({"x0": [0, np.nan]}, r"x0 must be a vector of finite numbers, .* got \[0, nan\]"),
        ({"sigma0": 0}, "sigma0 must be positive, got 0"),
        ({"sigma0": [1, 2, 3]}, "sigma0 has 3 entries for 2 variables"),
        ({"integrality": [True] * 3}, "integrality has 3 entries for 2 variables"),
        ({"integrality": [0, 2]}, r"integrality must be a mask.*\[0, 2\]"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, r"\(0.2, 0.8\) holds no integer"),
        ({"max_evals": 0}, "max_evals must be a whole number of at least 1, got 0"),
        ({"max_evals": 2.5}, "max_evals must be a whole number of at least 1, got 2.5"),
        ({"max_time": -1}, "max_time must lie in .*, got -1"),
        ({"target": np.nan}, "target must lie in .*, got nan"),
        ({"tol": -1}, "tol must lie in .*, got -1"),
        ({"rng": -1}, "random_state must be a whole number of at least 0, got -1"),
        ({"callback": 3}, "callback must be callable, got 3"),
        ({"method": "cmaez"}, "method must be one of .*'cmaez'. Did you mean 'cma-es'"),
        ({"method": optkit.CMAES}, "method must be a name or an instance"),
        (
            {"options": {"max_eval": 5}},
            "no option 'max_eval', given as 5. Did you mean 'max_evals'",
        ),
        ({"options": {"maxfev": 5}, "max_evals": 6}, "max_evals is given twice, as 6 and as 5"),
        ({"method": "cma-es", "bounds": [(0, 1)] * 2001}, "2000 variables, got 2001.*'diagonal'"),
    ],
)
def test_the_error_names_the_parameter_and_the_value(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optkit.minimize(never, **{"bounds": [(-5, 5)] * 2, **keywords})


@pytest.mark.parametrize(
    ("value", "message"),
    [(None, "fun.*None"), ("1", "fun.*'1'"), (1j, "fun.*1j"), ([1, 2], r"fun.*shape \(2,\)")],
)
def test_a_result_that_is_no_number(value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optkit.minimize(lambda x: value, bounds=[(0, 1)])


def test_a_vectorized_result_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"must return shape \(6,\).*got shape \(2,\)"):
        optkit.CMAES(bounds=[(0, 1)] * 2).fit(lambda X: X.sum(axis=1), vectorized=True)


def test_a_warm_start_in_another_space():
    opt = optkit.CMAES(bounds=[(0, 1)], max_evals=5, warm_start=True).fit(np.sum)
    with pytest.raises(ValueError, match=r"bounds has changed to \[\(0, 2\)\]"):
        opt.set_params(bounds=[(0, 2)]).fit(never)
    assert opt.n_evals_ == 5
