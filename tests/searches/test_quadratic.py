"""The least-squares fit that lq-CMA-ES and the answer under noise share."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from optkit._core.stages.noise.quadratic import fitted_minimum
from optkit._numerics.quadratic import Quadratic, term_counts


@pytest.mark.parametrize("kind", ["linear", "diagonal", "full"])
def test_it_recovers_the_derivatives(kind):
    rng = np.random.default_rng(0)
    centre, gradient, whitening = rng.normal(size=4), rng.normal(size=4), rng.normal(size=(4, 4))
    root = rng.normal(size=(4, 4))
    hessian = (root + root.T) * {"linear": 0, "diagonal": np.eye(4), "full": 1}[kind]
    z = rng.normal(size=(30, 4))
    points = centre + z @ np.linalg.inv(whitening)
    values = 3 + z @ gradient + ((z @ hessian) * z).sum(axis=1) / 2
    model = Quadratic(centre, whitening, getattr(term_counts(4), kind))
    assert model.fit(points, values, rng.uniform(1, 20, 30))
    assert model(points) == pytest.approx(values)
    assert model.derivatives()[0] == pytest.approx(gradient)
    assert model.derivatives()[1] == pytest.approx(hessian, abs=1e-8)


@pytest.mark.parametrize("condition", [1, 1e8])
def test_the_minimum_under_noise_is_as_precise_in_a_narrow_valley(condition):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        shape = ortho_group.rvs(5, random_state=seed) / np.geomspace(1, condition**0.5, 5)[:, None]
        z = rng.normal(size=(600, 5)) * np.logspace(0, -1, 600)[:, None]
        points, values = z @ shape, (z**2).sum(axis=1) + rng.normal(0, 0.1, 600)
        found = fitted_minimum(points, values, points[values.argmin()])
        assert np.sum((found @ np.linalg.inv(shape)) ** 2) < 0.01
