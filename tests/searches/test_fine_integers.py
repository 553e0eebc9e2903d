"""`Auto` searches an integer that has very many values almost as it does a real."""

import numpy as np
import pytest

import optkit
from optkit import Integer, Real


@pytest.mark.parametrize(
    ("variable", "x0", "best"),
    [
        (Real(0, 500, step=0.01), 409.51, 300.03),
        (Integer(0, None), 70_000, 45_678),
        (Integer(-(10**12), 10**12), 10**11, 123_456_789),
        (Integer(1, 10**6, log=True), 90_000, 45_678),
    ],
    ids=["step", "open", "huge", "log"],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_parabola_is_solved_exactly(variable, x0, best, seed):
    space = {"a": variable}
    result = optkit.minimize(
        lambda p: (p["a"] - best) ** 2, {"a": x0}, space=space, max_evals=25, target=0, rng=seed
    )
    assert result.params == {"a": best}


def valley(x, seed):
    rng = np.random.default_rng(seed)
    best = np.append(rng.integers(1000, 9000, 2), rng.uniform(1000, 9000, 2))
    rotation = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    return np.sum((rotation @ (x - best) * [1, 3, 10, 30]) ** 2)


MIXED = {"bounds": [(0, 10_000)] * 4, "integrality": [True, True, False, False]}


@pytest.mark.parametrize("batch", [1, 4])
def test_the_reals_become_precise_once_the_integers_have_settled(batch):
    values = []
    for seed in range(5):
        opt = optkit.Auto(**MIXED, x0=[5000] * 4, max_evals=100, target=1e-6, random_state=seed)
        while not opt.done:
            X = opt.ask(batch)
            opt.tell(X, [valley(x, seed) for x in X])
        values.append(opt.fun_)
    assert np.median(values) <= 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_tol_ends_a_run_at_the_minimum(seed):
    result = optkit.minimize(valley, args=(seed,), **MIXED, tol=1e-8, max_evals=3000, rng=seed)
    assert result.fun < 1e-3
    assert result.nfev < 1000
