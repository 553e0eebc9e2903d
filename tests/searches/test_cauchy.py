"""Each rule of the Cauchy EDA, against values worked out from its equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optkit import CauchyEDA
from optkit._searches.eda.cauchy import Cauchy, default_enlargement, default_size

#: Their mean is (1, 1); their standard deviations are 2 along (1, 1) and 1 along (1, −1).
SELECTED = 1 + np.array([[2, 2], [-2, -2], [1, -1], [-1, 1]])


def settings_for(size):
    return CauchyEDA(popsize=size, enlargement=3)._settings(2)


@pytest.fixture
def fit(make_context):
    """Makes a search, with k = 3, whose best 4 of 14 points were these."""

    def make(selected, **domain):
        search = Cauchy(make_context(2, **domain), settings_for(14))
        search.adopt(np.concatenate([selected, np.full((10, 2), 0.4)]), np.arange(14.0))
        return search

    return make


def test_the_formulas_for_n_and_k():
    assert [default_size(dim) for dim in (2, 5, 20)] == [29, 100, 660]
    expected = [0.8 * 2**0.5, 1.3 * 2, 1.515 * 5**0.5, 1.71 * 20**0.5]
    assert_allclose([default_enlargement(dim) for dim in (2, 4, 5, 20)], expected)


def test_the_first_generation_is_uniform(make_context):
    points = Cauchy(make_context(2), settings_for(5000)).ask(None).points
    assert_allclose(np.quantile(points, [0, 0.25, 0.75, 1]), [-0.5, -0.25, 0.25, 0.5], atol=0.02)


def test_samples_have_a_cauchy_radius_in_the_enlarged_model(fit):
    search = fit(SELECTED)
    assert_allclose(search.axes @ search.axes.T, 9 * np.array([[2.5, 1.5], [1.5, 2.5]]))
    z = (search.ask(40_000).points - 1) @ np.array([[1, 1], [1, -1]]) / np.sqrt(2) / [6, 3]
    radii = np.linalg.norm(z, axis=1)
    # A share τ lies within 1; half within 1/tan(πτ/2), and nine tenths within 6.31 times that.
    assert_allclose(np.quantile(radii, [0.3, 0.5, 0.9]), [1, 1.963, 12.39], rtol=0.04)
    sectors, _ = np.histogram(np.arctan2(*z.T), 12, (-np.pi, np.pi))
    assert_allclose(sectors, 40_000 / 12, rtol=0.06)


def test_the_floor_keeps_a_flat_model_open(fit):
    search = fit(SELECTED * [1, 0])
    assert_allclose(search.stds, [3 * 2.5**0.5, 3e-11])
    assert search.stop is None


@pytest.mark.parametrize(("scale", "stop"), [(6e-10, None), (4e-10, "the step has vanished")])
def test_it_restarts_when_the_longest_axis_is_short(fit, scale, stop):
    assert fit(scale * SELECTED).stop == stop


def test_far_samples_are_mirrored_into_the_box(fit):
    points = fit(SELECTED / 10, reach=0.5).ask(2000).points
    assert np.abs(points).max() <= 0.5
    assert len(np.unique(points)) == points.size


def test_a_huge_population_comes_in_pieces(make_context):
    search = Cauchy(make_context(512), settings_for(10**7))
    assert search.ask(None).points.shape == (4096, 512)
