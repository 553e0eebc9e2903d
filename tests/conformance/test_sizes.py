"""Absurd sizes are refused at once, with the limit."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from optkit._optimizers.registry import OPTIMIZERS

POPULATIONS = [
    (name, parameter)
    for name, kind in OPTIMIZERS.items()
    for parameter in kind().get_params()
    if parameter.endswith(("popsize", "archive_size"))
]


@pytest.mark.parametrize(("method", "parameter"), POPULATIONS)
def test_a_huge_population(method, parameter):
    with pytest.raises(ValueError, match=f"{parameter} is limited to 10000000 .* got 1000000000"):
        OPTIMIZERS[method](bounds=[(0, 1)] * 2, **{parameter: 10**9}).ask()


def test_a_huge_batch_unless_the_budget_or_the_space_is_small(make):
    for budget in None, 10**9:
        with pytest.raises(ValueError, match="n is limited to 10000000 points in 2 variables"):
            make(max_evals=budget).ask(10**9)
    assert len(make(max_evals=50).ask(10**9)) == 50
    assert len(make(integrality=True).ask(10**9)) == 11**2


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(np.ones((10_001, 2)), ub=1),
        NonlinearConstraint(lambda x: np.zeros(10_001), -np.inf, 0),
        NonlinearConstraint(lambda x: np.zeros(10_001), -np.inf, 0, keep_feasible=True),
    ],
)
def test_too_many_constraints(make, constraint):
    with pytest.raises(ValueError, match="limited to 10000 values at a point, got 10001"):
        make().fit(pytest.fail, constraints=constraint)


def test_too_many_told_constraints(make):
    with pytest.raises(ValueError, match="limited to 10000 values at a point, got 10001"):
        make().tell([0, 0], 1.0, np.zeros(10_001))
