"""A script for POSIX systems: runs a command, and leaves none of its processes behind.

    supervisor.py PARENT_PID DESCRIPTORS COMMAND...

It ends all its descendants when the command exits, when the parent dies, or on SIGTERM. Being a
process of its own, it does so even if the parent got SIGKILL and the command is stuck. It must
lead a new session, so that no signal to the parent's process group reaches it. It imports
nothing of optkit, which would be slow.
"""

import contextlib
import ctypes
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable

import psutil

#: An environment variable that descendants inherit. Its value is different for each supervisor.
MARKER = "OPTKIT_PROCESS_TREE"
#: Seconds between checks that the parent is alive. End-of-file on a pipe would not tell, since a
#: fork of the parent keeps the pipe open.
PARENT_INTERVAL = 0.1
#: Seconds between SIGTERM and SIGKILL, in which a launcher such as mpirun can stop its ranks.
TERM_GRACE = 0.5
#: Seconds after which a process that SIGKILL does not end (on a hung disk, say) is given up.
KILL_TIMEOUT = 5.0
#: Seconds between checks that the signalled processes have gone.
EXIT_INTERVAL = 0.01

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36  # From <linux/prctl.h>.


def find_members(session: int, marker: str) -> list[psutil.Process]:
    """The processes that have this session or this marker, and their descendants.

    This finds orphans where the system does not hand them to the supervisor.
    """
    members: set[psutil.Process] = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if os.getsid(pid) == session or process.environ().get(MARKER) == marker:
                members.add(process)
                if pid != session:
                    members.update(process.children(recursive=True))
    return [process for process in members if process.pid != session]


def end_processes(find: Callable[[], list[psutil.Process]]) -> None:
    """Signal what `find` returns until nothing is left, since processes may start others."""
    start = time.monotonic()
    known: set[psutil.Process] = set()  # The death of its parent may hide one from `find`.
    terminated: set[psutil.Process] = set()
    while (elapsed := time.monotonic() - start) < KILL_TIMEOUT:
        known = set(filter(_is_alive, [*known, *find()]))
        # A search misses the child of a process that forks and exits meanwhile, so search again.
        if not known and not any(map(_is_alive, find())):
            return
        for process in known:
            with contextlib.suppress(psutil.Error):
                if elapsed > TERM_GRACE:
                    process.kill()
                elif process not in terminated:
                    terminated.add(process)
                    process.terminate()
        time.sleep(EXIT_INTERVAL)


def _is_alive(process: psutil.Process) -> bool:
    try:
        # A process whose main thread has exited shows as a zombie while other threads run.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.Error:
        return False


def _prctl(option: int, value: int) -> bool:
    """Set an attribute of this process on Linux. False if the system does not have it."""
    if sys.platform != "linux":
        return False
    return ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))) == 0


def _reap() -> list[int]:
    """Collect the children that have exited, adopted ones too, and return their ids."""
    pids = []
    with contextlib.suppress(ChildProcessError):
        while pid := os.waitpid(-1, os.WNOHANG)[0]:
            pids.append(pid)
    return pids


def _end_children() -> None:
    """For a subreaper, which has no descendant left exactly when it has no child."""
    deadline = time.monotonic() + KILL_TIMEOUT
    with contextlib.suppress(ChildProcessError):
        while time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                end_processes(lambda: psutil.Process().children(recursive=True))


def _listen_for_signals() -> int:
    """A descriptor from which the numbers of the signals that arrive can be read."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    numbers = signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP
    for number in numbers:
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    return reader


def _wait_for_the_end(parent: int, child: int, signals: int) -> None:
    while os.getppid() == parent and child not in _reap():
        is_signalled = select.select([signals], [], [], PARENT_INTERVAL)[0]
        if is_signalled and set(os.read(signals, 1024)) != {signal.SIGCHLD}:
            return


def supervise(parent: int, descriptors: list[int], command: list[str]) -> None:
    """Run the command, which takes over the descriptors."""
    signals = _listen_for_signals()
    adopts_orphans = _prctl(PR_SET_CHILD_SUBREAPER, 1)
    child = subprocess.Popen(
        command,
        pass_fds=descriptors,
        process_group=0,  # A script's `kill 0` then spares the supervisor.
        preexec_fn=lambda: _prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
    )
    try:
        for descriptor in descriptors:
            os.close(descriptor)
        _wait_for_the_end(parent, child.pid, signals)
    finally:
        # The command goes first, or it might report the death of its children as a result.
        # If it has been reaped, `kill` sends nothing.
        child.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(TERM_GRACE)
        if adopts_orphans:
            _end_children()
        else:
            end_processes(lambda: find_members(os.getpid(), os.environ[MARKER]))


if __name__ == "__main__":
    supervise(int(sys.argv[1]), [int(number) for number in sys.argv[2].split()], sys.argv[3:])
