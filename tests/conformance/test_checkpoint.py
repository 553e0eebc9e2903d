"""Runs that are killed and resumed. Cutting the file short is what a kill does."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from optkit import read_checkpoint


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def jittery(x):
    """Noise that a second run meets again."""
    return sphere(x) + np.random.default_rng(x.view(np.uint64)).normal()


class Backwards:
    """Three workers, which finish the last points first."""

    _max_workers = 3

    def __call__(self, function, points):
        return map(function, points[::-1])


@pytest.fixture
def path(tmp_path, caplog):
    caplog.set_level(logging.INFO, "optkit")
    return tmp_path / "run.jsonl"


def kill(path, n_evals):
    """Leave that many evaluations, and half of the next one."""
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: n_evals + 1]) + lines[n_evals + 1][:20])


def lines_of(path):
    """What the file says, but for durations and for the marks of where a call went on."""
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    return [{k: v for k, v in line.items() if k not in ("duration", "resumed")} for line in lines]


def outcome(opt):
    result = {**opt.result_}
    del result["evaluations"]["duration"]
    return result


def n_paid(opt, path, fun=sphere, **options):
    calls = []
    opt.fit(lambda x: calls.append(x) or fun(x), checkpoint=path, **options)
    return len(calls)


DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
HARD_DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 9, keep_feasible=True)
CASES = {
    "plain": ({}, {}),
    "unseeded": ({"random_state": None}, {}),
    "workers": ({"x0": [3, 3]}, {"workers": Backwards()}),
    "integers": ({"bounds": [(-20, 20)] * 2, "integrality": True}, {"workers": Backwards()}),
    "failures": ({}, {"fun": lambda x: [np.nan, np.inf, sphere(x)][min(2, int(x[0] + 5))]}),
    "constraints": ({}, {"constraints": DISC, "workers": Backwards()}),
    "keep_feasible": ({}, {"constraints": HARD_DISC}),
    "noisy": ({"noisy": True}, {"fun": jittery, "workers": Backwards()}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_killed_run_ends_where_the_unbroken_one_does(make, path, case):
    params, options = CASES[case]
    unbroken = make(max_evals=90, **params)
    assert n_paid(unbroken, path, **options) == 90
    whole = lines_of(path)
    for n_evals in 85, 31:
        kill(path, n_evals)
        resumed = make(max_evals=90, **params)
        assert n_paid(resumed, path, **options) == 90 - n_evals
        assert lines_of(path) == whole
        np.testing.assert_equal(outcome(resumed), outcome(unbroken))


def test_a_checkpoint_does_not_change_the_run(make, record, path):
    plain = record()
    make(max_evals=200, target=0.1).fit(plain)
    make(max_evals=200, target=0.1).fit(sphere, checkpoint=path)
    assert np.array_equal(read_checkpoint(path).x, plain.X)
    assert n_paid(make(max_evals=200, target=0.1), path) == 0


@pytest.mark.parametrize("noisy", [False, True])
def test_a_larger_budget_continues_the_run(make, path, caplog, noisy):
    paid = [
        n_paid(make(max_evals=budget, noisy=noisy), path, jittery, workers=Backwards())
        for budget in (41, 83, 83, 10, 100)
    ]
    assert paid == [41, 42, 0, 0, 17]
    assert "warm start" not in caplog.text


def test_an_asynchronous_run_is_replayed_with_any_workers(make, path, caplog):
    for n_workers, asynchronous in (4, True), (2, True), (3, False), (5, True):
        stored = len(read_checkpoint(path).fun) if path.exists() else 0
        with ThreadPoolExecutor(n_workers) as threads:
            opt = make(max_evals=stored + 40)
            assert n_paid(opt, path, workers=threads, asynchronous=asynchronous) == 40
        assert opt.fun_ == read_checkpoint(path).fun.min()
        kill(path, stored + 33)
    assert "warm start" not in caplog.text


def test_another_seed_takes_the_stored_evaluations_as_a_warm_start(make, path, caplog):
    first = make(max_evals=60).fit(sphere, checkpoint=path)
    second = make(max_evals=100, random_state=1)
    with pytest.warns(RuntimeWarning, match="rebuilt from its 60 evaluations"):
        assert n_paid(second, path) == 40
    assert "warm start" in caplog.text
    assert second.fun_ <= first.fun_

    whole = lines_of(path)
    kill(path, 77)
    assert n_paid(second, path) == 23
    assert lines_of(path) == whole


def test_warm_start_does_not_count_its_checkpoint_twice(make, path):
    opt = make(max_evals=30, warm_start=True).tell([[0, 0], [2, 1]], [2, 1])
    assert n_paid(opt, path) == 28
    assert n_paid(opt.set_params(max_evals=50), path) == 20
    assert (opt.n_evals_, len(read_checkpoint(path).fun)) == (50, 48)
