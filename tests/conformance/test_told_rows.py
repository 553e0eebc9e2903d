"""Told rows may lie off a step or outside the ranges. Proposals and the answer never do."""

import numpy as np
import pytest

import optkit

SPACE = {"T": optkit.Real(40, 120, step=2), "n": optkit.Integer(1, 5), "c": optkit.Real(0, 1)}
STRAYS = [{"T": 81.5, "n": 2.5, "c": 0.2}, {"T": 125, "n": 3, "c": 1.1}]


@pytest.mark.parametrize("noisy", [False, True])
def test_strays_are_kept_and_never_proposed(make, record, noisy):
    opt = make(bounds=None, space=SPACE, max_evals=16, noisy=noisy, warm_start=True)
    opt.tell(STRAYS, [-5.0, -9.0])
    assert (opt.params_, opt.fun_) == (STRAYS[0], -5.0)
    fun = record(lambda p: p["c"])
    opt.fit(fun)
    for point in fun.points:
        assert point["T"] in range(40, 121, 2) and point["n"] in range(1, 6) and point["c"] <= 1
    assert opt.evaluations_["n"][:2].tolist() == [2.5, 3]
    assert opt.params_["T"] <= 120 and len(fun.points) == 14


def test_a_point_outside_is_no_answer(make):
    opt = make().tell([5.5, 0], 1.0)
    assert not opt.result_.success and "outside the bounds" in opt.result_.message
    assert (np.abs(opt.ask(4)) <= 5).all()
    front = make(direction=["minimize"] * 2).tell([[5.5, 0], [1, 1]], [[0, 0], [1, 1]])
    assert front.x_.tolist() == [[1, 1]]


def test_strays_do_not_use_up_a_finite_space(make):
    opt = make(bounds=[(0, 4)], integrality=True).tell([[0.5], [1.5], [2.5], [5], [1]], range(5))
    assert sorted(opt.ask(9).ravel()) == [0, 2, 3, 4]


@pytest.mark.parametrize("slip", [815, 8.15])
def test_a_probable_slip_gets_a_warning(slip):
    opt = optkit.Auto(space=SPACE)
    with pytest.warns(UserWarning, match=rf"X\[1\]\['T'\] = {slip} lies far outside"):
        opt.tell([STRAYS[0], STRAYS[0] | {"T": slip}], [1, 2])
    assert opt.n_evals_ == 2


def test_the_model_learns_from_points_outside():
    """Only they show where the minimum is in the second variable."""
    misses = []
    for seed in range(5):
        X = np.column_stack([np.full(12, 1.1), np.linspace(0, 1, 12)])
        X = np.vstack([X, [[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0], [0.5, 1]]])
        opt = optkit.Bayesian(bounds=[(0, 1)] * 2, random_state=seed)
        misses.append(abs(opt.tell(X, np.abs(X[:, 1] - 0.25) ** 1.5).ask(1)[0, 1] - 0.25))
    assert np.median(misses) < 0.1
