"""As a scikit-learn estimator, in `minimize`, and as a method of SciPy's."""

import numpy as np
import pytest
import scipy.optimize
from sklearn.utils import estimator_checks

import optkit


def sphere(x, centre=1):
    return float(np.sum((x - centre) ** 2))


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_scikit_learns_checks(make, name, check):
    getattr(estimator_checks, check)(name, make(bounds=None, random_state=None))


def test_every_shared_parameter_is_taken_by_keyword(make):
    assert make().get_params().keys() >= optkit.Optimizer().get_params().keys()
    with pytest.raises(TypeError):
        type(make())([(0, 1)])


def test_minimize_by_name_or_instance_is_fit(make, name):
    template = make(max_evals=80)
    results = [
        optkit.minimize(sphere, method=name, bounds=[(-5, 5)] * 2, max_evals=80, rng=0),
        optkit.minimize(sphere, method=template),
    ]
    assert [r.fun for r in results] == [make(max_evals=80).fit(sphere).fun_] * 2
    assert template.n_evals_ == 0


def test_as_a_method_of_scipy(make):
    seen = []
    result = scipy.optimize.minimize(
        sphere,
        [0.5, 0.5],
        args=(3,),
        method=make(bounds=None),
        bounds=scipy.optimize.Bounds([0, 0], [2, 4]),
        tol=1e-6,
        callback=seen.append,
        options={"maxfev": 9000},
    )
    assert np.allclose(result.x, [2, 3], atol=1e-2)
    assert result.nfev < 9000
    assert seen


def test_bad_parameters_are_refused_before_any_evaluation(make, record):
    f = record()
    own = make().get_params().keys() - optkit.Optimizer().get_params().keys()
    for parameter in [*own, "max_evals", "noisy", "random_state"]:
        with pytest.raises((ValueError, TypeError), match=f"{parameter}.*nonsense"):
            make(**{parameter: "nonsense"}).fit(f)
    assert not f.values
