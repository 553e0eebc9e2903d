"""Numbers, times and variables in words."""

import math

from optkit._space.stored import StoredVariable

#: A list of choices, or a single label, is cut off at so many characters.
MAX_LABEL = 60


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str, length: int = MAX_LABEL) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def printable(text: str) -> str:
    """With line ends and a terminal's control codes spelled out."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def duration(seconds: float) -> str:
    """In the two largest units that it has."""
    if seconds < 1:
        return "under 1 s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    parts = [(days, "d"), (hours, "h"), (minutes, "min"), (rest, "s")]
    first = next(index for index, (count, _) in enumerate(parts) if count)
    return " ".join(f"{count} {unit}" for count, unit in parts[first : first + 2] if count)


def value_text(variable: StoredVariable, number: float, digits: int = 8) -> str:
    value = variable.value(number)
    return f"{value:.{digits}g}" if isinstance(value, float) else shortened(str(value))


def margin_text(margin: float) -> str:
    """It has none where a variable is inactive or an output missing."""
    return "none" if math.isnan(margin) else f"{margin:.4g}"


def margin_note(margin: float, tolerance: float) -> str:
    """Nothing for a constraint that holds."""
    return "broken" if margin < -tolerance else "within constraint_tol" * bool(margin < 0)


def range_text(variable: StoredVariable) -> str:
    """The values that it may take."""
    if listed := variable.choices or variable.levels:
        return shortened(", ".join(map(str, listed)))
    if variable.distribution:
        return shortened(variable.distribution)
    low, high = (
        str(end) if math.isinf(end) else value_text(variable, end)
        for end in (variable.low, variable.high)
    )
    return f"{low} to {high}{', log' * variable.log}"
