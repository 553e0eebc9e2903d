"""The programs that `fun` starts end with its worker, however that ends."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
import uuid

import cloudpickle
import psutil
import pytest

import optkit
from optkit._workers import supervisor

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and a subreaper")

#: A plain child, an orphan, and a daemon that keeps neither session nor environment and ignores
#: SIGTERM. Each writes its id to a file.
PROGRAMS = """
echo $$ >> pids
(sleep 600 & echo $! >> pids)
(trap '' TERM; env -i setsid sleep 600 & echo $! >> pids)
echo started
exec sleep 600
"""


class Programs:
    """Starts programs from inside a worker, and tells the test which of them still run."""

    def __init__(self, folder):
        self.folder, self.file = folder, folder / "pids"
        self.file.touch()

        def start(script=PROGRAMS):  # Local, so that it travels by value.
            with open(folder / "pids", "a") as file:
                print(os.getpid(), file=file)
            program = subprocess.Popen(["sh", "-c", script], cwd=folder, stdout=subprocess.PIPE)
            program.stdout.readline()
            return program

        self.start = start

    @property
    def pids(self):
        return [int(word) for word in self.file.read_text().split()]

    @property
    def running(self):
        return [pid for pid in self.pids if is_running(pid)]


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited in vain")


@pytest.fixture
def programs(tmp_path):
    yield (programs := Programs(tmp_path))
    for pid in programs.running:
        os.kill(pid, signal.SIGKILL)


def minimize(fun, max_evals, eval_timeout=600, **options):
    """A run in one worker process, whose first point is 0.25."""
    options |= {"max_evals": max_evals, "eval_timeout": eval_timeout}
    return optkit.minimize(fun, [0.25], method="nelder-mead", bounds=[(0, 1)], **options)


def test_programs_last_from_one_evaluation_to_the_next_and_end_with_the_run(programs):
    start, servers = programs.start, []

    def f(x):
        if not servers:
            servers.append(start())
        return 0 if servers[0].poll() is None else -1

    assert minimize(f, 3).fun == 0
    assert (len(programs.pids), programs.running) == (4, [])


@pytest.mark.parametrize("ending", ["eval_timeout", "died", "ZeroDivisionError"])
def test_the_programs_of_a_failed_evaluation_end_before_the_next_one(programs, ending):
    start, file = programs.start, programs.file

    def f(x):
        if x[0] != 0.25:
            return sum(os.path.exists(f"/proc/{pid}") for pid in file.read_text().split())
        start()
        if ending == "eval_timeout":
            ctypes.PyDLL(None).sleep(600)  # It holds the GIL.
        if ending == "died":
            if not os.fork():  # A fork keeps the worker's connection open.
                time.sleep(600)
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / 0

    with pytest.warns(RuntimeWarning, match=ending):
        result = minimize(f, 2, 1 if ending == "eval_timeout" else 600, on_error="nan")
    assert programs.pids and result.fun == 0


def test_an_error_that_leaves_no_new_program_keeps_the_worker(programs):
    start, calls = programs.start, []

    def f(x):
        calls.append(x)
        if len(calls) == 1:
            start("echo $$ >> pids; echo started; exec sleep 600")
            time.sleep(0.5)  # Start times are compared with a tolerance.
        return -len(calls) / (len(calls) != 2)

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert minimize(f, 3, on_error="nan").fun == -3


RUN = """
import pickle, signal, sys, optkit
signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs inherit it ignored.
optkit.minimize(pickle.load(sys.stdin.buffer), bounds=[(0, 1)], eval_timeout=600)
"""


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGKILL), (os.killpg, signal.SIGINT)]
    if os.name == "posix"
    else [],
)
def test_a_signal_to_the_run_ends_a_stuck_worker_and_its_programs(programs, send, number):
    start = programs.start
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", RUN], **options) as run:
        try:
            cloudpickle.dump(lambda x: start() and ctypes.PyDLL(None).sleep(600), run.stdin)
            run.stdin.close()
            wait_until(lambda: len(programs.pids) == 4)
            ours = psutil.Process(run.pid).children(recursive=True)
            send(run.pid, number)
            assert run.wait(60) == -number
        finally:
            run.kill()
    wait_until(lambda: not any(is_running(process.pid) for process in ours))
    assert programs.running == []


def test_programs_end_even_if_their_supervisor_is_killed(programs):
    start = programs.start

    def f(x):
        start("(setsid sleep 600 & echo $! >> pids); echo $$ >> pids; echo; exec sleep 600")
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)

    with pytest.warns(RuntimeWarning, match="died"):
        minimize(f, 1)
    assert (len(programs.pids), programs.running) == (3, [])


def test_without_a_subreaper_orphans_are_found_by_session_or_environment(programs):
    """The supervisor as it runs on macOS."""
    code = (
        "import os, runpy, sys; supervise = runpy.run_path(sys.argv[1])['supervise']; "
        "sys.platform = 'darwin'; supervise(os.getppid(), [], sys.argv[2:])"
    )
    script = """
    (env -i sleep 600 & echo $! >> pids)
    (setsid sleep 600 & echo $! >> pids)
    """
    subprocess.run(
        [sys.executable, "-c", code, supervisor.__file__, "sh", "-c", script],
        cwd=programs.folder,
        env=os.environ | {supervisor.MARKER: uuid.uuid4().hex},
        start_new_session=True,
        check=True,
    )
    assert (len(programs.pids), programs.running) == (2, [])


def test_a_program_gets_sigterm_before_sigkill(programs):
    start = programs.start
    script = "trap 'echo > cleaned; exit' TERM; echo started; while :; do sleep 600 & wait; done"
    minimize(lambda x: start(script).pid, 1)
    assert (programs.folder / "cleaned").exists()


def test_a_program_can_be_interrupted():
    def f(x):
        with subprocess.Popen(["sleep", "30"]) as program:
            program.send_signal(signal.SIGINT)
        return program.returncode

    assert minimize(f, 1).fun == -signal.SIGINT
