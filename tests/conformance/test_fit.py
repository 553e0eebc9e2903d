"""Budgets, endings, seeds and what is left after an error."""

import pickle
import random
import tracemalloc
from itertools import count

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from optkit._core import limits


def sphere(x):
    return float(np.sum((x - 1) ** 2))


@pytest.mark.parametrize("budget", [1, 3, 257])
def test_the_budget_is_used_up_and_the_best_reported(make, record, budget):
    f = record()
    opt = make(max_evals=budget)
    assert opt.fit(f) is opt
    result = opt.result_
    assert isinstance(result, OptimizeResult)
    assert len(f.values) == opt.n_evals_ == result.nfev == budget
    assert sum(result.nfev_by_part.values()) == budget
    assert result.fun == opt.fun_ == min(f.values) == sphere(opt.x_)
    assert (opt.done, result.success, result.status) == (True, True, 0)
    assert "budget" in result.message


def test_history_holds_exactly_the_improvements(make, record):
    f = record()
    history = make(max_evals=200).fit(f).history_
    improving = [i for i, value in enumerate(f.values) if value < min(f.values[:i], default=np.inf)]
    assert (history.nfev - 1).tolist() == improving
    assert history.fun.tolist() == [f.values[i] for i in improving]
    assert np.array_equal(history.x, f.X[improving])


def test_it_stops_at_the_first_value_that_reaches_the_target(make, record):
    f = record()
    result = make(target=1e-8, max_evals=5000).minimize(f)
    assert f.values[-1] <= 1e-8 < min(f.values[:-1])
    assert result.success
    assert "target" in result.message


def test_without_a_budget_it_ends_by_itself(make):
    result = make().minimize(lambda x: 1 + sphere(x))
    assert result.success
    assert result.fun < 1 + 1e-10
    assert result.nfev < 20_000


def test_tol_ends_the_first_search(make, caplog):
    caplog.set_level("INFO", "optkit")
    loose, tight = (make(tol=tol, max_evals=9000).minimize(rosenbrock) for tol in (1e-3, 1e-7))
    assert loose.nfev < tight.nfev < 9000
    assert np.abs(tight.x - 1).max() < 1e-3
    assert "converged" in tight.message
    assert not caplog.records


def rosenbrock(x):
    return 10 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def test_max_iter_counts_iterations(make):
    result = make(max_iter=4).minimize(rosenbrock)
    assert result.nit == 4
    assert "iterations" in result.message


def test_no_evaluation_begins_after_max_time(make, record, monkeypatch):
    f = record()
    monkeypatch.setattr(limits.time, "monotonic", lambda: float(len(f.values)))
    result = make(max_time=24.5).minimize(f)
    assert result.nfev == 25
    assert "time" in result.message


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_fixes_the_run(make, record, seed):
    first, again, other = record(), record(), record()
    for f, number in (first, 1), (again, 1), (other, 2):
        make(max_evals=300, random_state=seed(number)).fit(f)
    assert np.array_equal(first.X, again.X)
    assert not np.array_equal(first.X, other.X)


def test_it_leaves_no_trace(make, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    states = lambda: pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: E731, NPY002
    before = states()
    make(max_evals=100, random_state=None).fit(sphere)
    assert states() == before
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_fit_starts_afresh(make):
    opt = make(max_evals=50).fit(lambda x: sphere(x) - 1000)
    assert opt.fit(sphere).n_evals_ == 50
    assert opt.fun_ == make(max_evals=50).fit(sphere).fun_


def test_a_warm_start_goes_on_as_if_never_stopped(make, record):
    whole, parts = record(rosenbrock), record(rosenbrock)
    make(max_evals=300).fit(whole)
    opt = make(max_evals=300, max_iter=3, warm_start=True).fit(parts)
    opt.set_params(max_iter=None, max_evals=len(parts.values) + 11).fit(parts)
    opt.set_params(max_evals=300).fit(parts)
    assert np.array_equal(whole.X, parts.X)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_propagates_and_loses_nothing(make, record, error):
    calls, f, unbroken = count(1), record(), record()

    def fragile(x):
        if next(calls) == 38:
            raise error
        return f(x)

    opt = make(max_evals=100, warm_start=True)
    with pytest.raises(error):
        opt.fit(fragile)
    assert (opt.n_evals_, opt.fun_, opt.done) == (37, min(f.values), False)
    opt.fit(fragile)
    make(max_evals=100).fit(unbroken)
    assert np.array_equal(f.X, unbroken.X)


def test_vectorized_is_the_same_run(make):
    def columns(X, shift):
        assert X.shape[0] == 2
        return ((X - shift) ** 2).sum(axis=0)

    result = make(max_evals=150).minimize(columns, args=(1,), vectorized=True)
    assert (result.nfev, result.fun) == (150, make(max_evals=150).fit(sphere).fun_)


def test_callbacks_follow_scipy(make):
    results, points = [], []
    result = make(max_evals=200).minimize(
        rosenbrock, callback=lambda intermediate_result: results.append(intermediate_result)
    )
    make(max_evals=200).fit(rosenbrock, callback=points.append)
    assert [r.nit for r in results] == list(range(1, result.nit + 1))
    assert np.array_equal([r.x for r in results], points)


@pytest.mark.parametrize("callback", [lambda x: True, lambda x: next(iter(()))])
def test_a_callback_can_stop_the_run(make, callback):
    result = make(max_evals=500).minimize(sphere, callback=callback)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


def test_only_the_latest_evaluations_are_kept(make, record, monkeypatch):
    monkeypatch.setattr("optkit._data.record.MAX_ROWS", 300)
    f = record()
    opt = make(max_evals=1500).fit(f)
    assert opt.evaluations_["fun"].tolist() == f.values[-300:]
    assert opt.fun_ == min(f.values)


def test_memory_stays_flat(make, monkeypatch):
    monkeypatch.setattr("optkit._data.record.MAX_ROWS", 300)
    monkeypatch.setattr("optkit._data.history.N_LATEST", 100)
    monkeypatch.setattr("optkit._data.history.N_BEST", 50)
    monkeypatch.setattr("optkit._numerics.arrays.Tiles.MAX_KEPT", 1)
    monkeypatch.setattr("optkit._searches.cma.restarts.MAX_DOUBLINGS", 5)
    opt = make(max_evals=1500, warm_start=True).fit(sphere)
    tracemalloc.start()
    opt.set_params(max_evals=5500).fit(sphere)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 500_000  # Less than an array for each evaluation, though populations grow.
