"""Checks of single parameters. Every error names the parameter and the value."""

import difflib
import inspect
import math
import numbers
import re
import reprlib
import traceback
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from optkit._numerics.arrays import Array

#: How alike two words must be for one to count as a misspelling of the other, from 0 to 1.
#: Unrelated keywords that share a prefix, such as max_trials and max_stall, reach 0.7.
MIN_LIKENESS = 0.75
_SEED_SOURCES = (np.random.SeedSequence, np.random.BitGenerator, list, tuple, range, np.ndarray)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own call, however many frames of optkit and SciPy lie in between."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("optkit", "scipy"):
            break
        level += 1
    warnings.warn(message, category, stacklevel=level)


def show(value: Any) -> str:
    """A value as an error message quotes it."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return reprlib.repr(plain)


def whole(name: str, value: Any, least: int = 1) -> int:
    """A count. A float such as 1e4 will do."""
    if not is_real(value):
        raise TypeError(f"{name} must be a whole number, got {show(value)}")
    if not (math.isfinite(value) and value == int(value) and value >= least):
        raise ValueError(f"{name} must be a whole number of at least {least}, got {show(value)}")
    return int(value)


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """A number between `low` and `high`, which are themselves allowed only if `closed`."""
    if not is_real(value):
        raise TypeError(f"{name} must be a number, got {show(value)}")
    if not (low <= value <= high if closed else low < value < high):
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must lie in {interval}, got {show(value)}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {show(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """The option that `value` spells, ignoring case, hyphens, underscores and spaces."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    known = {bare(option): option for option in options}
    if isinstance(value, str) and bare(value) in known:
        return known[bare(value)]
    listed = ", ".join(map(repr, known.values()))
    hint = suggestion(value, known.values()) if isinstance(value, str) else ""
    raise ValueError(f"{name} must be one of {listed}, got {show(value)}.{hint}")


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the option nearest to a misspelt word, or nothing."""
    known = {bare(option): option for option in options}
    nearest = difflib.get_close_matches(bare(word), known, n=1, cutoff=MIN_LIKENESS)
    return f" Did you mean {known[nearest[0]]!r}?" if nearest else ""


def floats(name: str, value: Any) -> Array:
    """A new array of floats. None and text are refused, though NumPy would convert them."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind in "biuf" or all(map(_is_number, raw.flat)):
            return np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers, got {show(value)}") from error
    raise TypeError(f"{name} must hold real numbers, got {show(value)}")


def seed(random_state: Any) -> int:
    """The number that a run is made from. A generator is advanced to give it."""
    if random_state is None or isinstance(random_state, _SEED_SOURCES):
        try:
            random_state = np.random.default_rng(random_state)
        except (TypeError, ValueError):
            raise ValueError(
                f"random_state must hold whole numbers of at least 0, got {show(random_state)}"
            ) from None
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(6), "little")  # Exact in any JSON reader.
    if isinstance(random_state, numbers.Integral) and not isinstance(random_state, bool):
        return whole("random_state", random_state, least=0)
    raise TypeError(
        "random_state must be None, an int, a RandomState or what numpy.random.default_rng takes, "
        f"got {show(random_state)}"
    )


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, str | bytes | np.complexfloating)


def bare(name: str) -> str:
    """A name without case, hyphens, underscores and spaces."""
    return re.sub(r"[-_\s]", "", name).lower()
