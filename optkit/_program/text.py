"""Text files, whatever their encoding."""

import codecs
import os
from pathlib import Path

#: The bytes at the end of a program's output that are read. A simulator's log can be gigabytes.
MAX_TAIL = 1 << 20


def encoding_of(start: bytes) -> str:
    """UTF-16 if a file begins with its mark, as Windows PowerShell's files do, and else UTF-8.

    The codecs leave the mark in the text, so that encoding gives the same bytes again.
    """
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(start[:2], "utf-8")


def last_lines(path: Path) -> list[str]:
    """The whole lines at the end of a file, up to the last one that is not blank."""
    with path.open("rb") as file:
        encoding, size = encoding_of(file.read(2)), file.seek(0, os.SEEK_END)
        start = file.seek(max(0, size - MAX_TAIL))
        text = file.read().decode(encoding, errors="replace")
    return text.removeprefix("\ufeff").rstrip().splitlines()[1 if start else 0 :]
