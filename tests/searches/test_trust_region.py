"""The local search that pays one evaluation a step, and the differences that remain beside it."""

import zlib

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen
from scipy.stats import ortho_group

import optkit
from optkit._models.local import fit
from optkit._numerics.region import Region
from optkit._searches.local.noise_probe import PLACES, NoiseProbe


def rotated(dim, condition, seed):
    matrix = np.logspace(0, np.log10(condition) / 2, dim)[:, None] * ortho_group.rvs(
        dim, random_state=seed
    )
    return lambda x: np.sum((matrix @ (x - 1)) ** 2)


def jittered(fun, share):
    return lambda x: fun(x) * (1 + share * (zlib.crc32(x.tobytes()) / 2**31 - 1))


def printed(fun):
    return lambda x: float(f"{fun(x):.5e}")


def in_float32(fun):
    return lambda x: np.float32(fun(x.astype(np.float32)))


def test_the_model_of_a_quadratic_is_exact_for_every_output():
    rng = np.random.default_rng(0)
    gradients, roots = rng.standard_normal((2, 4)), rng.standard_normal((2, 4, 4))
    hessians, steps = roots + roots.swapaxes(1, 2), rng.standard_normal((20, 4))
    changes = steps @ gradients.T + np.einsum("ni,kij,nj->nk", steps, hessians, steps) / 2
    model = fit(steps, changes, np.zeros((2, 4, 4)), Region(np.arange(1.0, 5)), {4.0, 1e4})
    assert model.length == 1e4
    assert model.gradients == pytest.approx(gradients, abs=1e-4)
    assert model.hessians == pytest.approx(hessians, abs=1e-4)


def test_the_model_knows_which_slope_it_has_not_seen():
    steps = np.array([[1.0, 1], [-1, -1], [0.5, 0.5]])
    model = fit(steps, steps[:, :1], np.zeros((1, 2, 2)), Region(np.ones(2)), {4.0})
    assert model.uncertainty > 1e9
    assert model.directions[0].sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_badly_conditioned_quadratic_takes_about_twice_its_terms(seed):
    result = optkit.minimize(rotated(8, 1e6, seed), np.zeros(8), target=1e-8, rng=seed)
    assert set(result.nfev_by_part) == {"trust region"}
    assert result.nfev < 2.5 * 45


@pytest.mark.parametrize("spoil", [printed, in_float32, lambda fun: jittered(fun, 1e-3)])
def test_inexact_values_hardly_slow_it(spoil):
    starts = np.random.default_rng(0).uniform(-2, 2, (7, 2))
    options = {"target": 1e-6, "max_evals": 400, "rng": 0}
    results = [optkit.minimize(spoil(rosen), start, **options) for start in starts]
    assert max(result.fun for result in results) <= 1e-6
    assert np.median([result.nfev for result in results]) < 120


def test_a_wall_of_huge_values_does_not_spoil_the_model():
    def walled(x):
        return np.exp(np.minimum(60 * (x[0] + x[1] - 2.3), 300)) + np.sum((x - 1) ** 2)

    for start in np.random.default_rng(0).uniform(-3, 0.5, (5, 3)):
        assert optkit.minimize(walled, start, target=1e-6, max_evals=120, rng=0).fun <= 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_a_curved_equality_takes_a_few_steps(seed):
    start = np.random.default_rng(seed).uniform(-2, 2, 5)
    sphere = NonlinearConstraint(lambda x: x @ x, 5, 5)
    result = optkit.minimize(
        np.sum, start, constraints=sphere, target=1e-6 - 5, max_evals=60, rng=0
    )
    assert result.fun == pytest.approx(-5, abs=1e-6)
    assert result.maxcv <= 1e-6


def test_batches_take_fewer_rounds_than_single_steps():
    def rounds(size, seed):
        opt = optkit.Auto(x0=[-1.2, 1, -1.2, 1], target=1e-6, max_evals=5000, random_state=seed)
        for count in range(1, 600):
            X = opt.ask(size)
            if opt.tell(X, [rosen(x) for x in X]).fun_ <= 1e-6:
                return count
        return np.inf

    assert np.median([rounds(8, seed) for seed in range(5)]) < rounds(1, 0) / 3


def test_the_probe_measures_the_noise_beside_a_steep_parabola():
    rng = np.random.default_rng(0)
    probe, trend = NoiseProbe(np.eye(2), rng), (1e3 * PLACES - 1e4 * PLACES**2)[:, None]
    noise = rng.normal(0, 0.01, (5, 2000))
    levels = probe.levels(trend + noise[1:] - noise[0])
    assert np.sqrt(np.mean(levels**2)) == pytest.approx(0.01, rel=0.05)


def test_the_probe_grows_while_values_are_equal():
    probe = NoiseProbe(np.eye(2), np.random.default_rng(0))
    before = probe.moves
    assert probe.levels(np.zeros((len(PLACES), 1))) is None
    assert (probe.moves > 10 * before).all()


@pytest.mark.parametrize("spoil", [printed, in_float32, lambda fun: jittered(fun, 1e-6)])
def test_bfgs_takes_differences_that_rise_above_the_noise(spoil, monkeypatch):
    monkeypatch.setattr("optkit._portfolio.single.local.MAX_SINGLE_DIM", 30)
    for seed in range(3):  # In too many variables for the trust region.
        fun = rotated(32, 100, seed)
        result = optkit.minimize(spoil(fun), np.zeros(32), target=1e-4, max_evals=3200, rng=seed)
        assert result.fun <= 1e-4
        assert result.found_by == "quasi-newton"


def test_sqp_takes_differences_that_rise_above_the_noise():
    ball = NonlinearConstraint(printed(lambda x: x @ x), -np.inf, 32)
    for seed in range(3):
        start = np.random.default_rng(seed).uniform(-0.5, 0.5, 32)
        options = {"constraints": ball, "target": -31.9, "max_evals": 800, "rng": seed}
        assert optkit.minimize(printed(np.sum), start, **options).fun <= -31.9
