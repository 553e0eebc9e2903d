"""The code that runs in workers.

It travels by value and imports nothing of optkit. So a worker process starts in a fraction of
the time, and unless there are constraints, a cluster needs no optkit installed.
"""

import functools
import io
import marshal
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable
from typing import Any

import cloudpickle

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # cloudpickle drops the file name that tracebacks show.
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def pack(objective: Any) -> bytes:
    """The objective as a pickle of a function of x."""
    fun, args, buffer = objective.fun, objective.args, io.BytesIO()
    try:
        _Pickler(buffer).dump(objective if objective.constraints else lambda x: fun(x, *args))
    except Exception as error:
        raise TypeError(
            f"fun, args and constraints must pickle to reach other processes, but: {error}"
        ) from error
    return buffer.getvalue()


def attempt(function: Callable[[Any], Any], x: Any) -> tuple[Any, BaseException | None]:
    """The result or the error, so that no error costs the results of other points."""
    try:
        return function(x.copy()), None
    except BaseException as error:
        return None, error


def report(function: Callable[[Any], Any], x: Any) -> tuple[Any, tuple[bytes, str, str] | None]:
    """As `attempt`, with the error in a form that is sure to reach another process."""
    result, error = attempt(function, x)
    if error is None:
        return result, None
    try:
        pickled = cloudpickle.dumps(error)
    except Exception:
        pickled = b""
    frames = error.__traceback__ and error.__traceback__.tb_next  # All but that of `attempt`.
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    return None, (pickled, f"{type(error).__name__}: {error}", text)


def settle_in(package: bytes, parent: int) -> None:
    """Prepare one of our own processes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C ends.
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()
    # A function that travels by value has no globals that last from one call to the next.
    vars(multiprocessing.current_process())["unpack"] = functools.cache(
        lambda: pickle.loads(package)
    )


def evaluate(x: Any) -> Any:
    """Report on a point, in one of our own processes. With None, only load the function."""
    function = vars(multiprocessing.current_process())["unpack"]()
    return None if x is None else report(function, x)


def _exit_after(parent: int) -> None:
    """Do not outlive a parent that was killed."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
