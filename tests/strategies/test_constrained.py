"""The parts that handle constraints."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optkit
from optkit._numerics import qp as quadratic
from optkit._strategies.wrappers.constraints import handler as steering
from optkit._strategies.wrappers.constraints.lagrangian import Lagrangian


@pytest.mark.parametrize("seed", range(10))
def test_a_quadratic_program_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    factor, slope, normals = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(6, 4))
    matrix = factor @ factor.T + 1e-3 * np.eye(4)
    normals[1] = -normals[0]  # An equality.
    limits = normals @ rng.normal(size=4) + np.append([0, 0], rng.random(4))
    step, multipliers = quadratic.solve(quadratic.inverse_root(matrix, 0), slope, normals, limits)
    slack = limits - normals @ step
    assert slope + matrix @ step + multipliers @ normals == pytest.approx(0, abs=1e-7)
    assert min(slack.min(), multipliers.min()) > -1e-12
    assert multipliers @ slack == pytest.approx(0, abs=1e-10)


def test_contradictions_are_split_evenly():
    normals, limits, side = np.array([[1.0], [-1.0]]), np.array([0.2, -0.4]), np.ones(1)
    assert quadratic.solve(np.eye(1), np.zeros(1), normals, limits) is None
    assert quadratic.least_violation(normals, limits, -side, side) == pytest.approx(0.3, abs=1e-3)


def test_a_change_of_merit_leaves_the_best_point_as_it_is_remembered():
    lagrangian, table = Lagrangian(dim=1, count=1), np.array([[0.0, 0.1], [5.0, -1.0]])
    before = lagrangian.observe(np.array([[0.0], [1.0]]), table) + lagrangian.offset
    lagrangian.change(np.array([3.0]))
    after = lagrangian(table) + lagrangian.offset
    assert after[0] == pytest.approx(before[0])
    assert after[1] < before[1] - 0.3


@pytest.mark.parametrize("method", ["cma-es", "nelder-mead", "amalgam"])
def test_the_lagrangian_alone_converges_onto_an_equality(monkeypatch, method):
    monkeypatch.setattr(steering, "MAX_LOCAL_DIM", 0)
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = optkit.minimize(
        np.sum, method=method, bounds=[(-5, 5)] * 2, constraints=circle,
        target=-2 + 1e-5, max_evals=4000, rng=0,
    )  # fmt: skip
    assert list(result.nfev_by_part) == [method]
    assert result.fun == pytest.approx(-2, abs=1e-5)
