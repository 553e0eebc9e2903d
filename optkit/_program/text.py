"""Text files, whatever their encoding."""

import codecs
import os
import re
from collections.abc import Collection
from pathlib import Path

from optkit._input.tables import bare_utf16, decode

#: The bytes at the end of a program's output that are read. A simulator's log can be gigabytes.
MAX_TAIL = 1 << 20
#: The same where outputs have names, and so may stand anywhere.
MAX_LOG = 1 << 24
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def encoding_of(start: bytes) -> str:
    """UTF-16 if a file begins with its mark, as Windows PowerShell's files do, and else UTF-8.

    The codecs leave the mark in the text, so that encoding gives the same bytes again.
    """
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(start[:2]) or bare_utf16(start) or "utf-8"


def last_lines(path: Path, size: int = MAX_TAIL, names: Collection[str] = ()) -> list[str]:
    """The whole lines at the end of a file, up to the last one that is not blank.

    `names` are words that it is expected to have, which decide between code pages.
    """
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
        start = file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        data = file.read()
    text = data.decode(encoding, errors="replace")
    if "\N{REPLACEMENT CHARACTER}" in text and not all(
        name in text or name.isascii() for name in names
    ):
        text = decode(data, names)[0]
    return text.removeprefix("\ufeff").rstrip().splitlines()[1 if start else 0 :]


def log_lines(path: Path, names: Collection[str]) -> list[str]:
    """Those in which named outputs are looked for, without a terminal's colours."""
    lines = last_lines(path, MAX_LOG, names)
    return [_COLOURS.sub("", line) if "\x1b" in line else line for line in lines]
