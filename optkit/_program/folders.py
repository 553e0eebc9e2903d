"""The folders of evaluations. A folder's name follows from its program and its point."""

import contextlib
import errno
import hashlib
import itertools
import json
import shutil
import stat
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._input.files import naming
from optkit._program.formats import as_text

#: The files that optkit writes into each folder. The last is only in those that failed.
PARAMS, STDOUT, STDERR, FAILURE = "params.json", "stdout.txt", "stderr.txt", "failure.txt"
#: Hexadecimal digits in a name. Among 100,000 points, two share one in 1 run of 50,000.
NAME_LENGTH = 12


def name_of(params: Mapping[str, Any], digest: str) -> str:
    """The program's `digest` keeps its folders apart from those of others.

    3 and 3.0 give the same, since an array or a table turns one into the other.
    """
    plain = {
        name: float(value) if checks.is_real(value) else as_text(value)
        for name, value in params.items()
    }
    text = json.dumps([digest, plain], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:NAME_LENGTH]


def make_folder(root: Path, params: Mapping[str, Any], digest: str) -> Path:
    """A new folder with the point in it. If the point has one already, a number is appended."""
    name = name_of(params, digest)
    root.mkdir(parents=True, exist_ok=True)
    for count in itertools.count(1):
        folder = root / (name if count == 1 else f"{name}-{count}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    with naming(folder / PARAMS):
        (folder / PARAMS).write_text(json.dumps(params, default=_plain) + "\n", "utf-8")
    return folder


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def mark_failed(folder: Path, reason: str) -> None:
    """Raise an OSError if the disk is full, which is then the likely cause of the failure."""
    try:
        with naming(folder / FAILURE):
            (folder / FAILURE).write_text(f"It failed, since {reason}.\n", "utf-8")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise


def newest_folder(root: Path, name: str) -> Path | None:
    return max(root.glob(f"{name}*"), key=lambda folder: folder.stat().st_mtime_ns, default=None)


def remove_folders(folders: Iterable[Path]) -> None:
    """A folder that is in use, as by a file manager on Windows, is no reason to end a run."""
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
        if sys.platform == "win32" and folder.exists():  # What is read-only is still there.
            with contextlib.suppress(OSError):
                for path in folder.rglob("*"):
                    path.chmod(stat.S_IWRITE)
            shutil.rmtree(folder, ignore_errors=True)


class Pruner:
    """Removes folders once their points are not among the best. It knows only those of one run.

    `remove_elsewhere` gets the folders that are not on this machine.
    """

    def __init__(self, root: Path, remove_elsewhere: Callable[[list[Path]], None]) -> None:
        self._root, self._remove_elsewhere = root, remove_elsewhere
        self._folders: dict[str, list[Path]] = {}  #: By the name of their point, the newest last.

    def add(self, folder: Path) -> None:
        self._folders.setdefault(folder.name[:NAME_LENGTH], []).append(folder)

    def adopt(self, name: str) -> None:
        """Take over what an earlier call left of a point. Older folders may be another run's."""
        if (folder := newest_folder(self._root, name)) and not (folder / FAILURE).exists():
            self.add(folder)

    def prune(self, wanted: Collection[str]) -> None:
        """Keep the newest folder of each of these points."""
        spare = []
        for name, folders in self._folders.items():
            spare += folders[:-1] if name in wanted else folders
        self._folders = {name: each[-1:] for name, each in self._folders.items() if name in wanted}
        if elsewhere := [folder for folder in spare if not folder.exists()]:
            self._remove_elsewhere(elsewhere)
        remove_folders(spare)
