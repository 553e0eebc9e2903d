"""What the five optimizers of 2009 promise beyond the common contract."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optkit import VNS, AMaLGaM, CauchyEDA, IAMaLGaM, NelderMead


def sphere(x):
    return float((x - 1) @ (x - 1))


def rastrigin(x):
    return float(np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x)))


def cost(kind, fun, dim, **params):
    """The evaluations to reach 1e-7, or the whole budget."""
    shared = {"init_bounds": [(-5, 5)] * dim, "max_evals": 30_000, "target": 1e-7}
    return kind(**{**shared, "random_state": 0, **params}).fit(fun).n_evals_


@pytest.mark.parametrize(
    ("kind", "params", "size"),
    [
        (AMaLGaM, {}, 50),
        (AMaLGaM, {"covariance": "bayesian"}, 36),
        (IAMaLGaM, {}, 22),
        (IAMaLGaM, {"covariance": "diagonal"}, 9),
        (CauchyEDA, {}, 100),
        (NelderMead, {}, 6),
        (VNS, {}, 100),
        (VNS, {"x0": [0] * 5}, 8),
    ],
)
def test_the_first_batch(kind, params, size):
    assert kind(bounds=[(-5, 5)] * 5, **params).ask().shape == (size, 5)


def test_memory_and_smaller_models_save_evaluations():
    full, bayesian, diagonal = (
        cost(AMaLGaM, sphere, 10, covariance=model) for model in ("full", "bayesian", "diagonal")
    )
    assert diagonal < bayesian < full
    assert cost(IAMaLGaM, sphere, 10) < 0.8 * full


@pytest.mark.parametrize("kind", [AMaLGaM, IAMaLGaM])
def test_the_bayesian_model_follows_a_valley_that_the_diagonal_one_cannot(kind):
    def valley(x):
        return 1e6 * (x[0] - x[1]) ** 2 + sphere(x)

    costs = [cost(kind, valley, 4, covariance=c, max_evals=6000) for c in ("bayesian", "diagonal")]
    assert costs[0] < costs[1] == 6000


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("model", ["bayesian", "diagonal"])
def test_the_smallest_populations_still_work(model, dim):
    assert cost(IAMaLGaM, sphere, dim, covariance=model) < 2000


def test_the_cauchy_eda_sees_only_the_order_of_values():
    def history(fun):
        return (
            CauchyEDA(init_bounds=[(-5, 5)] * 3, max_evals=2000, random_state=0).fit(fun).history_
        )

    assert np.array_equal(history(sphere).x, history(lambda x: np.log(sphere(x))).x)


def test_the_cauchy_eda_is_as_fast_on_a_rotated_ellipsoid():
    root = np.diag(np.logspace(0, 3, 4))
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    plain, rotated = (
        cost(CauchyEDA, lambda x, a=a: sphere(a @ x + 1), 4) for a in (root, root @ rotation)
    )
    assert rotated == pytest.approx(plain, rel=0.2)
    assert plain < 15_000


def test_reshaping_rescues_the_simplex_in_20_dimensions():
    weights = np.logspace(0, 3, 20)
    costs = [
        cost(NelderMead, lambda x: weights @ (x * x), 20, reshaping=on, max_evals=12_000)
        for on in (True, False)
    ]
    assert costs[0] < costs[1] == 12_000


def test_halfruns_start_more_searches_than_plain_restarts():
    def starts(halfruns):
        opt = NelderMead(bounds=[(-5, 5)] * 3, halfruns=halfruns, max_evals=3000, random_state=0)
        count = 0
        while not opt.done:
            X = opt.ask()
            count += len(X) == 4
            opt.tell(X, [sphere(x) for x in X])
        return count

    assert starts(True) > starts(False) + 1


def test_the_first_simplex_in_the_users_units():
    opt = NelderMead(bounds=[(0, 10), (7, 7), (0, 1000)], x0=[10, 7, 0], max_evals=3)
    assert_allclose(opt.fit(sphere).simplex_, [[6, 7, 0], [10, 7, 0], [10, 7, 400]], atol=1e-12)


def test_shaking_and_improving_beat_what_cma_es_found():
    opt = VNS(bounds=[(-5, 5)] * 4, x0=[3] * 4, sigma0=0.05, max_evals=6000, random_state=0)
    result = opt.minimize(rastrigin)
    generated = opt.history_.fun[opt.history_.nfev <= result.nfev_by_part["cma-es"]][-1]
    assert generated == pytest.approx(4 * 8.955, abs=0.01)  # The local minimum next to x0.
    assert result.fun < 5
    assert result.found_by in {"vns improvement", "vns shaking"}


def first_search(opt, fun):
    """Fit until the first restart, or until a search first claims to have converged."""
    opt.set_params(tol=1e-7)
    while not opt.done:
        X = opt.ask()
        run = opt.tell(X, [fun(x) for x in X])._pending.run
        if run.searching.searches.poll or run.n_restarts:
            break
    return opt


@pytest.mark.parametrize("kind", [AMaLGaM, IAMaLGaM, CauchyEDA, VNS])
def test_probing_gets_a_search_off_its_plateau(kind):
    def integer_found(handling):
        start = {"x0": [0, 0], "sigma0": [1e-3, 1], "random_state": 0}
        opt = kind(bounds=[(-9, 9)] * 2, integrality=[1, 0], integer_handling=handling, **start)
        return first_search(opt, lambda x: 0.01 * (x[0] - 5) ** 2 + (x[1] - 1) ** 2).x_[0]

    assert integer_found("probing") == 5 != integer_found("none")


def test_probing_lets_the_first_simplex_find_the_right_integers():
    def solved(handling, seed):
        space = {"bounds": [(-9, 9)] * 6, "integrality": [1] * 5 + [0]}
        opt = NelderMead(integer_handling=handling, random_state=seed, **space)
        return first_search(opt, sphere).fun_ < 1

    assert sum(solved("none", seed) for seed in range(5)) <= 2
    assert all(solved("probing", seed) for seed in range(5))


@pytest.mark.parametrize("kind", [AMaLGaM, IAMaLGaM, CauchyEDA, VNS])
def test_a_matrix_too_large_is_refused(kind):
    with pytest.raises(ValueError, match=r"2000 variables, got 2001.*diagonal"):
        kind(bounds=[(0, 1)] * 2001).ask()


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (AMaLGaM, "popsize", 5),
        (AMaLGaM, "decrease", 1),
        (IAMaLGaM, "shift_rate", 0),
        (CauchyEDA, "selection", 1),
        (NelderMead, "greed", 2),
        (VNS, "bits", 64),
    ],
)
def test_a_constant_out_of_its_range_is_refused(kind, name, value):
    with pytest.raises(ValueError, match=f"{name} must .* got {value}"):
        kind(bounds=[(0, 1)], **{name: value}).ask()
