"""Replaces a sheet's file in one step, unless someone has it open or has saved it meanwhile."""

import os
import shutil
from pathlib import Path

from optkit._input.files import naming

_AGAIN = "Save and close it, and give the command again. Nothing was changed"


def load(path: Path) -> bytes:
    """Nothing, if there is no such file yet."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def refuse_if_open(path: Path) -> None:
    """A spreadsheet would later save its own copy over the new rows.

    LibreOffice, and Excel on macOS, leave a file beside it. Excel on Windows bars other writers.
    """
    for each in {path, path.resolve()}:
        for name in f".~lock.{each.name}#", f"~${each.name}":
            if (marker := each.with_name(name)).exists():
                raise PermissionError(
                    f"{path} is open in a spreadsheet. {_AGAIN}. If it is not open anywhere, "
                    f"delete the file {marker}"
                )
    try:
        if path.exists():
            path.open("r+b").close()
    except PermissionError:
        raise _barred(path) from None


def save(path: Path, data: bytes, before: bytes) -> None:
    """`before` is what `load` gave."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with naming(path), draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        refuse_if_open(path)
        if target.exists():
            shutil.copymode(target, draft)
        if load(path) != before:
            raise OSError(
                f"{path} was saved while the new rows were being chosen. Nothing was changed: give "
                "the command again"
            )
        try:
            draft.replace(target)
        except PermissionError:
            raise _barred(path) from None
    finally:
        draft.unlink(missing_ok=True)


def _barred(path: Path) -> PermissionError:
    return PermissionError(f"{path} is open in Excel or another program, or read-only. {_AGAIN}")
