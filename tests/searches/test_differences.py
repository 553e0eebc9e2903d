"""Stored finite differences must not set the scale of a rebuilt search."""

import numpy as np
import pytest

import optkit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "optimizer", [optkit.NelderMead, optkit.AMaLGaM, optkit.IAMaLGaM, optkit.CauchyEDA, optkit.VNS]
)
def test_the_scale_is_that_of_the_steps_between_the_gradients(optimizer, seed):
    rng = np.random.default_rng(seed)
    iterates = np.geomspace(3, 0.1, 30)[:, None] * rng.normal(size=(30, 5))
    X = np.vstack([[x, *(x + 1e-8 * rng.normal(size=(5, 5)))] for x in iterates])
    opt = optimizer(bounds=[(-20, 20)] * 5, random_state=seed)
    opt.tell(X, (X**2).sum(axis=1))
    assert 0.03 < np.median(np.abs(opt.ask(5) - opt.x_).max(axis=1)) < 10
