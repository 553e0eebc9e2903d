"""The code that runs in workers.

Our own worker processes run it as a script, and to a cluster it travels by value. It imports
nothing of optkit. So a worker process starts in a fraction of the time, and unless there are
constraints, a `space` or a `Program`, a cluster needs no optkit installed.
"""

import contextlib
import importlib
import io
import marshal
import multiprocessing.connection
import multiprocessing.resource_tracker
import os
import pickle
import reprlib
import signal
import sys
import time
import traceback
import types
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

#: The result, the error in the form of `_portable`, and the duration.
Outcome = tuple[Any, Any, float]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # cloudpickle drops the file name that tracebacks show.
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


class _ReferencingPickler(_Pickler):
    def __init__(self, file: io.BytesIO, references: Sequence[Any]) -> None:
        super().__init__(file)
        self._indices = {id(reference): i for i, reference in enumerate(references)}

    def persistent_id(self, obj: Any) -> int | None:
        return self._indices.get(id(obj))


def pack(objective: Any, references: Sequence[Any] = ()) -> bytes:
    """The objective as a pickle of a function of x. Of `references` it holds only the indices."""
    fun, args, buffer = objective.fun, objective.args, io.BytesIO()
    pickler = _ReferencingPickler(buffer, references) if references else _Pickler(buffer)
    try:
        pickler.dump(objective if objective.constraints else lambda x: fun(x, *args))
    except Exception as error:
        raise TypeError(
            f"fun, args and constraints must pickle to reach other processes, but: {error}"
        ) from error
    return buffer.getvalue()


def unpack(package: bytes, values: Sequence[Any] = ()) -> Callable[[Any], Any]:
    """The function that `pack` pickled, with `values` in place of its references."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return values[index]

    return Unpickler(io.BytesIO(package)).load()


def attempt(function: Callable[[Any], Any], x: Any) -> tuple[Any, BaseException | None, float]:
    """The result or the error, so that no error costs other results, and the seconds it took."""
    began = time.perf_counter()
    try:
        return function(x.copy()), None, time.perf_counter() - began
    except BaseException as error:
        return None, error, time.perf_counter() - began


def report(function: Callable[[Any], Any], x: Any) -> Outcome:
    """As `attempt`, with the error in a form that is sure to reach another process."""
    result, error, duration = attempt(function, x)
    return result, None if error is None else _portable(error), duration


def _portable(error: BaseException) -> tuple[bytes, str, str]:
    """The error as a pickle if possible, as one line, and as a traceback."""
    try:
        pickled = cloudpickle.dumps(error)
    except Exception:
        pickled = b""
    frames = error.__traceback__ and error.__traceback__.tb_next  # All but our own.
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    return pickled, f"{type(error).__name__}: {error}", text


def serve(handle: int, tracker: int | None = None) -> None:
    """Be a worker process: load the function, then report on points until an empty message."""
    # The parent decides what Ctrl-C ends. Unlike SIG_IGN, a handler is not inherited by programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        connection = multiprocessing.connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        connection = multiprocessing.connection.Connection(handle)
    if tracker is not None:
        vars(multiprocessing.resource_tracker._resource_tracker)["_fd"] = tracker
    pid = os.getpid()

    def answer(outcome: Outcome) -> None:
        for stream in sys.stdout, sys.stderr:  # A later kill must not lose what was printed.
            with contextlib.suppress(Exception):
                stream.flush()
        if os.getpid() != pid:  # The function forked, and its child has come back here.
            os._exit(0)
        connection.send_bytes(_pickled(outcome))

    with connection, contextlib.suppress(EOFError, OSError):  # The parent may have died.
        sys.argv, multiprocessing.current_process().authkey, preload = connection.recv()
        try:
            function = unpack(connection.recv_bytes())
            for module in preload:
                importlib.import_module(module)
        except Exception as error:
            answer((None, _portable(error), 0.0))
            return
        answer((None, None, 0.0))
        while message := connection.recv_bytes():
            answer(report(function, pickle.loads(message)))


def _pickled(outcome: Outcome) -> bytes:
    try:
        return cloudpickle.dumps(outcome)
    except Exception:
        refusal = TypeError(f"fun must return a number, got {reprlib.repr(outcome[0])}")
        return pickle.dumps((None, refusal, outcome[2]))


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
else:
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
