"""A real cluster on loopback. The functions are local, so that they travel by value."""

import os
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

from optkit import CMAES, read_checkpoint


def make(**params):
    return CMAES(bounds=[(-5, 5)] * 2, popsize=6, max_evals=18, random_state=0, **params)


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # No clash on port 8787.
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_run_is_the_serial_one_and_args_are_sent_once(client, tmp_path):
    log = tmp_path / "arrivals"

    def arrive():
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return np.ones(2)

    class Data:
        def __reduce__(self):
            return arrive, ()

    ours = make().fit(lambda x, data: np.sum((x - data) ** 2), args=Data(), workers=client)
    serial = make().fit(lambda x: np.sum((x - 1) ** 2))
    assert ours.history_.tobytes() == serial.history_.tobytes()
    assert sorted(map(int, log.read_text().split())) == sorted(client.run(os.getpid).values())
    for plugins in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
        assert not [name for name in plugins if name.startswith("optkit")]


def test_futures_in_args_arrive_as_their_data():
    def fit(shift, scale, limit, **options):
        def f(x, shift, more):
            return more["scales"][0] * np.sum((x - shift.copy()) ** 2)

        below = {"type": "ineq", "fun": lambda x, limit: limit - x[0], "args": (limit,)}
        return make().fit(f, args=(shift, {"scales": [scale]}), constraints=below, **options)

    # In this process, since for constraints a worker process would have to import optkit.
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=2, set_as_default=False, **local) as client:
        futures = client.scatter(np.ones(2)), client.submit(abs, -3), client.scatter(4)
        ours = fit(*futures, workers=client)
    with ThreadPoolExecutor(2) as threads:
        assert ours.history_.tobytes() == fit(np.ones(2), 3, 4, workers=threads).history_.tobytes()


def test_an_asynchronous_run_uses_its_budget(client):
    opt = make().fit(lambda x: x @ x, workers=client, asynchronous=True)
    assert (opt.n_evals_, opt.fun_) == (18, opt.x_ @ opt.x_)


def test_an_error_comes_with_its_traceback(client):
    points = make().ask()

    def simulation(x):
        if (x == points[5]).all():
            raise FloatingPointError("overflow")
        return x @ x

    opt = make()
    with pytest.raises(FloatingPointError, match="overflow") as caught:
        opt.fit(simulation, workers=client)
    assert "in simulation" in str(caught.value.__cause__)
    assert opt.n_evals_ == 5


def test_ctrl_c_while_a_result_is_fetched_does_not_lose_it(client, monkeypatch):
    def interrupted(*_, **__):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr("optkit._workers.cluster.receive", interrupted)
    opt = make()
    with pytest.raises(KeyboardInterrupt):
        opt.fit(lambda x: x @ x, workers=client)
    assert opt.n_evals_ == 2


def test_two_runs_share_a_client(client):
    with ThreadPoolExecutor(2) as threads:
        ours = threads.map(lambda n: make().fit(lambda x: n + x @ x, workers=client).fun_, [1, 2])
    assert list(ours) == [n + make().fit(lambda x: x @ x).fun_ for n in (1, 2)]


def test_a_timeout_is_refused(client):
    with pytest.raises(ValueError, match="eval_timeout=1 cannot be kept"):
        make().fit(lambda x: 0, workers=client, eval_timeout=1)


def test_a_point_that_kills_its_worker_is_the_only_one_to_fail(client, tmp_path):
    fatal = make().ask()[0]
    with pytest.warns(RuntimeWarning, match="Dask worker died"):
        make().fit(
            lambda x: os._exit(1) if (x == fatal).all() else x @ x,
            workers=client,
            checkpoint=tmp_path / "run.jsonl",
        )
    stored = read_checkpoint(tmp_path / "run.jsonl")
    assert len(stored.fun) == 18
    assert stored.x[np.isnan(stored.fun)].tolist() == [fatal.tolist()]
    client.wait_for_workers(2)
