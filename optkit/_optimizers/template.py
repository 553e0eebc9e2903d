"""The optimizer that a user hands to the Optuna sampler or the SearchCV, which run copies of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from optkit._core.limits import LIMITS
from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._optimizers.registry import resolve
from optkit._space.encodings import Choice, Encoding, Interval
from optkit._space.parsing import Conditional

#: The host's space, direction and number of trials take the place of these parameters.
_REPLACED = (
    "space",
    "objective",
    "direction",
    "bounds",
    "init_bounds",
    "x0",
    "integrality",
    "constraints",
    "constraint_tol",
    "checkpoint",
    *LIMITS,
)


def checked_template(optimizer: str | Optimizer, advice: str) -> Optimizer:
    """The optimizer for a host's argument, without the parameters that the host replaces.

    Those are warned of. A bad parameter is refused here, before any trial is paid for.
    """
    template = resolve(optimizer, parameter="optimizer")
    given, defaults = template.get_params(), Optimizer().get_params()
    ignored = [
        f"{name}={given[name]!r}"
        for name in _REPLACED
        if not (given[name] is None or (np.isscalar(given[name]) and given[name] == defaults[name]))
    ]
    template.set_params(**{name: defaults[name] for name in _REPLACED})
    _check_parameters(template)
    if ignored:
        message = f"The search ignores the optimizer's {', '.join(ignored)}. {advice}"
        checks.warn(message, UserWarning)
    return template


def for_objectives(template: Optimizer, count: int) -> Optimizer:
    """A checked template that minimizes so many objectives, or an error if it cannot."""
    if count == 1:
        return template
    template = clone(template).set_params(direction=["minimize"] * count)
    _check_parameters(template)
    return template


def configured(template: Optimizer, space: Mapping[str, Conditional], **params: Any) -> Optimizer:
    """A copy of a checked template that searches `space`. Hosts tolerate no violation."""
    sigma0 = _steps(template.sigma0, {name: entry.encoding for name, entry in space.items()})
    return clone(template).set_params(space=space, sigma0=sigma0, constraint_tol=0.0, **params)


def draw_seed(random_state: Any) -> int:
    """A seed from an int, a RandomState or a Generator, or a fresh one for None."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(np.random.default_rng(random_state).integers(2**31))


def _check_parameters(template: Optimizer) -> None:
    """Begin a search in a unit cube, which raises whatever a real one would."""
    sigma0 = template.sigma0
    if isinstance(sigma0, Mapping):
        names = list(sigma0)
    else:
        names = [f"x{i}" for i in range(np.asarray(sigma0, dtype=object).size)]
    unit_cube = dict.fromkeys(names or ["x0"], Conditional(Interval(0.0, 1.0), {}))
    configured(template, unit_cube, random_state=0, max_evals=1).ask(0)


def _steps(sigma0: Any, encodings: Mapping[str, Encoding]) -> dict[str, float] | None:
    """`sigma0` by name. A number or an array is in searched units, and skips the categories."""
    if sigma0 is None:
        return None
    if isinstance(sigma0, Mapping):
        return {name: step for name, step in sigma0.items() if name in encodings}
    steps = checks.floats("sigma0", sigma0).ravel().tolist()
    names = [name for name, e in encodings.items() if not isinstance(e, Choice) and e.size > 1]
    if not steps or min(steps) <= 0:
        raise ValueError(f"sigma0 must be positive, got {checks.show(sigma0)}")
    if len(steps) == 1:
        steps *= len(names)
    if len(steps) != len(names):
        checks.warn(
            f"The search ignores the optimizer's sigma0={sigma0!r} where the number of numeric "
            f"parameters is {len(names)}. Give one number.",
            UserWarning,
        )
        return None
    return {name: step * encodings[name].unit for name, step in zip(names, steps, strict=True)}
