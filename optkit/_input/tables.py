"""CSV files as spreadsheets and programs save them: any encoding, separator and decimal mark."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
#: What Excel saves as plain CSV, by the language of the system. The commonest come first.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1254", "cp1253"),
    *("cp1255", "cp1256", "cp1257", "cp1258", "cp874", "mac-roman", "cp850"),
)
#: Where they fit equally well, the first wins. A comma may be a decimal mark, so it comes late.
_SEPARATORS = "\t;,|"
#: The first line with which a file tells Excel its separator.
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
#: How text begins that a spreadsheet may take for a formula. Some read the full-width signs too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{ARABIC DECIMAL SEPARATOR}", "--.")
#: For each decimal mark, a number whose thousands may be set apart by the other mark or a space.
_NUMBERS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Table:
    """The cells of a file, in the rows that a spreadsheet shows, and the form that it has."""

    rows: list[list[str]]
    encoding: str  #: Its codec leaves a byte order mark in the text.
    separator: str
    line_end: str

    @classmethod
    def parse(cls, data: bytes, names: Collection[str] = ()) -> "Table":
        """`names` are texts that cells are expected to have. They decide between likely forms."""
        text, encoding = decode(data, names)
        if declared := _DECLARED.match(text):
            separators, text = declared[1], text[declared.end() :].removeprefix("\n")
        else:
            separators = _SEPARATORS
        keys = set(map(folded, names))
        tables = {separator: _split(text, separator) for separator in separators}
        separator = max(tables, key=lambda each: _fit(tables[each], keys))
        line_end = re.search(r"\r\n|\r|\n", re.sub(r'"[^"]*"', "", text))
        return cls(tables[separator], encoding, separator, line_end[0] if line_end else "\r\n")

    def decimal_mark(self, cells: Iterable[str]) -> str:
        """The one that most of these cells prove, and else the one that goes with the separator."""
        proofs = Counter(next(iter(found)) for found in map(readings, cells) if len(found) == 1)
        return max(",." if self.separator == ";" else ".,", key=proofs.__getitem__)


def decode(data: bytes, names: Collection[str] = ()) -> tuple[str, str]:
    """The text without a byte order mark, and its encoding: the one that shows most `names`."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.removeprefix(mark).decode(encoding, errors="replace"), encoding
    if utf16 := bare_utf16(data):
        return data.decode(utf16, errors="replace"), utf16
    try:
        return data.decode("utf-8"), "utf-8"
    except UnicodeDecodeError:
        keys = [folded(name) for name in names if not name.isascii()]

    def n_shown(encoding: str) -> int:
        return sum(map(folded(data.decode(encoding, errors="replace")).__contains__, keys))

    encoding = max(_CODE_PAGES, key=n_shown) if keys else _CODE_PAGES[0]
    return data.decode(encoding, errors="replace"), encoding


def bare_utf16(start: bytes) -> str | None:
    """UTF-16 with no byte order mark, as LTspice writes it, shows in the zeros of Latin letters."""
    zeros = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def readings(cell: str) -> dict[str, float]:
    """The finite number in a cell, under each decimal mark with which it is one.

    So ``0,25`` has one reading, ``12`` two equal ones, and ``1,250`` two that differ.
    """
    text, found = cell.strip().translate(_PLAIN_SIGNS), {}
    for mark, pattern in _NUMBERS.items():
        if (parts := pattern.fullmatch(text)) and (parts["whole"] or parts["fraction"]):
            whole, fraction = re.sub(r"\D", "", parts["whole"]), parts["fraction"] or ""
            number = float(f"{parts['sign']}{whole}.{fraction}{parts['exponent'] or ''}")
            if math.isfinite(number):
                found[mark] = number
    return found


def as_text_cell(text: str) -> str:
    """A leading apostrophe keeps it from being a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def folded(cell: str) -> str:
    """The same for texts that differ only in case, spaces or a leading apostrophe."""
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).removeprefix("'")


def _split(text: str, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error:  # A field is too long, as it may be under a wrong separator.
        return []


def _fit(rows: list[list[str]], keys: set[str]) -> tuple[int, int]:
    """The most names in one row, and then how many rows have the same number of several cells."""
    n_names = max((len(keys.intersection(map(folded, row))) for row in rows if keys), default=0)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return n_names, max(widths.values(), default=0)
