"""The files that a program finds in its folder: filled templates, and plain copies."""

import os
import re
import shutil
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optkit._input import checks
from optkit._input.files import naming
from optkit._program.folders import FAILURE, STDERR, STDOUT
from optkit._program.text import encoding_of


@dataclass(frozen=True)
class TemplateFile:
    """It is read once, so that editing it does not change a run that is going on."""

    source: Path
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, source: Path) -> "TemplateFile":
        if source.is_dir():
            raise ValueError(f"the template {source} is a folder: give it in files to copy it")
        data = source.read_bytes()
        encoding = encoding_of(data)
        text = data.decode(encoding, errors="surrogateescape")
        return cls(source, text, encoding, stat.S_IMODE(source.stat().st_mode))

    def write(self, path: Path, text: str) -> None:
        """Line ends and bytes of other encodings stay as they are, and so does the right to run."""
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_copy(path)
        with naming(path):
            path.write_bytes(text.encode(self.encoding, errors="surrogateescape"))
        path.chmod(self.mode | stat.S_IWUSR)


def copy(source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not source.is_dir():
        remove_copy(path)
        with naming(path):
            shutil.copy(source, path)
        return
    for entry in source.iterdir():  # `copytree` would keep a folder read-only, and so unremovable.
        copy(entry, path / entry.name)
    path.mkdir(exist_ok=True)


def remove_copy(path: Path) -> None:
    """Remove a file that a copied folder may have brought, even if it is read-only."""
    if path.is_file():
        path.chmod(stat.S_IWRITE)  # Windows would refuse.
        path.unlink()


def checked_sources(parameter: str, given: Any, here: Path) -> dict[Path, Path]:
    """The user's files, by their places in the folder of an evaluation."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{parameter} must map names in the evaluation's folder to your files, such as "
            f"'case.in' to 'case.template', got {checks.show(given)}"
        )
    sources = {}
    for name, value in given.items():
        label, place = f"{parameter}[{name!r}]", inner_path(f"a name in {parameter}", name)
        if str(place) in (STDOUT, STDERR, FAILURE):
            raise ValueError(f"{label} has the name of a file that optkit writes: choose another")
        if not (source := outer_path(label, value, here)).exists():
            hint = ". The name in the evaluation's folder comes first" * (here / place).is_file()
            raise FileNotFoundError(f"{label} is {source}, which does not exist{hint}")
        sources[place] = source
    return sources


def inner_path(label: str, value: Any) -> Path:
    """A place in the folder of an evaluation."""
    path = _path(label, value)
    if path.anchor or ".." in path.parts:
        raise ValueError(
            f"{label} must lie in the evaluation's own folder, as 'case.in' does, got {str(path)!r}"
        )
    return path


def outer_path(label: str, value: Any, here: Path) -> Path:
    """An absolute path. Links are not followed, since a program may go by the name it is run as."""
    text = str(_path(label, value)).replace("{here}", str(here))
    return Path(os.path.abspath(here / os.path.expanduser(text)))


def _path(label: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise TypeError(f"{label} must be a path, got {checks.show(value)}")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError(
            f"{label} is {str(value)!r}, with an escape in it. Write a path with / and not with \\"
        )
    return Path(value)
