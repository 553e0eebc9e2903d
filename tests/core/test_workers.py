"""Real processes, executors and maps. The functions are local, so that they travel by value."""

import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from multiprocessing.shared_memory import SharedMemory

import numpy as np
import psutil
import pytest
from scipy.optimize import rosen
from threadpoolctl import threadpool_info, threadpool_limits

from optkit import CMAES, read_checkpoint

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals or fork")


def make(**params):
    defaults = {"bounds": [(-5, 5)] * 2, "popsize": 6, "max_evals": 30, "random_state": 0}
    return CMAES(**defaults | params)


def alive(pids):
    processes = (psutil.Process(pid) for pid in pids if psutil.pid_exists(pid))
    return [p.pid for p in processes if p.status() != psutil.STATUS_ZOMBIE]


def noted_pids(folder):
    return [int(file.stem) for file in folder.glob("*.pid")]


def test_processes_give_the_serial_run_and_are_gone_afterwards(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)

    def f(x, shift):
        (tmp_path / f"{os.getpid()}.pid").write_text(os.getenv("OPENBLAS_NUM_THREADS", ""))
        return np.sum((x - shift) ** 2)

    ours = make().fit(f, args=(1,), workers=-1)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["1"] * 3
    assert alive(noted_pids(tmp_path)) == []
    assert ours.history_.tobytes() == make().fit(f, args=(1,)).history_.tobytes()


def test_an_error_comes_with_its_traceback_and_ends_the_workers(tmp_path):
    points = make().ask()

    class Unstable(Exception):
        pass

    def simulation(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if (x == points[0]).all():
            time.sleep(60)
        if (x == points[5]).all():
            raise Unstable("mesh")
        return x @ x

    opt = make()
    with pytest.raises(Unstable, match="mesh") as caught:
        opt.fit(simulation, workers=2, checkpoint=tmp_path / "run.jsonl")
    assert f'File "{__file__}"' in str(caught.value.__cause__)
    assert "in simulation" in str(caught.value.__cause__)
    assert np.array_equal(read_checkpoint(tmp_path / "run.jsonl").x, points[1:5])
    assert opt.n_evals_ == 4
    assert alive(noted_pids(tmp_path)) == []


def test_a_death_and_a_timeout_each_cost_one_point(tmp_path):
    points = make().ask()

    def f(x):
        if (x == points[1]).all():
            os._exit(1)
        if (x == points[2]).all():
            time.sleep(60)
        return x @ x

    with pytest.warns(RuntimeWarning, match="process died|eval_timeout=1") as caught:
        opt = make().fit(f, workers=2, eval_timeout=1, checkpoint=tmp_path / "run.jsonl")
    stored = read_checkpoint(tmp_path / "run.jsonl")
    assert (len(caught), opt.n_evals_) == (1, 30)
    assert {*map(tuple, stored.x[np.isnan(stored.fun)])} == {*map(tuple, points[1:3])}


def test_loading_the_function_does_not_count_against_the_timeout():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (0.7,)

    opt = make().fit(lambda x, _: x @ x, args=SlowToLoad(), eval_timeout=0.5)
    assert opt.fun_ == make().fit(lambda x: x @ x).fun_


def test_a_function_that_cannot_be_loaded_is_an_error_and_no_failed_point():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    with pytest.raises(RuntimeError, match="could not load") as caught:
        make().fit(lambda x, _: 0, args=Unloadable(), workers=2, on_error="nan")
    assert isinstance(caught.value.__cause__, ModuleNotFoundError)


def test_an_error_that_does_not_unpickle_is_still_reported():
    class Picky(Exception):
        def __init__(self, code, *, part):
            super().__init__(f"{part} gave {code}")

    def f(x):
        raise Picky(7, part="solver")

    with pytest.raises(RuntimeError, match="Picky: solver gave 7"):
        make().fit(f, eval_timeout=60)


def test_a_result_that_does_not_pickle_is_refused_as_no_number():
    with pytest.raises(TypeError, match="fun must return a number, got <unlocked"):
        make().fit(lambda x: threading.Lock(), eval_timeout=60)


def test_shared_memory_and_a_managers_proxy_work_in_args():
    def f(x, memory, calls):
        calls.append(memory.buf[0])
        return x @ x

    memory = SharedMemory(create=True, size=1)
    memory.buf[0] = 7
    with multiprocessing.get_context("spawn").Manager() as manager:
        make(max_evals=2).fit(f, args=(memory, calls := manager.list()), eval_timeout=60)
        assert list(calls) == [7, 7]
        del calls
    memory.close()
    memory.unlink()  # It fails if the worker's exit has removed the memory.


@posix_only
def test_a_worker_takes_one_file_descriptor():
    before, counts = psutil.Process().num_fds(), []
    make(max_evals=12).fit(
        lambda x: x @ x, workers=3, callback=lambda x: counts.append(psutil.Process().num_fds())
    )
    assert max(counts) <= before + 3
    assert psutil.Process().num_fds() <= before


def test_a_worker_that_dies_while_idle_costs_no_point():
    def kill_the_worker(intermediate_result):
        if not killed:
            killed.append(int(intermediate_result.fun))
            psutil.Process(killed[0]).kill()
            wait_until(lambda: not psutil.pid_exists(killed[0]))

    killed = []
    opt = make(max_evals=12).fit(lambda x: os.getpid(), eval_timeout=60, callback=kill_the_worker)
    assert killed and opt.n_evals_ == 12  # A failed point would warn, which is an error here.


SCRIPT = """
import os, pathlib, signal, time
import optkit

signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs inherit it ignored.

def f(x):
    if len(pathlib.Path("run.jsonl").read_bytes().splitlines()) > 8:
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(60)
    return x @ x

optkit.CMAES(bounds=[(-5, 5)] * 2, popsize=6, max_evals=30, random_state=0).fit(
    f, workers=2, checkpoint="run.jsonl"
)
"""


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited in vain")


@posix_only
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_a_stopped_program_leaves_no_worker_and_resumes(tmp_path, ending):
    path = tmp_path / "run.jsonl"
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as program:
        try:
            wait_until(lambda: len(noted_pids(tmp_path)) == 2)
            with pytest.raises(RuntimeError, match="in use by another run"):
                make().fit(rosen, checkpoint=path)
            if ending == "ctrl-c":
                os.killpg(program.pid, signal.SIGINT)
                assert program.wait(30) == -signal.SIGINT
        finally:
            program.kill()
    wait_until(lambda: not alive(noted_pids(tmp_path)))

    calls, n_stored = [], len(read_checkpoint(path).fun)
    resumed = make().fit(lambda x: calls.append(x) or x @ x, checkpoint=path)
    assert n_stored in (8, 9)
    assert len(calls) == 30 - n_stored
    assert resumed.history_.tobytes() == make().fit(lambda x: x @ x).history_.tobytes()


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_pools_of_the_standard_library_give_the_serial_run_and_stay_open():
    quadrant = {"type": "ineq", "fun": np.min}

    def course(**options):
        return make().fit(rosen, **options).history_.tobytes()

    fork = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(2, fork) as executor, fork.Pool(2) as pool:
        # Constraint steps are batches that need rounding, so those runs are not the serial one.
        with ThreadPoolExecutor(2) as threads:
            constrained = course(constraints=quadrant, workers=threads)
        for workers in executor, executor.map, pool.map, pool.imap_unordered:
            assert course(workers=workers) == course()
            assert course(constraints=quadrant, workers=workers) == constrained
            with pytest.raises(TypeError, match="converted") as caught:
                make().fit(math.sqrt, workers=workers)
            assert "TypeError" in str(caught.value.__cause__)


@pytest.mark.parametrize("kind", ["Pool.map", "Pool.imap", "Executor.map"])
def test_the_map_of_a_known_pool_holds_no_value_back(tmp_path, kind):
    path, first = tmp_path / "run.jsonl", make().ask()[0]

    def f(x):
        if (x == first).all():
            wait_until(lambda: len(path.read_bytes().splitlines()) == 6)  # Header, other points.
        return x @ x

    with (ThreadPool if kind.startswith("Pool") else ThreadPoolExecutor)(2) as pool:
        make(max_evals=6).fit(f, workers=getattr(pool, kind.split(".")[1]), checkpoint=path)
    assert np.array_equal(read_checkpoint(path).x[-1], first)


def eager_map(function, points):
    return [function(x) for x in points]


def pickling_map(function, points):
    return map(pickle.loads(pickle.dumps(function)), points)


@pytest.mark.parametrize("mapper", [eager_map, pickling_map])
def test_a_map_that_may_lose_values_warns_once_if_there_is_a_checkpoint(tmp_path, mapper):
    plain = make().fit(rosen, workers=mapper)
    with pytest.warns(RuntimeWarning, match="may lose finished evaluations") as caught:
        ours = make().fit(rosen, workers=mapper, checkpoint=tmp_path / "run.jsonl")
    assert len(caught) == 1
    assert (
        ours.history_.tobytes() == plain.history_.tobytes() == make().fit(rosen).history_.tobytes()
    )


def test_ctrl_c_inside_a_map_keeps_what_had_finished():
    def f(x):
        if len(values) == 10:
            raise KeyboardInterrupt
        values.append(x @ x)
        return values[-1]

    values, opt = [], make()
    with pytest.raises(KeyboardInterrupt):
        opt.fit(f, workers=eager_map)
    assert (opt.n_evals_, opt.fun_) == (10, min(values))


def test_threads_share_the_cores_among_their_blas(monkeypatch):
    def blas_threads(x=None):
        return max(lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas")

    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    with threadpool_limits(2), ThreadPoolExecutor(2) as threads:
        assert make(max_evals=2).fit(blas_threads, workers=threads).fun_ == 1
        assert blas_threads() == 2


def test_with_workers_the_batch_that_meets_the_target_is_finished():
    with ThreadPoolExecutor(4) as threads:
        assert make(target=1).fit(lambda x: 0, workers=threads).n_evals_ == 8


def test_no_evaluation_is_begun_once_the_time_is_up():
    with ThreadPoolExecutor(2) as threads:
        assert make(max_time=1e-9).fit(rosen, workers=threads).n_evals_ == 2


def test_ctrl_c_is_no_failed_point_and_ends_the_batch():
    def f(x):
        calls.append(x)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return 0

    with ThreadPoolExecutor(1) as thread:
        for workers in 1, map, thread:
            calls, opt = [], make()
            with pytest.raises(KeyboardInterrupt):
                opt.fit(f, workers=workers, on_error="nan")
            assert (len(calls), opt.n_evals_) == (3, 2)


def test_an_error_in_a_vectorized_function_fails_its_batch(tmp_path):
    calls = iter(range(99))
    options = {"vectorized": True, "on_error": "nan", "checkpoint": tmp_path / "run.jsonl"}
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        make().fit(lambda X: 1 / next(calls) * rosen(X), **options)
    assert np.isnan(read_checkpoint(tmp_path / "run.jsonl").fun).tolist() == [1] * 6 + [0] * 24


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"workers": 0}, ValueError, "workers must be positive.* got 0"),
        ({"workers": 2.5}, TypeError, "workers must be an int.* got 2.5"),
        ({"workers": True}, TypeError, "workers must be an int.* got True"),
        ({"workers": lambda f, points: []}, TypeError, "for each point"),
        ({"workers": 2, "args": threading.Lock()}, TypeError, "must pickle"),
        ({"workers": 2, "vectorized": True}, ValueError, "needs workers=1, got 2"),
        ({"workers": map, "asynchronous": True}, ValueError, "asynchronous=True needs"),
        ({"workers": Executor(), "asynchronous": True}, ValueError, "of known size"),
        ({"workers": map, "eval_timeout": 5}, ValueError, "eval_timeout=5 cannot be kept"),
        ({"workers": Executor(), "eval_timeout": 5}, ValueError, "eval_timeout=5 cannot be kept"),
        ({"vectorized": True, "eval_timeout": 5}, ValueError, "eval_timeout=5 cannot be kept"),
        ({"eval_timeout": 0}, ValueError, "eval_timeout must lie in .* got 0"),
        ({"on_error": "skip"}, ValueError, "on_error must be one of 'raise', 'nan', got 'skip'"),
        ({"asynchronous": "yes"}, TypeError, "asynchronous must be True or False"),
        ({"progress": 1}, TypeError, "progress must be True or False"),
        ({"checkpoint": True}, TypeError, "checkpoint must be the path of a file, got True"),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(options, error, message):
    with pytest.raises(error, match=message):
        make().fit(lambda *_: pytest.fail("evaluated"), **options)


@pytest.mark.parametrize("kind", ["serial", "vectorized", "threads", "processes"])
def test_a_constraint_whose_length_changes_is_no_failed_point(kind):
    rule = {"type": "ineq", "fun": lambda x: x[x > 0]}
    opt = CMAES(bounds=[(-5, 5)] * 2, max_evals=60, random_state=0)
    with ThreadPoolExecutor(2) as threads, pytest.raises(ValueError, match="must not change"):
        opt.fit(
            lambda x: (x**2).sum(axis=0),
            constraints=rule,
            on_error="nan",
            vectorized=kind == "vectorized",
            workers={"threads": threads, "processes": 2}.get(kind, 1),
        )
