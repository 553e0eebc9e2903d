"""Text with placeholders such as ``{gap}``, in which all other braces are left alone."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array, Mask

#: The placeholder for the folder that the user's relative paths start from.
HERE = "here"
#: Python's formats, such as ``12.6e``. They must end in a letter, and a space must lead to a width
#: or a precision, so that ``{a: 1}`` and ``{a: b}`` in YAML or JavaScript are no placeholders.
_FORMAT = r"(?:[^{}\n]?[<>=^])?(?:[-+]| (?=[\d.]))?#?\d*[,_]?(?:\.\d+)?[bdeEfFgGosxX]"
#: A word that names no variable needs one of these to count as misspelt. ``{wait: 5s}`` does not.
_USUAL_FORMAT = re.compile(r"([<>^]?\+?\d*(\.\d+)?[deEfFgGs])?")


class Placeholder(NamedTuple):
    name: str
    format: str
    line: int

    def __str__(self) -> str:
        return f"{{{self.name}:{self.format}}}" if self.format else f"{{{self.name}}}"


class Template:
    """A text that is cut at its placeholders.

    A placeholder is a name in braces: one of `names`, or any word, which may then be a misspelt
    one. Doubled braces around it stand for themselves, and after ``$`` it belongs to the program.
    """

    def __init__(self, label: str, text: str, names: Collection[str]) -> None:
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
            middle = Placeholder(name, spec, line) if depth % 2 else inside
            self._pieces += [before + opening[dropped:], middle, closing[dropped:]]
        self._pieces.append(text[position:])
        self.placeholders = [piece for piece in self._pieces if isinstance(piece, Placeholder)]
        self.names = {placeholder.name for placeholder in self.placeholders}
        self._has_lines = "\n" in text

    def check(self, samples: Mapping[str, Collection[Any]]) -> None:
        """Refuse a placeholder that is not in `samples`, or whose format fails on one of them."""
        for placeholder in self.placeholders:
            where = f"line {placeholder.line} of {self.label}" if self._has_lines else self.label
            if placeholder.name not in samples:
                raise ValueError(
                    f"{where} has the placeholder {placeholder}, which names no variable."
                    f"{checks.suggestion(placeholder.name, samples)} If the braces are meant for "
                    f"the program, double them: {{{placeholder}}}"
                )
            for value in samples[placeholder.name]:
                try:
                    as_text(value, placeholder.format)
                except (TypeError, ValueError):
                    raise ValueError(
                        f"{where} has the placeholder {placeholder}, whose format does not fit "
                        f"the value {checks.show(value)}"
                    ) from None

    def fill(self, values: Mapping[str, Any]) -> str:
        """The text with these values. A variable that has none is inactive, and leaves nothing."""
        return "".join(
            piece if isinstance(piece, str) else as_text(values[piece.name], piece.format)
            for piece in self._pieces
            if isinstance(piece, str) or piece.name in values
        )


def array_params(x: Array, is_integer: Mask | None = None) -> dict[str, Any]:
    """Variables that have no names are x0, x1 and so on, as in the table of evaluations."""
    return {
        f"x{index}": int(value) if is_integer is not None and is_integer[index] else value
        for index, value in enumerate(x.tolist())
    }


def as_text(value: Any, spec: str = "") -> str:
    """A value as a program gets it. A float has the fewest digits that give exactly that float."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) and not spec:
        return "true" if value else "false"
    return format(value, spec)
