"""A Python script in a new process, which ends together with everything that it started.

On POSIX systems `supervisor.py` sees to that, and on Windows a job object. Both also work when
this process is killed.
"""

import contextlib
import os
import subprocess
import sys
import time
import uuid

import psutil

from optkit._workers import supervisor

if sys.platform == "win32":
    from optkit._workers.windows_job import JobObject

#: Seconds by which the start time of a process can be off: two ticks of Linux's clock.
START_TIME_ERROR = 0.02


def _script_command(script: str, *arguments: object) -> list[str]:
    """The command that runs a script with this interpreter's options and module search path."""
    path = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    code = f"import sys; sys.path[:] = {path!a}; import runpy; "
    code += f"runpy.run_path({script!a}, run_name='__main__')"
    options = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
    return [sys.executable, *options, "-c", code, *map(str, arguments)]


class ProcessTree:
    """Runs the script with `handles` (file descriptors, on POSIX) open and as its arguments.

    It gets no Ctrl-C from the terminal. It must start no process before it has heard from this
    one, since on Windows it joins its job object only after it has started.
    """

    def __init__(self, script: str, handles: list[int], environment: dict[str, str]) -> None:
        command = _script_command(script, *handles)
        self._is_closed = False
        if sys.platform == "win32":
            if sys._base_executable != sys.executable:
                # In a virtual environment python.exe only launches the interpreter, which would
                # be outside the job object. multiprocessing bypasses it in the same way.
                command[0] = sys._base_executable
                environment = environment | {"__PYVENV_LAUNCHER__": sys.executable}
            for handle in handles:
                os.set_handle_inheritable(handle, True)
            self._root = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=None if sys.__stdout__ else subprocess.DEVNULL,  # pythonw.exe has neither.
                stderr=None if sys.__stderr__ else subprocess.DEVNULL,
                env=environment,
                startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles}),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
            )
            try:
                self._job = JobObject(self._root.pid)
            except OSError:
                self._root.kill()
                self._root.wait()
                raise
        else:
            self._marker, descriptors = uuid.uuid4().hex, " ".join(map(str, handles))
            self._root = subprocess.Popen(
                _script_command(supervisor.__file__, os.getpid(), descriptors, *command),
                stdin=subprocess.DEVNULL,
                env=environment | {supervisor.MARKER: self._marker},
                pass_fds=handles,
                start_new_session=True,
            )
        self._started = time.monotonic()

    @property
    def is_running(self) -> bool:
        return self._root.poll() is None

    def has_process_since(self, moment: float) -> bool:
        """Whether the script has a running descendant that began after this `time.monotonic`."""
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(self._root.pid)
            earliest = root.create_time() + (moment - self._started) - START_TIME_ERROR
            return any(p.create_time() >= earliest for p in root.children(recursive=True))
        return False

    def close(self, patience: float = 0.0) -> None:
        """End the script and its descendants, after `patience` seconds if it has not exited."""
        if self._is_closed:
            return
        self._is_closed = True
        self._wait(patience)
        if sys.platform == "win32":
            self._job.close()
            self._wait(supervisor.KILL_TIMEOUT)
        else:
            deadline = time.monotonic() + 2 * supervisor.KILL_TIMEOUT
            while self.is_running and time.monotonic() < deadline:
                self._root.terminate()  # Repeated, as one that is starting may still ignore it.
                self._wait(supervisor.PARENT_INTERVAL)
            self._root.kill()
            if self._root.wait():  # The supervisor was killed, so its work is left to us.
                session, marker = self._root.pid, self._marker
                supervisor.end_processes(lambda: supervisor.find_members(session, marker))

    def _wait(self, seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._root.wait(seconds)
