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
    assert opt.x_.tolist() == [0, 0]
    assert abs(opt.fun_ - 1) < opt.fun_stderr_ < 4  # The noise of both points is pooled.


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


def hill(X):
    return 90 * np.exp(-2.5 * ((X - 0.35) ** 2).sum(axis=-1))


def test_the_model_averages_a_told_table():
    gains, scores = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.random((32, 2))
        y = hill(X) + rng.normal(0, 8, 32)
        opt = make(bounds=[(0, 1)] * 2, direction="maximize").tell(X, y)
        gains.append(hill(opt.x_) - hill(X[y.argmax()]))
        scores.append((opt.fun_ - hill(opt.x_)) / opt.fun_stderr_)
    assert np.mean(gains) > 1 and 0.5 < np.std(scores) < 1.3 and abs(np.mean(scores)) < 0.5
    assert opt.model_.predict(opt.x_) == pytest.approx(opt.fun_, abs=0.05)


def test_a_short_run_that_still_gains_spends_its_reserve_on_new_points():
    repeats = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        opt = optkit.Auto(bounds=[(0, 1)] * 5, noisy=True, max_evals=24, random_state=seed)
        opt.fit(lambda x, rng=rng: rng.normal() - hill(x))
        repeats.append(opt.result_.nfev_by_part.get("re-evaluation", 0))
    assert np.median(repeats) == 1


def test_a_penalty_does_not_pass_for_noise():
    X = np.random.default_rng(0).uniform(-5, 5, (30, 2))
    y = (X**2).sum(axis=1)
    opt = make().tell(X, np.where(X[:, 0] > 4, 1e30, y))
    assert opt.fun_ == pytest.approx(opt.x_ @ opt.x_, abs=3) and opt.fun_ < y.min() + 3


def test_a_noisy_front_is_one_of_estimates():
    errors, lucky = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.random((60, 2))
        y = np.c_[X[:, 0] + X[:, 1], X[:, 0] - X[:, 1]] + rng.normal(0, 0.2, (60, 2))
        params = {"bounds": [(0, 1)] * 2, "direction": ["minimize", "maximize"]}
        for found, noisy in (errors, True), (lucky, False):
            opt = make(noisy=noisy, **params).tell(X, y)
            found.append(np.mean(opt.fun_ @ [1, -1] - 2 * opt.x_[:, 1]))
    assert np.mean(lucky) < -0.3 and abs(np.mean(errors)) < 0.1
    result = make(**params).tell(X, y).result_
    assert result.fun_stderr.shape == result.fun.shape and (result.fun_stderr < 0.2).all()
    assert result.evaluations["on_front"].sum() == len(result.history) == len(result.x)


@pytest.mark.parametrize("second", [(0, 1), [0.0, 1.0]])
def test_a_noisy_front_meets_an_equality(second):
    rng, half = np.random.default_rng(0), {"type": "eq", "fun": lambda p: p["a"] + p["b"] - 1}
    space, direction = {"a": (0, 1), "b": second, "c": (0, 1)}, ["minimize", "maximize"]
    opt = optkit.Auto(space=space, direction=direction, noisy=True, max_evals=50, random_state=0)
    opt.fit(lambda p: p["a"] + p["c"] + rng.normal(0, 0.05, 2), constraints=half)
    assert opt.result_.success and all(abs(half["fun"](p)) <= 1e-6 for p in opt.params_)
