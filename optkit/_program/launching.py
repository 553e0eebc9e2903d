"""Finds a program and words its command, as each system needs."""

import errno
import os
import re
import shutil
import sys
from pathlib import Path

from optkit._program.inputs import outer_path
from optkit._program.recipe import Recipe

IS_WINDOWS = sys.platform == "win32"
BATCH_SUFFIXES = ".bat", ".cmd"
#: What Windows starts with no interpreter. PATHEXT also has scripts, which only a shell starts.
PROGRAM_SUFFIXES = ".com", ".exe", *BATCH_SUFFIXES


def locate(program: str, recipe: Recipe, folder: Path) -> str:
    """The program's path: one of the inputs in `folder`, a file of the user's, or on PATH."""
    path = outer_path("command[0]", program, recipe.here)
    if os.path.basename(program) == program:
        return _on_path(program, path)
    for name in _spellings(program):
        if recipe.provides(Path(name)):
            return str(folder / name)
    for name in _spellings(str(path)):
        if found := shutil.which(name):
            return found
    if path.is_file():
        remedy = "" if IS_WINDOWS else "make it executable, or "
        raise PermissionError(
            f"the program {path} may not be run: {remedy}begin command with its interpreter"
        )
    raise FileNotFoundError(f"the program {program!r} was not found: there is no {path}")


def _on_path(program: str, local: Path) -> str:
    if found := shutil.which(program):
        return os.path.abspath(found)
    hint = ". Each argument must be an entry of its own in command" if " " in program else ""
    if file := next(filter(os.path.isfile, _spellings(str(local))), None):
        hint = f". For the file {file}, write './{program}'"
    raise FileNotFoundError(f"the program {program!r} was not found on PATH{hint}")


def _spellings(program: str) -> list[str]:
    """The bare name is last, since a shared folder may have Linux's `solver` beside solver.exe."""
    if not IS_WINDOWS or program.lower().endswith(PROGRAM_SUFFIXES):
        return [program]
    return [*(program + suffix for suffix in PROGRAM_SUFFIXES), program]


def is_batch_file(path: str | Path) -> bool:
    return IS_WINDOWS and str(path).lower().endswith(BATCH_SUFFIXES)


def command_line(program: str, arguments: list[str]) -> list[str] | str:
    """A list, or for a batch file a line for cmd.exe, whose quoting differs from `subprocess`'s."""
    if not is_batch_file(program):
        return [program, *arguments]
    return " ".join([f'"{program}"', *map(_quoted_for_cmd, arguments)])


def _quoted_for_cmd(word: str) -> str:
    """Only where it must be, since the quotes stay in the batch file's ``%1``."""
    if word and not re.search(r'[\s"&|<>^]', word):
        return word
    # A program that gets the word from the batch file would take \" for a quote in the text.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


def why_not_started(error: OSError) -> str:
    """The reason of the failure, with advice if the program seems to be a script."""
    hint = ""
    if IS_WINDOWS and error.errno == errno.ENOEXEC:
        hint = ": begin command with its interpreter"
    elif not IS_WINDOWS and error.errno in (errno.ENOEXEC, errno.ENOENT):
        hint = (
            ": check its #! line and its line ends"  # CRLF becomes part of the interpreter's name.
        )
    return f"it could not be started ({error.strerror}){hint}"
