"""Noisy values, which every optimizer handles through the core."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def noisy(seed, level=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: sphere(x) + level * rng.normal()


def test_the_answer_beats_the_luckiest_draw(make, record):
    at_answer = at_luckiest = 0
    for seed in range(4):
        f = record(noisy(seed))
        opt = make(noisy=True, max_evals=600, random_state=seed).fit(f)
        assert len(f.values) == opt.n_evals_ == 600
        assert opt.fun_ == pytest.approx(sphere(opt.x_), abs=3.5 * opt.fun_stderr_)
        assert 0.1 < opt.fun_stderr_ < 0.2
        at_answer += sphere(opt.x_)
        at_luckiest += sphere(f.X[np.argmin(f.values[:500])])
    assert at_answer < at_luckiest / 2


def test_the_search_does_not_settle_on_a_lucky_draw(make, record):
    draw = noisy(0, 0.1)
    f = record(lambda x: draw(x) - 100 * (len(f.values) == 0))
    opt = make(noisy=True, x0=[-3, -3], max_evals=1000).fit(f)
    assert min(f.values) < -60
    assert sphere(opt.x_) < 0.05


def test_a_lucky_draw_does_not_meet_the_target(make, record):
    f = record(noisy(0))
    result = make(noisy=True, target=-0.5, max_evals=600).minimize(f)
    assert min(f.values) < -1
    assert result.nfev == 600
    assert result.nfev_by_part["re-evaluation"] < 170


def test_a_target_that_is_really_met_ends_the_run(make):
    result = make(noisy=True, target=0.5, max_evals=5000).minimize(noisy(0, 0.2))
    assert result.message == "The target was reached."
    assert max(result.fun, sphere(result.x)) < 0.5
    assert result.nfev < 1000


@pytest.mark.parametrize("n", [None, 1, 16])
def test_ask_and_tell_measure_the_answer(make, record, n):
    opt, f = make(noisy=True, max_evals=200), record(noisy(0))
    while not opt.done:
        X = opt.ask(n)
        if opt.n_evals_ > 180:
            opt = pickle.loads(pickle.dumps(opt))
        opt.tell(X, [f(x) for x in X])
    assert opt.n_evals_ == 200
    assert (f.X[-16:] == opt.x_).all()
    at_answer = np.array(f.values)[(opt.x_ == f.X).all(axis=1)]
    assert any(opt.fun_ == pytest.approx(at_answer[-k:].mean()) for k in range(16, 30))


@pytest.mark.parametrize("limit", [{"max_iter": 15}, {"tol": 0.01}])
def test_other_limits_leave_room_for_the_answer(make, record, limit):
    f = record(noisy(0, 0.1))
    opt = make(noisy=True, max_evals=3000, **limit).fit(f)
    assert (f.X[-3:] == opt.x_).all()
    assert opt.fun_ == pytest.approx(sphere(opt.x_), abs=0.2)


def test_with_constraints_and_integers(make):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1.25)
    opt = make(noisy=True, integrality=[True, False], max_evals=800)
    opt.fit(noisy(0, 0.02), constraints=disc)
    assert opt.x_ == pytest.approx([1, 0.5], abs=0.1)
    assert opt.x_ @ opt.x_ <= 1.25 + 1e-6


def test_a_checkpoint_replays_under_a_raised_budget(make, record, tmp_path):
    path, f = tmp_path / "run.jsonl", record(noisy(1))
    make(noisy=True, max_evals=100).fit(noisy(0), checkpoint=path)
    second = make(noisy=True, max_evals=200).fit(f, checkpoint=path)
    third = make(noisy=True, max_evals=200).fit(f, checkpoint=path)
    assert len(f.values) == 100
    assert (third.x_.tolist(), third.fun_) == (second.x_.tolist(), second.fun_)
    assert (f.X[-10:] == third.x_).all()


@pytest.mark.parametrize("budget", [1, 2, 3, 6, 9, 10, 14])
def test_the_value_is_that_of_the_answer_however_short_the_run(make, budget):
    for seed in range(3):
        opt = make(noisy=True, max_evals=budget, random_state=seed).fit(lambda x: x @ x)
        assert opt.fun_ == opt.x_ @ opt.x_


def test_the_value_is_that_of_the_answer_before_the_run_has_ended(make):
    opt = make(noisy=True, max_evals=1000)
    for _ in range(4):
        X = opt.ask(6)
        opt.tell(X, [x @ x for x in X])
        assert opt.fun_ == pytest.approx(opt.x_ @ opt.x_, abs=2 * opt.fun_stderr_)
    assert opt.fun_stderr_ < 0.5


def test_several_objectives_give_a_front_of_estimates(make):
    rng = np.random.default_rng(0)
    opt = make(noisy=True, direction=["minimize"] * 2, max_evals=40)
    opt.fit(lambda x: np.array([sphere(x), sphere(-x)]) + rng.normal(size=2))
    truth = [[sphere(x), sphere(-x)] for x in opt.x_]
    assert opt.n_evals_ == 40 and len(opt.x_) > 1
    assert np.mean(np.abs(opt.fun_ - truth) < 3 * opt.fun_stderr_) > 0.7
