"""Turns a call with SciPy's keywords into a fit."""

import copy
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.base import clone

from optkit._input.checks import show, warn
from optkit._input.hints import hint
from optkit._input.signatures import accepts, can_unpack, objective_args
from optkit._space.box import clip_to_bounds

ALIASES = {"maxfev": "max_evals", "maxiter": "max_iter", "rng": "random_state"}
DERIVATIVES = ("jac", "hess", "hessp")


def solve(
    template: Any, fun: Callable[..., Any], keywords: dict[str, Any], *, clip_x0: bool = False
) -> OptimizeResult:
    """Fit a copy of an optimizer. A keyword that is None leaves its parameter as it is.

    With `clip_x0`, a start outside the bounds is moved onto them, as SciPy's local methods do.
    `basinhopping` relies on that.
    """
    of_fit = inspect.signature(template.fit).parameters.keys() - {"fun"}
    own = template.get_params(deep=False).keys() - of_fit  # `fit` joins the call's to its own.
    given = _translate(template, keywords, [*own, *of_fit, *ALIASES, *DERIVATIVES, "disp"])

    goes_on = given.get("warm_start", template.warm_start)
    optimizer = copy.deepcopy(template) if goes_on else clone(template)
    optimizer.set_params(**{name: given[name] for name in given.keys() & own})
    if clip_x0 and optimizer.space is None:
        optimizer.set_params(x0=clip_to_bounds(optimizer.x0, optimizer.bounds))
    given["args"] = _args(fun, given.get("args", ()), has_x0=optimizer.x0 is not None)
    fun = _without_derivatives(fun, given)
    try:
        result = optimizer.minimize(fun, **{name: given[name] for name in given.keys() & of_fit})
    except BaseException as error:
        # The caller never sees the copy, and has paid for what it knows.
        if optimizer._pending and optimizer.n_evals_:
            vars(error)["optkit_result"] = optimizer.result_
        raise
    if given.get("disp") and "cost" in result:
        print(result)
    elif given.get("disp"):
        is_front = np.ndim(result.fun) == 2
        found = f"A front of size {len(result.fun)}" if is_front else f"Best value {result.fun:g}"
        print(f"{result.message}\n{found} after {result.nfev} evaluations.")
    return result


def put(keywords: dict[str, Any], name: str, value: Any) -> None:
    """Add a keyword, unless it is there already with another value."""
    if (old := keywords.setdefault(name, value)) is not value and repr(old) != repr(value):
        raise TypeError(f"{name} is given twice, as {show(old)} and as {show(value)}")


def _translate(template: Any, keywords: dict[str, Any], known: list[str]) -> dict[str, Any]:
    """The keywords under optkit's names, with values in its forms."""
    given: dict[str, Any] = {}
    for name, value in keywords.items():
        if name not in known:
            raise TypeError(
                f"{type(template).__name__} has no option {name!r}, given as {show(value)}."
                + hint(str(name), known)
            )
        if value is not None:
            put(given, ALIASES.get(name, name), value)
    if isinstance(given.get("bounds"), Iterator):
        given["bounds"] = list(given["bounds"])
    return given


def _args(fun: Callable[..., Any], args: Any, has_x0: bool) -> tuple[Any, ...]:
    """`args` as a tuple. A call without `x0` may have been written for `differential_evolution`."""
    if not has_x0 and can_unpack(fun, args) and accepts(fun, 2):
        warn(
            f"args={show(args)} is passed as one argument, as by scipy.optimize.minimize, but "
            "differential_evolution would unpack it. Give a tuple to say which you mean",
            UserWarning,
        )
    return objective_args(fun, args)


def _without_derivatives(fun: Callable[..., Any], given: dict[str, Any]) -> Callable[..., Any]:
    """The function that returns the value alone."""
    for name in DERIVATIVES:
        if (value := given.get(name, False)) is not False and value is not np.False_:
            warn(f"optkit uses no derivatives and ignores {name}", RuntimeWarning)
    jac = given.get("jac")
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        # SciPy's wrapper for jac=True caches the last point. Threads would read each other's
        # values from it, and a noisy function would not be evaluated again.
        return ValueOnly(vars(fun)["fun"])
    return ValueOnly(fun) if callable(fun) and (jac is True or jac is np.True_) else fun


@dataclass(frozen=True)
class ValueOnly:
    """Drops the gradient from a function that returns ``(value, gradient)``."""

    fun: Callable[..., Any]

    def __call__(self, x: Any, *args: Any) -> Any:
        result = self.fun(x, *args)
        try:
            return result[0]
        except (TypeError, IndexError):
            raise TypeError(
                f"with jac=True, fun must return (value, gradient), got {show(result)}"
            ) from None
