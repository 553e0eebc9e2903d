"""Parallel evaluation and failing functions. Threads stand for workers of any kind."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def dawdling(x):
    time.sleep(random.SystemRandom().uniform(0, 3e-4))
    return sphere(x)


class BatchCounter:
    """A map with the size of a pool, which notes how many points each call brings."""

    def __init__(self, size):
        self._max_workers, self.sizes = size, []

    def __call__(self, function, points):
        self.sizes.append(len(points))
        return map(function, points)


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


def test_a_run_does_not_depend_on_how_long_evaluations_take(make, threads):
    ours = make(max_evals=101).fit(dawdling, workers=threads)
    in_order = make(max_evals=101).fit(sphere, workers=BatchCounter(4))
    assert ours.n_evals_ == 101
    assert ours.history_.tobytes() == in_order.history_.tobytes()


@pytest.mark.parametrize("size", [3, 16])
def test_batches_are_a_multiple_of_the_workers(make, size):
    counter = BatchCounter(size)
    make(max_evals=300).fit(sphere, workers=counter)
    assert sum(counter.sizes) == 300
    assert {n % size for n in counter.sizes[:-1]} == {0}


@pytest.mark.parametrize("options", [{"workers": map}, {"on_error": "nan"}, {"asynchronous": True}])
def test_one_worker_gives_the_serial_run(make, record, options):
    serial, ours = record(), record()
    make(max_evals=120).fit(serial)
    make(max_evals=120).fit(ours, **options)
    assert np.array_equal(ours.X, serial.X)


@pytest.mark.parametrize("first", [1, 50, 63])
def test_a_continued_run_equals_the_unbroken_one(make, record, first):
    whole, parts = record(), record()
    make(max_evals=150).fit(whole, workers=BatchCounter(4))
    opt = make(max_evals=150, warm_start=True)
    opt.fit(parts, workers=BatchCounter(4), callback=lambda x: len(parts.values) >= first)
    opt.set_params(max_evals=opt.n_evals_ + 3).fit(parts, workers=BatchCounter(4))
    opt.set_params(max_evals=150).fit(parts, workers=BatchCounter(4))
    assert np.array_equal(parts.X, whole.X)


def test_asynchronous_workers_do_not_wait_for_a_straggler(make, threads):
    overtaken, calls = threading.Event(), iter(range(10**6))

    def f(x):
        if (call := next(calls)) == 0:
            assert overtaken.wait(30)
        elif call == 100:
            overtaken.set()
        return sphere(x)

    opt = make(max_evals=600).fit(f, workers=threads, asynchronous=True)
    assert opt.n_evals_ == next(calls) == 600
    assert opt.fun_ < 0.1


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_pay_once_for_each_integer_point(make, threads, asynchronous):
    points = []
    opt = make(bounds=[(0, 4)] * 2, integrality=True, max_evals=100)
    opt.fit(lambda x: points.append((*x,)) or sphere(x), workers=threads, asynchronous=asynchronous)
    assert len(points) == len(set(points)) == opt.n_evals_ == 25


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_error_loses_no_finished_evaluation(make, threads, asynchronous):
    values, calls = [], iter(range(10**6))

    def f(x):
        if next(calls) == 30:
            raise KeyError("broken")
        values.append(value := dawdling(x))
        return value

    opt = make(max_evals=100, warm_start=True)
    with pytest.raises(KeyError, match="broken"):
        opt.fit(f, workers=threads, asynchronous=asynchronous)
    assert (opt.n_evals_, opt.fun_) == (len(values), min(values))
    assert opt.fit(f, workers=threads).n_evals_ == len(values) == 100


def test_errors_can_count_as_failed_points(make):
    def f(x):
        if x[0] < 0:
            raise ArithmeticError("negative")
        return sphere(x)

    with pytest.warns(RuntimeWarning, match=r"\[-1.0, 2.0\].*ArithmeticError") as caught:
        ours = make(x0=[-1, 2], max_evals=150).fit(f, on_error="nan")
    same = make(x0=[-1, 2], max_evals=150).fit(lambda x: np.nan if x[0] < 0 else sphere(x))
    assert [warning.filename for warning in caught] == [__file__]
    assert ours.history_.tobytes() == same.history_.tobytes()


def test_constraint_values_come_back_from_workers(make, threads):
    half_plane = {"type": "ineq", "fun": lambda x: -x[0]}
    opt = make(max_evals=200).fit(sphere, constraints=half_plane, workers=threads)
    assert opt.x_[0] <= 1e-6
    assert opt.fun_ == sphere(opt.x_)
