"""Keeps a second run out of a benchmark folder, by a lock on a file in it."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from optkit._checkpoint.lock import lock

LOCK_FILE = "optkit-benchmark.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder's lock. A folder that had to be made is removed again if it stays empty."""
    with ExitStack() as cleanup:
        for level in [*reversed(folder.parents), folder]:
            if not level.exists():
                level.mkdir(exist_ok=True)
                cleanup.callback(_remove_if_empty, level)
        if file := _acquire(folder):
            cleanup.callback(_release, file, folder / LOCK_FILE)
        yield


def _acquire(folder: Path) -> io.FileIO | None:
    """Return the locked file, or None for a read-only folder, to which this run cannot write."""
    path = folder / LOCK_FILE
    while True:
        try:
            file = io.FileIO(path, "a")
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EROFS) and not os.access(folder, os.W_OK):
                return None
            raise
        with ExitStack() as on_failure:
            on_failure.enter_context(file)
            lock(file, f"folder {folder}")
            # The run that held the lock may have deleted this file since it was opened.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    on_failure.pop_all()
                    return file


def _release(file: io.FileIO, path: Path) -> None:
    """Delete the file while it is still locked, except on Windows, which deletes no open file."""
    with file, suppress(OSError):
        if sys.platform == "win32":
            file.close()
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
