"""Dask workers that join late, leave, or are asked for. All of them run in this process."""

import logging
import sys
import threading
import time
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import optkit
from optkit import CMAES, Auto, Program, read_checkpoint

BOUNDS = [(-5, 5)] * 2
LONG = 30  #: Seconds. Only a test that fails waits this long.


def until(condition):
    deadline = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr("optkit._workers.cluster.RECOUNT_INTERVAL", 0.02)
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def remote(monkeypatch):
    """Lets workers call a function of the test, and not a copy of it."""
    module = types.ModuleType("shared_with_workers")
    monkeypatch.setitem(sys.modules, module.__name__, module)

    def share(function):
        module.function = function
        return lambda x: module.function(x)

    return share


def scale(client, n):
    client.cluster.scale(n)
    until(lambda: len(client.nthreads()) == n)


def remove_a_worker(cluster):
    """For the scheduler, this is what a killed job looks like."""
    scheduler = cluster.scheduler
    cluster.sync(scheduler.remove_worker, min(scheduler.workers), stimulus_id="wall time")


def test_late_workers_get_points_while_the_first_is_busy(client, remote, caplog):
    together, started = threading.Barrier(3), threading.Event()

    def f(x):
        started.set()
        together.wait(LONG)
        return x @ x

    opt = Auto(bounds=BOUNDS, max_evals=6, random_state=0)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(opt.fit, remote(f), workers=client, asynchronous=True)
        until(lambda: "Waiting for a worker" in caplog.text)
        scale(client, 1)
        assert started.wait(LONG)
        scale(client, 3)
        assert run.result().n_evals_ == 6


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_whose_cluster_changed_is_replayed(client, tmp_path, asynchronous):
    path, sizes = tmp_path / "run.jsonl", [3, 2]

    def change(intermediate_result):
        if sizes and intermediate_result.nfev > 12 * (2 - len(sizes)):
            scale(client, sizes.pop(0))
            time.sleep(0.03)  # Until the threads are counted again.

    def fit(max_evals, **options):
        opt = Auto(bounds=BOUNDS, max_evals=max_evals, random_state=0)
        return opt.fit(lambda x: np.abs(x - 1).sum(), checkpoint=path, **options)

    scale(client, 1)
    fit(30, workers=client, asynchronous=asynchronous, callback=change)
    changes = [line for line in path.read_text().splitlines() if "resized_from" in line]
    assert len(changes) == 1 + asynchronous  # Batches only grow.
    assert '"batch_size": 3' in changes[0]
    with warnings.catch_warnings(action="error"):
        assert fit(33).n_evals_ == 33
    assert "warm_start" not in path.read_text()


def test_an_adaptive_cluster_starts_and_grows(cluster, client, remote):
    together = threading.Barrier(3)

    def f(x):
        together.wait(LONG)
        return x @ x

    cluster.adapt(minimum=0, maximum=3, interval="20ms", target_duration="1ms")
    opt = CMAES(bounds=BOUNDS, max_evals=6, random_state=0)
    assert opt.fit(remote(f), workers=client, asynchronous=True).n_evals_ == 6
    until(lambda: not cluster.scheduler.tasks)


def test_nothing_that_has_finished_is_run_again(cluster, client, remote):
    calls = []

    def preempt(intermediate_result):
        if intermediate_result.nfev == 12:
            remove_a_worker(cluster)

    scale(client, 2)
    opt = CMAES(bounds=BOUNDS, popsize=6, max_evals=24, random_state=0)
    opt.fit(remote(lambda x: calls.append(x) or x @ x), workers=client, callback=preempt)
    assert len(calls) == opt.n_evals_ == 24


def test_the_client_does_not_hold_every_task(client, monkeypatch):
    monkeypatch.setattr("optkit._workers.cluster.MOST_HELD", 3)
    monkeypatch.setattr("optkit._workers.cluster.MOST_PLACEHOLDERS", 0)
    scale(client, 1)
    opt = CMAES(bounds=BOUNDS, popsize=6, max_evals=12, random_state=0)
    opt.fit(np.sum, workers=client, callback=lambda x: until(lambda: len(client.futures) <= 3))
    until(lambda: not client.futures)


@pytest.mark.parametrize("error", [None, KeyboardInterrupt])
def test_a_run_can_end_after_its_last_worker(cluster, client, monkeypatch, tmp_path, error):
    """The end is due to `max_time` or Ctrl-C, once a point waits for a worker."""

    def end(*_):
        monkeypatch.setattr("optkit._core.limits.Termination.is_late", True)
        if error:
            raise error

    def preempt(intermediate_result):
        if cluster.scheduler.workers:
            remove_a_worker(cluster)

    scale(client, 1)
    monkeypatch.setattr("optkit._workers.cluster.DaskPool._warn_of_waiting", end)
    opt = CMAES(bounds=BOUNDS, popsize=6, max_time=1e6, random_state=0)
    try:
        opt.fit(lambda x: x @ x, workers=client, callback=preempt)
    except KeyboardInterrupt:
        assert error
    assert opt.n_evals_ == 6
    until(lambda: not cluster.scheduler.tasks)


@pytest.mark.skipif(sys.platform == "win32", reason="The program is a shell script")
@pytest.mark.parametrize("gone", ["client", "worker"])
def test_a_program_ends_with_its_run_or_worker(cluster, client, tmp_path, gone):
    pid, path = tmp_path / "pid", tmp_path / "run.jsonl"
    script = f"test -e {pid} && echo {{x0}} || (echo $$ > {pid}; sleep 600)"
    program = Program(["sh", "-c", script], folder=tmp_path / "runs")
    options = {"bounds": [(0, 1)], "max_evals": 1, "workers": client, "checkpoint": path}
    scale(client, 1)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(optkit.minimize, program, **options)
        until(lambda: pid.exists() and pid.read_text())
        if gone == "client":
            client.close()
            assert run.exception(LONG)
        else:
            remove_a_worker(cluster)
            cluster.scale(2)
            run.result(LONG)
            assert read_checkpoint(path).failure == [None]
    until(lambda: not psutil.pid_exists(int(pid.read_text())))
    names = [*cluster.scheduler.plugins, *cluster.scheduler.worker_plugins]
    assert not [name for name in names if name.startswith("optkit")]
