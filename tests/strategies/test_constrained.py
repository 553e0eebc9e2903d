"""The parts that handle constraints."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optkit
from optkit._strategies.wrappers.constraints import handler
from optkit._strategies.wrappers.constraints.lagrangian import Lagrangian


def test_a_change_of_merit_leaves_the_best_point_as_it_is_remembered():
    lagrangian, table = Lagrangian(dim=1, count=1), np.array([[0.0, 0.1], [5.0, -1.0]])
    before = lagrangian.observe(np.array([[0.0], [1.0]]), table) + lagrangian.offset
    lagrangian.change(np.array([3.0]))
    after = lagrangian(table) + lagrangian.offset
    assert after[0] == pytest.approx(before[0])
    assert after[1] < before[1] - 0.3


@pytest.mark.parametrize("method", ["cma-es", "nelder-mead", "amalgam"])
def test_the_lagrangian_alone_converges_onto_an_equality(monkeypatch, method):
    monkeypatch.setattr(handler, "MAX_SQP_DIM", 0)
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = optkit.minimize(
        np.sum, method=method, bounds=[(-5, 5)] * 2, constraints=circle,
        target=-2 + 1e-5, max_evals=4000, rng=0,
    )  # fmt: skip
    assert list(result.nfev_by_part) == [method]
    assert result.fun == pytest.approx(-2, abs=1e-5)
