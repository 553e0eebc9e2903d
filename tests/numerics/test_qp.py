"""Quadratic programs, and the BFGS update."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from optkit._numerics import qp
from optkit._numerics.bfgs import damped_update


@pytest.mark.parametrize("min_curvature", [0.0, 1e-12], ids=["active set", "least distance"])
def test_a_box_agrees_with_bounded_least_squares(min_curvature):
    rng = np.random.default_rng(1)
    low, high = np.array([-1, -1, -1, 0, -np.inf, -1]), np.array([0.5, 0.5, 0, 1, 0.5, np.inf])
    for matrix in rng.standard_normal((30, 6, 6)):
        goal = matrix @ rng.uniform(-3, 3, 6)
        gradient, hessian = -matrix.T @ goal, matrix.T @ matrix
        step, _ = qp.minimize(gradient, hessian, low, high, min_curvature=min_curvature)
        assert step == pytest.approx(lsq_linear(matrix, goal, (low, high), "bvls").x, abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_a_solution_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    factor, slope, normals = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(6, 4))
    matrix, side = factor @ factor.T + 1e-3 * np.eye(4), np.full(4, np.inf)
    normals[1] = -normals[0]  # An equality.
    limits = normals @ rng.normal(size=4) + np.append([0, 0], rng.random(4))
    step, multipliers = qp.minimize(slope, matrix, -side, side, (normals, limits))
    slack = limits - normals @ step
    assert slope + matrix @ step + multipliers @ normals == pytest.approx(0, abs=1e-7)
    assert min(slack.min(), multipliers.min()) > -1e-12
    assert multipliers @ slack == pytest.approx(0, abs=1e-10)


def test_without_upward_curvature_the_step_goes_to_the_bound():
    curvatures, side = np.tile([2.0, 0.0, -1.0], 20), np.ones(60)
    step, _ = qp.minimize(np.ones(60), np.diag(curvatures), -side, side, min_curvature=1e-8)
    assert step == pytest.approx(np.tile([-0.5, -1, -1], 20))


def test_contradictions_are_split_evenly():
    normals, limits, side = np.array([[1.0], [-1.0]]), np.array([0.2, -0.4]), np.ones(1)
    assert qp.minimize(np.zeros(1), np.eye(1), -side, side, (normals, limits)) is None
    assert qp.least_violation(normals, limits, -side, side) == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_least_violation_agrees_with_least_squares_on_slack_variables(seed):
    rng = np.random.default_rng(seed)
    normals, limits, side = rng.normal(size=(30, 6)), rng.normal(size=30), np.full(6, 0.2)
    matrix = np.block([[normals, np.eye(30)], [qp.STEP_WEIGHT**0.5 * np.eye(6, 36)]])
    box = np.append(-side, np.zeros(30)), np.append(side, np.full(30, np.inf))
    expected = lsq_linear(matrix, np.append(limits, np.zeros(6)), box, "bvls").x[:6]
    assert qp.least_violation(normals, limits, -side, side) == pytest.approx(expected, abs=1e-8)


def test_rounding_stays_in_the_valley():
    # The valley is y = 10·x. Rounding the integer x alone would leave y at 14.
    covariance = np.linalg.inv(1e4 * np.outer([10, -1], [10, -1]) + np.eye(2))
    limit = np.full(2, 99.0)
    point = qp.round_in_turn(np.array([1.4, 14]), covariance, np.array([1.0, 0]), -limit, limit)
    assert point == pytest.approx([1, 10], abs=1e-2)


@pytest.mark.parametrize(
    ("observed", "threshold", "learned"),
    [(3.0, 0.2, 3.0), (0.1, 0.2, 0.2), (0.1, 0.0, 0.1), (-1.0, 0.0, 0.2)],
)
def test_bfgs_learns_the_observed_curvature_unless_it_is_too_low(observed, threshold, learned):
    hessian, step = np.eye(2), np.array([1.0, 0.0])
    damped_update(hessian, step, np.array([observed, 0.5]), threshold=threshold)
    assert step @ hessian @ step == pytest.approx(learned)
    assert np.linalg.eigvalsh(hessian)[0] > 0
