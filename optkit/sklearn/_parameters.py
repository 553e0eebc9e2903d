"""One entry of `param_distributions`: its encodings, and the values that the estimator gets."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from scipy import stats

from optkit._input import checks
from optkit._space import variables
from optkit._space.encodings import Choice, Encoding, Interval, Quantiles
from optkit._space.optuna_ranges import range_of, to_param
from optkit._space.parsing import encoding_of

#: A distribution that can only be sampled is represented by this many draws: more than a search
#: has candidates, and still quick to make.
_N_DRAWS = 1000
#: More distinct draws than this are searched by their index. As categories, trying each in turn
#: would leave no candidates for the other parameters.
_MAX_DRAWN_CATEGORIES = 30


@dataclass(frozen=True, slots=True)
class Parameter:
    """A parameter as the variables that are searched: one, or one for each element of an array.

    Attributes
    ----------
    encodings
        Those of the variables.
    convert
        Takes their values, and returns the parameter's.
    invert
        The reverse. For a value that the parameter does not take, a ValueError says why.
    """

    encodings: list[Encoding]
    convert: Callable[..., Any]
    invert: Callable[[Any], list[Any]]


def is_distribution(source: Any) -> bool:
    return isinstance(source, BaseDistribution) or hasattr(source, "rvs")


def parameter_of(
    name: str, source: Any, rng: np.random.RandomState, starts: Sequence[Any] = ()
) -> Parameter:
    """Return how to search what is given for `name`. Any list of draws includes `starts`."""
    if isinstance(source, variables.Real | variables.Integer | variables.Categorical):
        return _from_encoding(encoding_of(f"param_distributions[{name!r}]", source))
    if isinstance(source, BaseDistribution):
        return _from_optuna(source)
    if hasattr(source, "rvs"):
        return _from_distribution(name, source, rng, starts)
    if isinstance(source, str) or not isinstance(source, Iterable):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list, a distribution, or optkit's Real, "
            f"Integer or Categorical, got {source!r}"
        )
    items = source if isinstance(source, range) else list(source)
    if not items:
        raise ValueError(f"param_distributions[{name!r}] must not be empty, got {source!r}")
    if isinstance(items, range):  # it may be too long to list
        return _from_range(items)
    return _from_items(items)


def _from_encoding(encoding: Encoding, convert: Callable[[Any], Any] = lambda v: v) -> Parameter:
    return Parameter([encoding], convert, lambda value: [encoding.value(encoding.number(value))])


def _from_distribution(
    name: str, source: Any, rng: np.random.RandomState, starts: Sequence[Any] = ()
) -> Parameter:
    frozen = isinstance(source, stats.distributions.rv_frozen)
    try:
        draw = source.rvs(random_state=rng)
    except (TypeError, ValueError) as error:
        given = f"{source.args!r} and {source.kwds!r}" if frozen else repr(source)
        message = f"param_distributions[{name!r}] cannot be sampled, got {given}: {error}"
        raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from error
    family = source.dist if frozen else source
    if not _has_quantiles(source, family):
        draws = [draw, *(source.rvs(random_state=rng) for _ in range(_N_DRAWS - 1)), *starts]
        return _from_items(draws, max_categories=_MAX_DRAWN_CATEGORIES)
    if not isinstance(draw, np.ndarray):
        return _from_quantiles(name, source, family, int if isinstance(draw, Integral) else float)

    def element(index: tuple[int, ...]) -> Parameter:
        args = [np.broadcast_to(arg, draw.shape)[index] for arg in source.args]
        kwds = {key: np.broadcast_to(arg, draw.shape)[index] for key, arg in source.kwds.items()}
        return _from_distribution(name, family(*args, **kwds), rng)

    elements = [element(index) for index in np.ndindex(draw.shape)]

    def convert(*values: float) -> np.ndarray:
        numbers = [part.convert(value) for part, value in zip(elements, values, strict=True)]
        return np.array(numbers, draw.dtype).reshape(draw.shape)

    def invert(value: Any) -> list[Any]:
        if np.shape(value) != draw.shape:
            raise ValueError(f"does not have the shape {draw.shape}")
        numbers = np.ravel(value).tolist()
        return [part.invert(number)[0] for part, number in zip(elements, numbers, strict=True)]

    return Parameter([part.encodings[0] for part in elements], convert, invert)


def _has_quantiles(source: Any, family: Any) -> bool:
    """Return whether `source` is one of SciPy's distributions, with a `ppf` that fits its `rvs`."""
    if getattr(type(family), "rvs", None) not in (stats.rv_continuous.rvs, stats.rv_discrete.rvs):
        return False
    try:
        return not np.isnan(source.ppf(0.5)).any()  # A scale of 0 gives NaN.
    except RecursionError:  # A subclass that defines `_rvs` alone.
        return False


def _from_quantiles(name: str, source: Any, family: Any, kind: type) -> Parameter:
    """Search a distribution of numbers by its quantiles, which keeps the scale that it has."""
    if isinstance(family, type(stats.randint)):
        low, high = np.ravel(source.support())
        return _from_optuna(IntDistribution(int(low), int(high)))
    if not isinstance(family, stats.rv_discrete):
        # Unlike in a `space`, a uniform one too. That leaves out its ends, which a random search
        # never draws and an estimator may refuse, such as the 0 of uniform(0, 1).
        return _from_encoding(Quantiles(source.cdf, source.ppf, name), float)
    return _from_encoding(encoding_of(f"param_distributions[{name!r}]", source), kind)


def _from_optuna(distribution: BaseDistribution) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return _from_encoding(Choice(distribution.choices))
    range_ = range_of(distribution)

    def invert(value: Any) -> list[Any]:
        if not (checks.is_real(value) and value in range_):
            steps = f" in steps of {range_.step:g}" if range_.step else ""
            raise ValueError(f"is not a number from {range_.low:g} to {range_.high:g}{steps}")
        return [range_.number(value)]

    return Parameter(
        [range_.encoding], lambda number: to_param(distribution, range_.value(number)), invert
    )


def _from_range(items: range) -> Parameter:
    index = _from_optuna(IntDistribution(0, len(items) - 1))

    def invert(value: Any) -> list[Any]:
        # For anything but an int, `in` would walk through the whole range.
        if not (isinstance(value, Integral) and int(value) in items):
            raise ValueError(f"is not an integer in {items}")
        return index.invert(items.index(int(value)))

    return Parameter(index.encodings, lambda number: items[index.convert(number)], invert)


def _from_items(items: list[Any], max_categories: float = np.inf) -> Parameter:
    """Search a list: in order of size if it holds only numbers, else as categories."""
    items = [int(item) if isinstance(item, np.integer) else item for item in items]
    items = list({_identity(item): item for item in items}.values())
    numeric = all(isinstance(item, Real) and not isinstance(item, bool) for item in items)
    if numeric:
        items.sort()
    ordered = numeric or len(items) > max_categories
    index = Interval(0, len(items) - 1, step=1, kind=int) if ordered else Choice(range(len(items)))
    return Parameter([index], items.__getitem__, lambda value: [Choice(items).number(value)])


def _identity(item: Any) -> object:
    """Return a key that is equal for items which mean the same. 1, 1.0 and True do not."""
    if isinstance(item, np.ndarray):
        return item.dtype, item.shape, item.tobytes()
    if isinstance(item, tuple | list):
        return type(item), tuple(map(_identity, item))
    return (type(item), item) if isinstance(item, Real | str | np.bool_) else id(item)
