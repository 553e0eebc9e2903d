"""A checkpoint's file, which is locked against a second writer and only grows at its end."""

import contextlib
import errno
import io
import json
import logging
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optkit._checkpoint.format import Contents, parse
from optkit._checkpoint.lock import lock
from optkit._checkpoint.residuals import ResidualFolder

logger = logging.getLogger("optkit")

#: Least seconds between two waits for the disk. Slower evaluations are each synced.
SYNC_INTERVAL = 1.0
#: How file systems say that they do not support fsync.
_CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EROFS}


class CheckpointFile:
    """Opening it changes nothing that is there. The lock ends with the process, however it ends."""

    def __init__(self, path: Path, *, only_appends: bool = False) -> None:
        """With `only_appends` it is not read, and the caller knows that it ends in a whole line."""
        self.path = path
        try:
            self._file = io.FileIO(path, "r+", opener=_creating)
        except OSError as error:
            message = f"checkpoint cannot be opened: {error.strerror}"
            raise OSError(error.errno, message, str(path)) from None
        try:
            if not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                raise ValueError(f"checkpoint must be a regular file, got {path}")
            lock(self._file, f"checkpoint {path}")
            self._file.seek(0, os.SEEK_END if only_appends else os.SEEK_SET)
            data = self._file.readall()
            self.contents = parse(data, path)
            self.residuals = ResidualFolder(path, self.contents)
        except BaseException:
            self._file.close()
            raise
        self._is_torn = self.contents.length < len(data)
        self._lacks_line_end = not data[: self.contents.length].endswith(b"\n")
        self._has_failed = False
        self._synced = time.monotonic()

    @property
    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def mend(self) -> None:
        """Drop a torn last line, and end a whole one."""
        if self._is_torn:
            self._file.seek(self._file.truncate(self.contents.length))
        if self.contents.header and self._lacks_line_end:
            self.append(b"\n")

    def clear(self) -> None:
        """Begin again, with nothing stored. `mend` empties the file."""
        if self.contents.points:
            logger.warning("Every evaluation in %s had an error, so it begins again", self.path)
        self.contents, self._is_torn = Contents(), True
        self.residuals.clear()

    def append(self, line: bytes) -> None:
        """Hand a line to the operating system. After a failure, nothing more is written."""
        if self._has_failed:
            return
        with self._naming_errors():
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() - self._synced >= SYNC_INTERVAL:
                _sync(self._file.fileno())
                self._synced = time.monotonic()

    def extend_last_line(self, fields: dict[str, Any]) -> None:
        """Add fields to the line that was just appended, in one write. With no room, do without."""
        if self._has_failed:
            return
        ending = b"}\n"
        extension = b", " + json.dumps(fields).encode()[1:] + b"\n"
        position = self._file.seek(-len(ending), os.SEEK_END)
        with contextlib.suppress(OSError):
            if self._file.write(extension) == len(extension):
                return
        self._file.seek(position)
        self._file.write(ending)
        self._file.truncate()

    def close(self) -> None:
        """Network file systems may report a full disk only now."""
        with self._file, self._naming_errors():
            if not self._has_failed:
                _sync(self._file.fileno())

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._has_failed = True
            message = (
                f"checkpoint cannot be written: {error.strerror}. What it holds is intact, and "
                "the same call resumes it once there is room"
            )
            raise OSError(error.errno, message, str(self.path)) from None


def _sync(descriptor: int) -> None:
    """Wait for the disk, where the file system can. On macOS, fsync leaves data in its cache."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _creating(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o666)
