"""A checkpoint's file: locked against a second writer, and only ever appended to."""

import contextlib
import errno
import io
import logging
import os
import stat
import sys
import time
import weakref
from pathlib import Path

from optkit._core.checkpoint.format import parse

logger = logging.getLogger("optkit")

#: Least seconds between two waits for the disk. Slower evaluations are each synced.
SYNC_INTERVAL = 1.0


class CheckpointFile:
    """Opening it changes nothing that is there. The lock ends with the process, however it ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = io.FileIO(path, "a+")
        except OSError as error:
            message = f"checkpoint cannot be opened: {error.strerror}"
            raise OSError(error.errno, message, str(path)) from None
        try:
            if not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                raise ValueError(f"checkpoint must be a regular file, got {path}")
            self._lock()
            self._file.seek(0)
            data = self._file.readall()
            self.contents = parse(data, path)
        except BaseException:
            self._file.close()
            raise
        _open_files.add(self._file)
        self._is_torn = self.contents.length < len(data)
        self._lacks_line_end = not data[: self.contents.length].endswith(b"\n")
        self._has_failed = False
        self._synced = time.monotonic()

    def mend(self) -> None:
        """Drop a torn last line, and end a whole one."""
        if self._is_torn:
            self._file.truncate(self.contents.length)
        if self.contents.header and self._lacks_line_end:
            self.append(b"\n")

    def append(self, line: bytes) -> None:
        """Hand a line to the operating system. After a failure, nothing more is written."""
        if self._has_failed:
            return
        try:
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced >= SYNC_INTERVAL:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            self._has_failed = True
            message = (
                f"checkpoint cannot be written: {error.strerror}. What it holds is intact, and "
                "the same call resumes it once there is room"
            )
            raise OSError(error.errno, message, str(self.path)) from None

    def close(self) -> None:
        with self._file, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**31 - 2)  # Far from the text, which others may then read.
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise RuntimeError(f"checkpoint {self.path} is in use by another run") from None
            logger.warning("%s cannot be locked against a second writer: %s", self.path, error)


_open_files: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked worker shares its parent's locks, and would keep them if the parent were killed."""
    for file in _open_files:
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
