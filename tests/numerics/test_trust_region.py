"""The trust-region subproblem, against many random feasible points."""

import numpy as np
import pytest

from optkit._numerics.trust_region import NORMAL_SHARE, in_ball, normal_step, on_faces


def quadratic(rng, dim, convex):
    root = rng.standard_normal((dim, dim))
    return rng.standard_normal(dim), root @ root.T if convex else root + root.T


def in_unit_ball(rng, dim):
    points = rng.standard_normal((20_000, dim))
    return points / np.maximum(1, np.linalg.norm(points, axis=1, keepdims=True))


def value(steps, gradient, hessian):
    return steps @ gradient + np.sum(steps @ hessian * steps, axis=-1) / 2


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_no_point_of_the_ball_is_better(convex, unit):
    rng = np.random.default_rng(0)
    for dim in [1, 2, 3] * 5:
        gradient, hessian = quadratic(rng, dim, convex)
        step = in_ball(unit * gradient, unit * hessian).step
        assert np.linalg.norm(step) <= 1 + 1e-12
        least = value(in_unit_ball(rng, dim), gradient, hessian).min()
        assert value(step, gradient, hessian) <= 0.999 * least


def test_a_saddle_is_left_along_its_concave_axis():
    assert np.abs(in_ball(np.zeros(2), np.diag([1.0, -1.0])).step) == pytest.approx([0, 1])


def test_no_feasible_point_is_better():
    rng = np.random.default_rng(0)
    for _ in range(30):
        gradient, hessian = quadratic(rng, 3, convex=True)
        normals, limits = rng.standard_normal((4, 3)), rng.uniform(0, 0.5, 4).round(1)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        step = on_faces(gradient, hessian, normals, limits, np.zeros(3)).step
        assert (normals @ step <= limits + 1e-10).all()
        points = in_unit_ball(rng, 3)
        points = points[(points @ normals.T <= limits).all(axis=1)]
        least = value(points, gradient, hessian).min(initial=0)
        assert value(step, gradient, hessian) <= 0.999 * least + 1e-12


def test_curvature_across_an_equality_does_not_shorten_the_step():
    normals = np.array([[1.0, 0], [-1, 0]])
    found = on_faces(np.array([3, -0.5]), np.diag([-100.0, 1]), normals, np.zeros(2), np.zeros(2))
    assert found.step == pytest.approx([0, 0.5])
    assert found.multipliers == pytest.approx([0, 3])


@pytest.mark.parametrize(("distance", "length"), [(0.3, 0.3), (5, NORMAL_SHARE)])
def test_the_normal_step_leaves_room_for_lowering_the_function(distance, length):
    step = normal_step(np.array([[0.6, 0.8]]), np.array([-distance]), n_soft=1)
    assert step == pytest.approx([-0.6 * length, -0.8 * length])
