"""Which calls a user's function accepts, found without calling it."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np


def parameters(function: Callable[..., Any]) -> list[str]:
    """The names of its parameters; none if its signature is unknown."""
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return []


def accepts(function: Callable[..., Any], count: int, **keywords: Any) -> bool:
    """Whether it takes `count` positional arguments. True if its signature is unknown.

    A decorator may supply arguments, so the function that it wraps is not looked at.
    """
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*[None] * count, **keywords)
    except TypeError:
        return False
    return True


def objective_args(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """What follows x in a call of the objective.

    SciPy's `minimize` passes anything but a tuple as one argument, and `differential_evolution`
    unpacks it. The first rule holds, unless only the second fits the function.
    """
    if isinstance(args, tuple):
        return args
    if not accepts(fun, 2):
        if args is None:
            return ()
        if can_unpack(fun, args):
            return tuple(args)
    return (args,)


def constraint_args(fun: Any, args: Any) -> tuple[Any, ...]:
    """What follows x in a call of a constraint: `args` unpacked as in SciPy, if that fits."""
    if np.iterable(args):
        items = tuple(args)
        if isinstance(args, tuple | list) or accepts(fun, 1 + len(items)):
            return items
    return objective_args(fun, args)


def can_unpack(fun: Callable[..., Any], args: Any) -> bool:
    """Whether `args` is a list or an array for which ``fun(x, *args)`` is a valid call."""
    is_sequence = isinstance(args, list | range) or (isinstance(args, np.ndarray) and args.ndim > 0)
    return is_sequence and accepts(fun, 1 + len(args))
