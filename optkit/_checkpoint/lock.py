"""An exclusive lock on an open file. It ends when the file is closed or the process ends."""

import errno
import io
import logging
import os
import sys
import weakref

logger = logging.getLogger("optkit")

#: Windows bars reading of a locked byte, so the lock takes one far beyond the file's text.
LOCKED_BYTE = 2**31 - 2

_locked_files: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


class InUseError(RuntimeError):
    """Another run holds the lock."""


def lock(file: io.FileIO, what: str) -> None:
    """Lock a file, or raise `InUseError` if another run has. `what` names it in messages."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InUseError(f"{what} is in use by another run") from None
        logger.warning("%s cannot be locked against a second writer: %s", what, error)
    _locked_files.add(file)


def _close_in_child() -> None:
    """A forked worker shares its parent's locks, and would keep them if the parent were killed."""
    for file in _locked_files:
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
