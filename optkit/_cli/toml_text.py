"""Reads TOML as Windows and editors save it, and explains what people mistype."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optkit._input import checks
from optkit._program.text import encoding_of

_BACKSLASH = "Write a path with / or in 'single quotes', since \\ in \"...\" begins an escape."
#: The advice for a line that is not TOML, by what it has in it.
_ADVICE = {
    r"\\": _BACKSLASH,
    "^```": "Remove the fence that was copied with the text.",
    "[“”‘’„]": "Use straight quotation marks.",
    "\N{NO-BREAK SPACE}": "It has a no-break space: use a plain one.",
    "[\N{MINUS SIGN}\N{EN DASH}]": "Use a plain - as the minus sign.",
    r"=\s*-?\d+,\d": "Use a point as the decimal mark.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A number needs a digit on both sides of its point.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": "Text needs quotation marks.",
}
#: What \b, \f, \n, \r or \t leaves of a path such as "C:\temp\new" or "bin\run.exe".
_ESCAPED_PATH = re.compile(
    r"[A-Z]:[\b\f\n\r\t].*|[\w.:{}\\/=-]*[\w.:}][\b\f\n\r\t]\w[\w.\\/\b\f\n\r\t-]*", re.DOTALL
)


def read_toml(path: Path) -> dict[str, Any]:
    """It may be in UTF-8, UTF-16 or Windows-1252, and have any line ends."""
    data, is_guess = path.read_bytes(), False
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text, is_guess = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise ValueError(f"{path} is not text in a known encoding: save it as UTF-8")
    # DOS's `copy` ends a file with Ctrl-Z.
    text = re.sub(r"\r{0,2}\n|\r", "\n", text.removeprefix("\ufeff").rstrip("\x1a"))
    try:
        tomllib.loads(_without_new_escapes(text))
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_explain(error, text)}") from None
    for string in _strings(table):
        if _ESCAPED_PATH.fullmatch(string) and string not in text:
            raise ValueError(f"{path} has the text {string!r}, with an escape in it. {_BACKSLASH}")
    if is_guess and (odd := next((each for each in _strings(table) if not each.isascii()), None)):
        message = f"{path} is not in UTF-8, and is read as Windows-1252, which gives {odd!r}"
        checks.warn(message, UserWarning)
    return table


def _without_new_escapes(text: str) -> str:
    r"""The text with \e and \x made invalid, so that "runs\exp" is refused in TOML 1.1 too."""
    return re.sub(r"(\\\\)|\\[ex]", lambda match: match[1] or rf"\?{match[0][1]}", text)


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The faulty line, and what may be wrong with it."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    advice = [advice for pattern, advice in _ADVICE.items() if re.search(pattern, line)]
    return "\n".join(["", f"    {line}", *advice[:1]])


def _strings(value: Any) -> Iterator[str]:
    """All keys and texts in it."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings([*value, *value.values()])
    elif isinstance(value, list):
        for entry in value:
            yield from _strings(entry)
