"""CMA-ES at the bounds of real variables."""

import numpy as np
import pytest

import optkit

BOX = [(-5, 5)] * 5


def fit(fun, **parameters):
    return optkit.CMAES(bounds=BOX, random_state=0, **parameters).fit(fun)


def test_a_corner_is_hit_exactly_and_soon():
    opt = fit(np.sum, target=-25, max_evals=400)
    assert opt.x_.tolist() == [-5] * 5
    assert (opt.mean_ >= -5).all()


def test_a_run_pays_once_for_a_corner():
    points = []
    opt = optkit.CMAES(bounds=[(0, 1)] * 2, max_evals=100, random_state=0)
    opt.fit(lambda x: points.append(tuple(x)) or x.sum())
    assert points.count((0, 0)) == 1


@pytest.mark.parametrize("optimum", [4.99, 5.0, 8.0])
def test_an_optimum_next_to_on_or_beyond_a_bound_is_found(optimum):
    centre = np.array([optimum, -optimum, 1, 2, 3])
    opt = fit(lambda x: np.sum((x - centre) ** 2), max_evals=1500)
    np.testing.assert_allclose(opt.x_, centre.clip(-5, 5), atol=1e-4)


def test_the_penalty_keeps_the_invariance_under_monotone_changes():
    def distance(x):
        return np.sum((x - 4.5) ** 2)

    plain, warped = fit(distance, max_evals=200), fit(lambda x: distance(x) ** 3, max_evals=200)
    np.testing.assert_array_equal(plain.mean_, warped.mean_)


def test_without_x0_the_centre_comes_first():
    assert optkit.CMAES(bounds=[(0, 4), (-3, 1)], random_state=0).ask()[0].tolist() == [2, -1]
