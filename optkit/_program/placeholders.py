"""Text with placeholders such as ``{gap}``, in which all other braces are left alone."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask
from optkit._program.formats import Format, TooWide
from optkit._program.formats import as_text as as_text

#: The placeholder for the folder that the user's relative paths start from.
HERE = "here"
#: That for the number of the evaluation, unless a variable has the name.
NUMBER = "evaluation"
#: Python's formats, such as ``12.6e``. They must end in a letter, and a space must lead to a width
#: or a precision, so that ``{a: 1}`` and ``{a: b}`` in YAML or JavaScript are no placeholders.
_FORMAT = r"(?:[^{}\n]?[<>=^])?(?:[-+]| (?=[\d.]))?#?\d*[,_]?(?:\.\d+)?[bdeEfFgGosxX]"
#: A word that names no variable needs one of these to count as misspelt. ``{wait: 5s}`` does not.
_USUAL_FORMAT = re.compile(r"([<>^]?\+?\d*(\.\d+)?[deEfFgGs])?")


class Placeholder(NamedTuple):
    name: str
    format: Format
    line: int

    def __str__(self) -> str:
        return f"{{{self.name}:{self.format.spec}}}" if self.format.spec else f"{{{self.name}}}"


class Template:
    """A text that is cut at its placeholders.

    A placeholder is a name in braces: one of `names`, or any word, which may then be a misspelt
    one. Doubled braces around it stand for themselves, and after ``$`` it belongs to the program.
    Without `has_columns`, a value may be wider than its format's width.
    """

    def __init__(
        self, label: str, text: str, names: Collection[str], *, has_columns: bool = True
    ) -> None:
        self.label = label  #: How errors name it.
        self._pieces: list[str | Placeholder] = []
        words = "|".join([*map(re.escape, names), r"[^\W\d]\w*"])
        position, line = 0, 1
        for match in re.finditer(rf"(?<![${{])(\{{+)(({words})(?::({_FORMAT}))?)(\}}+)", text):
            opening, inside, name, spec, closing = match.groups("")
            if name not in names and not _USUAL_FORMAT.fullmatch(spec):
                continue
            before, position = text[position : match.start()], match.end()
            line += before.count("\n")
            depth = min(len(opening), len(closing))
            dropped = (depth + 1) // 2
            format_ = Format.parse(spec) if has_columns else Format.parse(spec).without_column()
            middle = Placeholder(name, format_, line) if depth % 2 else inside
            self._pieces += [before + opening[dropped:], middle, closing[dropped:]]
        self._pieces.append(text[position:])
        self.placeholders = [piece for piece in self._pieces if isinstance(piece, Placeholder)]
        self.names = {placeholder.name for placeholder in self.placeholders}
        self._has_lines = "\n" in text

    def formats_of(self, name: str) -> list[Format]:
        return [each.format for each in self.placeholders if each.name == name]

    def check(self, samples: Mapping[str, Collection[Any]]) -> None:
        """Refuse a placeholder that is not in `samples`, or whose format fails on one of them."""
        for placeholder in self.placeholders:
            if placeholder.name not in samples:
                raise ValueError(
                    f"{self._where(placeholder)}, which names no variable."
                    f"{checks.suggestion(placeholder.name, samples)} If the braces are meant for "
                    f"the program, double them: {{{placeholder}}}"
                )
            for value in samples[placeholder.name]:
                self._write(placeholder, value)

    def check_values(self, name: str, values: Iterable[Any]) -> None:
        """Refuse a format of this variable that fails on one of these values."""
        by_format = {each.format: each for each in self.placeholders[::-1] if each.name == name}
        for value in values:
            for placeholder in by_format.values():
                self._write(placeholder, value)

    def fill(self, values: Mapping[str, Any]) -> str:
        """The text with these values. An inactive variable has none, and its column is blank."""
        texts = []
        for piece in self._pieces:
            if isinstance(piece, str):
                texts.append(piece)
            elif piece.name in values:
                texts.append(self._write(piece, values[piece.name]))
            else:
                texts.append(" " * piece.format.width)
        return "".join(texts)

    def _write(self, placeholder: Placeholder, value: Any) -> str:
        try:
            return placeholder.format.write(value)
        except TooWide as fault:
            raise ValueError(
                f"{self._where(placeholder)}, whose column cannot hold a value of "
                f"{placeholder.name!r}: {fault}. Narrow the variable or change the format, which "
                "needs no width unless the program reads fixed columns"
            ) from None
        except (TypeError, ValueError):
            raise ValueError(
                f"{self._where(placeholder)}, whose format does not fit the value "
                f"{checks.show(value)}"
            ) from None

    def _where(self, placeholder: Placeholder) -> str:
        where = f"line {placeholder.line} of {self.label}" if self._has_lines else self.label
        return f"{where} has the placeholder {placeholder}"


def array_params(x: Array, is_integer: Mask | None = None) -> dict[str, Any]:
    """Variables that have no names are x0, x1 and so on, as in the table of evaluations."""
    return {
        f"x{index}": int(value) if is_integer is not None and is_integer[index] else value
        for index, value in enumerate(x.tolist())
    }
