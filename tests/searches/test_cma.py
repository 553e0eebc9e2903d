import numpy as np
import pytest

import optkit
from optkit._numerics.bound_transform import BoundTransform
from optkit._searches.cma.constants import modern
from optkit._searches.cma.integers import Rounding
from optkit._searches.cma.lq import launch
from optkit._searches.cma.search import Variant
from optkit._searches.stops import Stop

SCALES = np.logspace(0, 3, 10)
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]


def cost(fun, **params):
    opt = optkit.CMAES(bounds=[(-5, 5)] * 10, target=1e-8, max_evals=30_000, random_state=0)
    return opt.set_params(**params).fit(fun).n_evals_


def test_constants_follow_the_formulas():
    constants = modern(10, 10, True, True)
    assert constants.weights[:5] == pytest.approx(
        [0.4563, 0.2708, 0.1622, 0.0852, 0.0255], abs=1e-4
    )
    assert constants.mu_eff == pytest.approx(3.1673, abs=1e-4)
    assert constants.matrix.rank_one == pytest.approx(2 / (11.3**2 + 3.1673), rel=1e-4)
    assert constants.matrix.rank_mu == pytest.approx(0.02355, abs=1e-5)
    # The negative weights are such that the old matrix does not decay.
    decay = constants.matrix.rank_one + constants.matrix.rank_mu * constants.weight_sum
    assert decay == pytest.approx(0, abs=1e-15)


def test_the_covariance_learns_the_inverse_hessian():
    root = SCALES[:, None] * ROTATION
    opt = optkit.CMAES(init_bounds=[(-5, 5)] * 10, target=1e-10, random_state=0)
    opt.fit(lambda x: np.sum((root @ (x - 1)) ** 2))
    assert np.linalg.cond(root @ opt.covariance_ @ root.T) < 15


def test_the_active_update_speeds_up_a_discus():
    def discus(x):
        y = ROTATION @ (x - 1)
        return y @ y + 1e6 * y[0] ** 2

    assert cost(discus) < 0.7 * cost(discus, active=False)


def test_diagonal_models_speed_up_a_badly_scaled_function():
    def ellipsoid(x):
        return np.sum((SCALES * (x - 1)) ** 2)

    plain = cost(ellipsoid, diagonal_decoding=False)
    assert max(cost(ellipsoid), cost(ellipsoid, covariance="diagonal")) < 0.7 * plain


@pytest.mark.parametrize("restarts", ["ipop", "bipop"])
def test_restarts_change_the_population(restarts):
    opt = optkit.CMAES(bounds=[(-5, 5)] * 5, restarts=restarts, max_evals=2000, random_state=0)
    sizes = []
    while not opt.done:
        sizes.append(len(X := opt.ask()))
        opt.tell(X, np.zeros(len(X)))
    runs = sizes[:-1:2]  # A flat function ends each run after two generations.
    doubling = [8, 17, 35, 70, 141]
    if restarts == "ipop":
        assert runs[:5] == doubling
    else:
        assert np.unique(np.maximum.accumulate(runs))[:5].tolist() == doubling
        assert runs != sorted(runs)


class TestFold:
    fold = BoundTransform(np.array([0, 0, -np.inf]), np.array([1, np.inf, np.inf]), np.full(3, 0.1))

    @pytest.mark.parametrize(
        ("gene", "point"),
        [(0.5, 0.5), (0.1, 0.1), (0, 0.025), (-0.1, 0), (-0.2, 0.025), (-0.7, 0.5), (2.9, 0.5)],
    )
    def test_values(self, gene, point):
        assert self.fold(np.array([[gene, 7, -9]]))[0] == pytest.approx([point, 7, -9])

    def test_invert_finds_the_preimage_nearby(self):
        rng = np.random.default_rng(0)
        for near in 3 * rng.standard_normal((50, 3)):
            samples = near + 0.2 * rng.standard_normal((20, 3))
            found = self.fold.invert(self.fold(samples), near)
            assert np.allclose(self.fold(found), self.fold(samples))
            assert (np.abs(found - near) <= np.abs(samples - near) + 1e-6).all()


@pytest.mark.parametrize("optimizer", [optkit.CMAES, optkit.Auto])
@pytest.mark.parametrize("seed", range(5))
def test_a_variable_at_float_resolution_does_not_end_the_search(optimizer, seed):
    opt = optimizer(x0=[1e15, -1.2, 1], sigma0=1, tol=1e-8, random_state=seed)
    opt.fit(lambda x: (x[0] - 1e15) ** 2 + 100 * (x[2] - x[1] ** 2) ** 2 + (1 - x[1]) ** 2)
    assert opt.fun_ < 1e-9


def test_a_run_with_a_model_stays_ended_by_noise(make_context, answer):
    context = make_context(2)
    search = launch(context, Variant(Rounding(context.domain)), True, np.ones(2), np.ones(2), 6)
    for _ in range(10):
        answer(search, lambda x: x @ x)
    search.stop = Stop.NOISE
    search.adopt(np.ones((1, 2)), np.full(1, 2.0))
    assert (search.ask(None), search.stop) == (None, Stop.NOISE)
