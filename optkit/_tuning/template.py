"""The optimizer that a user hands to a host, of which the search makes copies."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from optkit import Optimizer
from optkit._core.limits import LIMITS
from optkit._optimizers.registry import resolve
from optkit._tuning.domains import Range

# The host's space and number of trials take the place of these parameters.
_REPLACED = (
    "space",
    "direction",
    "bounds",
    "init_bounds",
    "x0",
    "integrality",
    "constraint_tol",
    *LIMITS,
)
# The number of trials is not known, and the optimizer must never stop of its own accord.
_ENDLESS = 10**12


def checked_template(optimizer: str | Optimizer, advice: str) -> Optimizer:
    """Return the optimizer for a host's argument, and warn of the parameters that have no effect.

    A bad parameter is refused here. The search builds its first optimizer only after a trial.
    """
    template = resolve(optimizer, parameter="optimizer")
    given, defaults = template.get_params(), Optimizer().get_params()
    ignored = [
        f"{name}={given[name]!r}"
        for name in _REPLACED
        if not (given[name] is None or (np.isscalar(given[name]) and given[name] == defaults[name]))
    ]
    n_axes = 1 if template.sigma0 is None else np.asarray(template.sigma0).size or 1
    configured(template, [Range(0.0, 1.0)] * n_axes, None, seed=0).ask(1)
    if ignored:
        message = f"The search ignores the optimizer's {', '.join(ignored)}. {advice}"
        warnings.warn(message, UserWarning, stacklevel=3)
    return template


def configured(
    template: Optimizer, axes: list[Range], start: np.ndarray | None, seed: int
) -> Optimizer:
    """Return a copy of the template that searches the axes, and never stops."""
    defaults = Optimizer().get_params()
    params = {name: defaults[name] for name in _REPLACED} | {
        "bounds": [axis.bounds for axis in axes],
        "integrality": [axis.integral for axis in axes],
        "x0": start,
        "max_evals": _ENDLESS,
        "constraint_tol": 0.0,
        "random_state": seed,
    }
    if template.sigma0 is not None and np.asarray(template.sigma0).size not in (0, 1, len(axes)):
        warnings.warn(
            f"The search ignores the optimizer's sigma0={template.sigma0!r} where the number of "
            f"numeric parameters is {len(axes)}. Give one number.",
            UserWarning,
            stacklevel=2,
        )
        params["sigma0"] = None
    return clone(template).set_params(**params)


def draw_seed(random_state: Any) -> int:
    """Return a seed from an int, a RandomState or a Generator, or a fresh one for None."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(np.random.default_rng(random_state).integers(2**31))
