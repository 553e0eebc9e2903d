import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize

import optkit

BOX = [(-5, 5)] * 2


def sphere(x):
    return float(np.sum((x - 1) ** 2))


@pytest.mark.parametrize("spelling", ["CMA-ES", "cma_es", "Cma Es", "cmaes"])
def test_names_ignore_case_and_separators(spelling):
    result = optkit.minimize(sphere, method=spelling, bounds=BOX, max_evals=9)
    assert result.nfev_by_part == {"cma-es": 9}


def test_options_hold_own_parameters_and_scipys(capsys):
    options = {"popsize": 11, "maxiter": 3, "disp": True}
    assert optkit.minimize(sphere, [0, 0], method="cma-es", options=options).nfev == 33
    assert "after 33 evaluations" in capsys.readouterr().out


def test_a_lone_argument_needs_no_tuple():
    assert optkit.minimize(lambda x, shift: shift, [0], 7, max_evals=1).fun == 7


def test_an_error_carries_the_result_so_far():
    values = iter([3, 1, 2])
    with pytest.raises(IndexError) as caught:
        optkit.minimize(lambda x: next(values, None) or [][0], bounds=BOX)
    assert (caught.value.optkit_result.fun, caught.value.optkit_result.nfev) == (1, 3)


def test_derivatives_are_ignored_with_a_warning():
    with pytest.warns(RuntimeWarning, match="ignores jac"):
        scipy.optimize.minimize(sphere, [0, 0], jac=np.sin, method=optkit.CMAES(max_evals=5))


def test_as_the_local_search_of_scipys_global_methods():
    local = optkit.CMAES(tol=1e-6, random_state=0)
    hopped = scipy.optimize.basinhopping(sphere, [3, 3], 1, minimizer_kwargs={"method": local})
    assert hopped.fun < 1e-8


def test_importing_loads_no_heavy_library():
    heavy = {"optuna", "cocoex", "cocopp", "matplotlib", "dask", "distributed"}
    code = f"import sys, optkit; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
