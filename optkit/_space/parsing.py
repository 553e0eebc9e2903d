"""Turns the entries of a `space` into encodings. Every error names the variable."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optkit._input import checks
from optkit._space.encodings import STEP_TOLERANCE, Choice, Encoding, Interval, Levels, Quantiles
from optkit._space.variables import Categorical, Integer, Real

#: A float holds every integer up to this one.
MAX_INTEGER = 2**53
#: A discrete distribution with no end is represented by so many of its quantiles.
N_QUANTILES = 1000

FORMS = (
    "a Real, an Integer, a Categorical, a tuple (low, high), a list of choices, or a distribution "
    "of SciPy or Optuna"
)


@dataclass(frozen=True)
class Conditional:
    """An entry that a host has already encoded, with conditions as `Real` takes them."""

    encoding: Encoding
    when: Mapping[str, Any]


def encoding_of(label: str, entry: Any) -> Encoding:
    """`label` is how errors name the variable."""
    entry = entry.encoding if isinstance(entry, Conditional) else _from_optuna(entry)
    if isinstance(entry, Encoding):
        return entry
    if isinstance(entry, tuple):
        if len(entry) != 2 or not all(end is None or checks.is_real(end) for end in entry):
            raise ValueError(
                f"{label} is a tuple, which must be two numbers (low, high), got "
                f"{checks.show(entry)}. Give choices as a list"
            )
        entry = Real(*entry)
    if isinstance(entry, Real | Integer):
        return _interval(label, entry)
    if isinstance(entry, Categorical):
        return _choice(label, entry.choices)
    if isinstance(entry, list):
        return _choice(label, entry)
    if hasattr(entry, "ppf") or hasattr(entry, "icdf"):
        return _from_scipy(label, entry)
    raise TypeError(f"{label} must be {FORMS}, got {checks.show(entry)}")


def conditions_of(label: str, entry: Any) -> dict[str, Sequence[Any]]:
    """The values that other variables must have for this one to exist."""
    when = entry.when if isinstance(entry, Real | Integer | Categorical | Conditional) else None
    if when is None:
        return {}
    if not isinstance(when, Mapping):
        raise TypeError(
            f"{label}.when must be a dict such as {{'kernel': ['poly']}}, got {checks.show(when)}"
        )
    return {name: _listed(values) for name, values in when.items()}


def _listed(values: Any) -> Sequence[Any]:
    """A tuple stays one, since it may itself be a choice."""
    if isinstance(values, list | set | frozenset | range | np.ndarray):
        return list(values)
    return values if isinstance(values, tuple) else [values]


def _interval(label: str, entry: Real | Integer) -> Interval:
    is_integer, shown = isinstance(entry, Integer), f"{label} = {entry!r}"
    low = _end(f"{label}.low", entry.low, -math.inf, is_integer)
    high = _end(f"{label}.high", entry.high, math.inf, is_integer)
    log = checks.flag(f"{label}.log", entry.log)
    step: float | None = None
    if is_integer:
        step = checks.whole(f"{label}.step", 1 if entry.step is None else entry.step)
    elif entry.step is not None:
        step = checks.real(f"{label}.step", entry.step, 0)

    if low > high:
        raise ValueError(f"{shown} is reversed: low must not exceed high")
    if log and not 0 < low <= high < math.inf:
        raise ValueError(f"{shown} has log=True, which needs finite bounds above 0")
    if step and math.isfinite(count := (high - low) / step):
        if count > MAX_INTEGER:
            raise ValueError(f"{shown} has more steps than a float can count")
        allowed = 0 if is_integer else max(STEP_TOLERANCE, 4 * math.ulp(count))
        if abs(count - round(count)) > allowed:
            last = low + math.floor(count) * step
            raise ValueError(f"{shown} has a step that does not fit: the last one ends at {last:g}")
    return Interval(low, high, log, step, int if is_integer else float)


def _end(label: str, end: Any, open_end: float, is_integer: bool) -> float:
    if end is None or (checks.is_real(end) and end == open_end):
        return open_end
    number = checks.real(label, end)
    if is_integer and not (number.is_integer() and abs(end) <= MAX_INTEGER):
        raise ValueError(f"{label} must be a whole number within ±2**53, got {checks.show(end)}")
    return number


def _choice(label: str, choices: Any) -> Choice:
    # The order of a set differs between processes, and so would a seeded run.
    is_listed = isinstance(choices, Iterable) and iter(choices) is not choices
    if not is_listed or isinstance(choices, str | bytes | set | frozenset):
        raise TypeError(f"the choices of {label} must be a list, got {checks.show(choices)}")
    encoding = Choice(tuple(choices))
    if not encoding.choices:
        raise ValueError(f"{label} has no choices")
    seen = set()
    for choice in encoding.choices:
        key = (type(choice), choice) if isinstance(choice, str | int | float) else id(choice)
        if key in seen:
            raise ValueError(f"{label} has the choice {checks.show(choice)} twice")
        seen.add(key)
    return encoding


def _from_optuna(entry: Any) -> Any:
    """Our declaration for one of Optuna's distributions; anything else as it is."""
    if (optuna := sys.modules.get("optuna.distributions")) is None:
        return entry
    if isinstance(entry, optuna.CategoricalDistribution):
        return Categorical(entry.choices)
    if isinstance(entry, optuna.FloatDistribution | optuna.IntDistribution):
        kind = Real if isinstance(entry, optuna.FloatDistribution) else Integer
        return kind(entry.low, entry.high, log=entry.log, step=entry.step)
    return entry


def _from_scipy(label: str, entry: Any) -> Encoding:
    from scipy import stats  # Slow to import, and the user already has.

    family, ppf = getattr(entry, "dist", entry), getattr(entry, "ppf", None) or entry.icdf
    try:
        low, high = map(float, entry.support())
        is_valid = math.isfinite(ppf(0.5))
    except (AttributeError, TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError(
            f"{label} must be a distribution of one number, with valid parameters, got "
            f"{_describe(entry)}"
        )
    if isinstance(family, type(stats.uniform)):
        return _interval(label, Real(low, high))
    if isinstance(family, type(stats.loguniform)) and low > 0:
        return _interval(label, Real(low, high, log=True))
    if isinstance(family, type(stats.randint)):
        return _interval(label, Integer(int(low), int(high)))
    if not (isinstance(family, stats.rv_discrete) or _has_mass(entry, ppf(0.5))):
        return Quantiles(entry.cdf, ppf, _describe(entry))
    if hasattr(family, "pk"):  # The values are listed, and the rarest count too.
        shares = (np.cumsum(family.pk) - family.pk / 2)[family.pk > 0]
    else:
        shares = np.linspace(Quantiles.TAIL, 1 - Quantiles.TAIL, N_QUANTILES)
    levels = np.unique(ppf(shares)).astype(float)
    return Levels(levels, int if (levels == np.rint(levels)).all() else float)


def _has_mass(distribution: Any, number: float) -> bool:
    """SciPy's newer classes, such as `Binomial`, do not say that they are discrete."""
    return hasattr(distribution, "pmf") and bool(distribution.pmf(number) > 0)


def _describe(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return getattr(distribution, "name", None) or str(distribution)
    keywords = (f"{key}={value}" for key, value in sorted(distribution.kwds.items()))
    return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *keywords])})"
