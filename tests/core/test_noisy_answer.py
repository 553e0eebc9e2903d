"""What a noisy run reports."""

import pickle

import numpy as np
import pytest

import optkit


def make(**params):
    return optkit.CMAES(**{"bounds": [(-5, 5)] * 2, "noisy": True, "random_state": 0, **params})


def test_the_value_is_unbiased_and_its_error_is_right():
    rng, scores = np.random.default_rng(0), []
    for seed in range(150):  # On a flat function, every choice of a point is luck.
        opt = make(max_evals=100, random_state=seed).fit(lambda x: rng.normal())
        scores.append(opt.fun_ / opt.fun_stderr_)
    assert np.mean(scores) == pytest.approx(0, abs=0.25)
    assert np.std(scores) == pytest.approx(1.1, abs=0.2)


def test_told_replicates_outweigh_a_lucky_draw():
    opt = make().tell([[0, 0]] * 4 + [[3, 3]] * 4, [0.5, 1.5, 0.5, 1.5, -5, 6, 6, 6])
    assert (opt.x_.tolist(), opt.fun_) == ([0, 0], 1)
    assert opt.fun_stderr_ == pytest.approx(12**-0.5)


def test_an_exact_function_has_no_error():
    opt = make(max_evals=300).fit(lambda x: x @ x + 0.1)
    assert (opt.fun_, opt.fun_stderr_) == (opt.x_ @ opt.x_ + 0.1, 0)
    assert opt.fun_ == pytest.approx(0.1)


def test_failures_do_not_enter_the_estimate():
    rng = np.random.default_rng(0)
    opt = make(max_evals=500)
    opt.fit(lambda x: np.nan if rng.random() < 0.3 else x @ x + rng.normal(7, 0.1))
    assert opt.fun_ == pytest.approx(7, abs=0.06)


@pytest.mark.parametrize("budget", [1, 2, 5, 9, 10, 11, 30])
def test_tiny_budgets_are_kept(budget):
    opt = make(max_evals=budget).fit(lambda x: 3.0)
    assert (opt.n_evals_, opt.fun_) == (budget, 3)


def test_memory_stays_flat(monkeypatch):
    monkeypatch.setattr("optkit._data.record.MAX_ROWS", 300)
    rng = np.random.default_rng(0)
    opt = make(max_evals=40_000, popsize=200)
    opt.fit(lambda X: (X * X).sum(axis=0) + rng.normal(size=X.shape[1]), vectorized=True)
    assert len(pickle.dumps(opt)) < 300_000  # The evaluations alone would take 960,000 bytes.


def test_the_value_of_a_very_short_run_is_unbiased():
    rng = np.random.default_rng(0)
    runs = [make(max_evals=8, random_state=s).fit(lambda x: rng.normal()) for s in range(200)]
    assert np.mean([opt.fun_ for opt in runs]) == pytest.approx(0, abs=0.2)
