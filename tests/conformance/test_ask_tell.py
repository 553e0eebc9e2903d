"""Driving an optimizer by hand."""

import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError


def sphere(X):
    return np.sum((X - 1) ** 2, axis=-1)


def drive(opt, n=None):
    asked = []
    while not opt.done:
        X = opt.ask(n)
        opt.tell(X, sphere(X))
        asked.extend(X)
    return np.array(asked)


def test_it_is_the_same_run_as_fit(make, record):
    f = record()
    make(max_evals=300).fit(f)
    assert np.array_equal(drive(make(max_evals=300)), f.X)


@pytest.mark.parametrize("n", [1, 7, 50])
def test_batches_of_any_size_converge(make, n):
    opt = make(max_evals=20_000, target=1e-6)
    assert opt.ask(n).shape == (n, 2)
    drive(opt, n)
    assert opt.fun_ <= 1e-6


def test_only_told_values_count(make):
    opt = make(max_evals=10)
    X = np.concatenate([opt.ask(8), opt.ask(8), opt.ask(99)])
    assert (len(np.unique(X, axis=0)), opt.n_evals_) == (26, 0)
    assert len(opt.tell(X[:7], sphere(X[:7])).ask(8)) == 3
    opt.tell(X[7:10], sphere(X[7:10]))
    assert opt.done
    assert opt.ask().shape == (0, 2)
    assert (opt.tell([1, 1], 0).n_evals_, opt.fun_) == (11, 0)


def test_points_that_never_return_do_not_stall_it(make):
    opt, rng = make(max_evals=20_000, target=1e-6), np.random.default_rng(0)
    while not opt.done:
        X = opt.ask()
        X = X[rng.random(len(X)) > 0.1]
        opt.tell(X, sphere(X))
    assert opt.fun_ <= 1e-6


def test_points_never_asked_enter_the_model(make):
    corner, rng = np.array([4, -4]), np.random.default_rng(0)
    told = corner + 0.1 * rng.standard_normal((200, 2))
    opt = make().tell(told, sphere(told - corner + 1))
    asked = []
    while len(asked) < 40:
        X = opt.ask()
        opt.tell(X, sphere(X - corner + 1))
        asked.extend(X)
    assert np.median(np.linalg.norm(asked - corner, axis=1)) < 2


@pytest.mark.parametrize(("far", "value"), [(1e12, 1e24), (1e300, 1e300), (1e6, 0.5)])
def test_a_told_point_far_away_does_no_harm(make, far, value):
    opt = make(bounds=None, init_bounds=[(-5, 5)] * 2, max_evals=20_000, target=1e-6)
    X = opt.ask(5)
    opt.tell(X, sphere(X)).tell([far, -far], value)
    drive(opt)
    assert opt.fun_ <= 1e-6


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, y[1:]), "y must have one value for each of the 3 points"),
        (lambda X, y: (X[:, :1], y), r"X must have shape \(k, 2\)"),
        (lambda X, y: (X, [1, None, 2]), "y must hold real numbers"),
        (lambda X, y: ([*X[:2], [0, np.nan]], y), r"X\[2, 1\] = nan is not finite"),
    ],
)
def test_a_refused_tell_changes_nothing(make, spoil, message):
    opt, twin = make(max_evals=60), make(max_evals=60)
    X, _ = opt.ask(3), twin.ask(3)
    with pytest.raises((ValueError, TypeError), match=message):
        opt.tell(*spoil(X, sphere(X)))
    assert np.array_equal(drive(opt.tell(X, sphere(X))), drive(twin.tell(X, sphere(X))))


def test_an_exhausted_space_gives_what_is_left(make):
    opt = make(bounds=[(0, 2)] * 2, integrality=True).tell([[0, 0], [1, 2]], [2, 1])
    X = opt.ask(20)
    assert len(np.unique([*X, [0, 0], [1, 2]], axis=0)) == len(X) + 2 == 9
    opt.tell(X[1:], sphere(X[1:]))
    assert drive(opt).tolist() == [X[0].tolist()]


def test_the_search_can_be_looked_at_in_the_users_units(make):
    opt = make(bounds=[(-5, 5), (3, 3), (-5000, 5000)], max_evals=5000, tol=1e-5)
    views = [view for view in ("mean_", "std_", "covariance_", "simplex_") if view in dir(opt)]
    opt.ask()
    for view in ["x_", "fun_", "result_", "history_", *views]:
        with pytest.raises(NotFittedError):
            getattr(opt, view)
    opt.fit(lambda x: sphere(x / [1, 1, 1000]))
    if "simplex_" in views:
        assert np.allclose(opt.simplex_, [1, 3, 1000], rtol=0.01)
    if "mean_" in views:
        assert np.allclose(opt.mean_, [1, 3, 1000], rtol=0.01)
        assert np.allclose(np.diag(opt.covariance_), opt.std_**2, atol=0)
        assert 0 == opt.std_[1] < opt.std_[0] < opt.std_[2] / 10


moves = st.one_of(
    st.tuples(st.just("ask"), st.none() | st.integers(1, 30)),
    st.tuples(st.sampled_from(["tell", "fail", "stranger"]), st.integers(1, 30)),
)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(moves, min_size=15, max_size=30), st.lists(st.booleans(), min_size=3, max_size=3))
def test_any_order_of_calls_and_a_pickle_at_any_time(make, script, integrality):
    opt = make(bounds=[(-3, 4)] * 3, integrality=integrality, max_evals=250)
    rng, out, told = np.random.default_rng(0), np.empty((0, 3)), []
    twin = pickle.loads(pickle.dumps(opt))
    for move, n in script:
        twin = pickle.loads(pickle.dumps(twin))
        if move == "ask":
            X = opt.ask(n)
            assert np.array_equal(X, twin.ask(n))
            assert ((X >= -3) & (X <= 4)).all()
            assert np.array_equal(X[:, integrality], np.rint(X[:, integrality]))
            assert n is None or len(X) == max(0, min(n, 250 - len(told)))
            out = np.concatenate([out, X])
            continue
        if move == "stranger":
            X = rng.integers(-3, 5, (n, 3))
        else:
            X, out = np.split(rng.permutation(out), [n])
        y = np.full(len(X), np.nan) if move == "fail" else sphere(X)
        opt.tell(X, y)
        twin.tell(X, y)
        told.extend(y)
        assert opt.n_evals_ == len(told)
        if np.isfinite(told).any():
            assert opt.fun_ == np.nanmin(told)


def test_asking_for_no_points_hands_out_none_again(make):
    opt = make()
    first = opt.ask(3)
    assert len(opt.ask(0)) == len(opt.ask(0)) == 0
    assert not {x.tobytes() for x in first} & {x.tobytes() for x in opt.ask(3)}
