"""A call in SciPy's manner, with all its keywords in one heap, turned into a fit."""

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult
from sklearn.base import clone

from optkit._core.checks import show, suggestion

ALIASES = {"maxfev": "max_evals", "maxiter": "max_iter", "rng": "random_state"}
DERIVATIVES = ("jac", "hess", "hessp")


def solve(template: Any, fun: Callable[..., Any], keywords: dict[str, Any]) -> OptimizeResult:
    """Fit a copy of an optimizer. A keyword that is None leaves its parameter as it is."""
    own = template.get_params(deep=False).keys()
    of_fit = inspect.signature(template.fit).parameters.keys() - {"fun"}
    known = [*own, *of_fit, *ALIASES, *DERIVATIVES, "disp"]
    given: dict[str, Any] = {}
    for name, value in keywords.items():
        if name not in known:
            raise TypeError(
                f"{type(template).__name__} has no option {name!r}, given as {show(value)}."
                + suggestion(str(name), known)
            )
        if value is not None:
            put(given, ALIASES.get(name, name), value)
    for name in given.keys() & DERIVATIVES:
        warnings.warn(f"optkit uses no derivatives and ignores {name}", RuntimeWarning, 4)

    goes_on = given.get("warm_start", template.warm_start)
    optimizer = copy.deepcopy(template) if goes_on else clone(template)
    optimizer.set_params(**{name: given[name] for name in given.keys() & own})
    try:
        result = optimizer.minimize(fun, **{name: given[name] for name in given.keys() & of_fit})
    except BaseException as error:
        if optimizer.n_evals_:  # The caller never sees the copy, and has paid for what it knows.
            vars(error)["optkit_result"] = optimizer.result_
        raise
    if given.get("disp"):
        print(f"{result.message}\nBest value {result.fun:g} after {result.nfev} evaluations.")
    return result


def put(keywords: dict[str, Any], name: str, value: Any) -> None:
    """Add a keyword, unless it is there already with another value."""
    if (old := keywords.setdefault(name, value)) is not value and repr(old) != repr(value):
        raise TypeError(f"{name} is given twice, as {show(old)} and as {show(value)}")
