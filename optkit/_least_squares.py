"""The entry point for residuals, in the manner of `scipy.optimize.least_squares`."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from optkit._core.keywords import LeastSquaresKeywords
from optkit._core.optimizer import Optimizer
from optkit._core.scipy_protocol import put
from optkit._input import checks
from optkit._minimize import minimize

SCIPY_METHODS = "trf", "dogbox", "lm"


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-math.inf, math.inf),
    method: str | Optimizer = "auto",
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    x_scale: ArrayLike | Mapping[str, float] | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    **keywords: Unpack[LeastSquaresKeywords],
) -> OptimizeResult:
    """Minimize the sum of the squares of ``fun(x, *args, **kwargs)``, without derivatives.

    Parameters
    ----------
    fun : callable
        Takes an array of shape (D,), or a dict with a ``space``, and returns m residuals. A point
        has failed if one of them is not finite.
    x0 : array of shape (D,), or dict with a ``space``, optional
        A start. Needed only where `bounds` leaves a side open.
    bounds : (low, high) or Bounds, optional
        As in SciPy's `least_squares`: two numbers or two arrays, and not a pair for each variable.
    method : str or Optimizer, default "auto"
        As in `minimize`. Only "auto" models the residuals; the others see the cost.
    xtol : float, optional
        End at the first local minimum: it is `minimize`'s ``tol``.
    x_scale : float or array of shape (D,), optional
        The size of a large change in each variable: it is `minimize`'s ``sigma0``.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, default "linear"
        SciPy's ρ. The cost is ``f_scale**2 * sum(ρ(r**2 / f_scale**2)) / 2``.
    f_scale : float, default 1
        The size above which a robust loss takes a residual for an outlier.
    max_nfev : int, optional
        The budget, which is also called ``max_evals``. Every call of `fun` counts, including those
        for the error bars. Without it the run ends once restarts stop finding better points.
    verbose : {0, 1, 2}, default 0
        1 prints the summary, and 2 also shows a progress bar.
    args, kwargs : tuple and dict, optional
        Further arguments of `fun`.
    jac, ftol, gtol, diff_step, tr_solver, tr_options, jac_sparsity
        These steer SciPy's own methods, and are named in a warning. With ``max_stall``, `ftol` is
        that of `minimize`.
    **keywords
        Any other keyword of `minimize`, such as ``space``, ``constraints``, ``workers``,
        ``checkpoint`` and ``rng``. A ``target`` is a cost.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With SciPy's ``x``, ``cost``, ``fun`` (the residuals), ``jac``, ``grad``, ``optimality``,
        ``active_mask``, ``nfev``, ``status``, ``message`` and ``success``, and the other fields of
        `minimize`'s result. ``stderr`` and ``covariance`` are scaled by the residual variance,
        which has ``degrees_of_freedom``. ``undetermined`` and ``on_bound`` name the parameters
        whose standard error is therefore inf. It prints as the text of its ``summary()``.

    Examples
    --------
    >>> import numpy as np, optkit
    >>> t, y = np.arange(5), np.array([3.1, 1.7, 1.2, 0.6, 0.4])
    >>> fit = optkit.least_squares(
    ...     lambda x: x[0] * np.exp(-x[1] * t) - y, [1, 1], max_evals=60, rng=0
    ... )
    >>> fit.x.round(2), fit.stderr.round(2)
    (array([3.07, 0.52]), array([0.1 , 0.03]))
    """
    given: dict[str, Any] = dict(keywords)
    ignored: dict[str, Any] = {"gtol": gtol, "diff_step": diff_step, "tr_solver": tr_solver}
    ignored |= {"tr_options": tr_options or None, "jac_sparsity": jac_sparsity}
    ignored["jac"] = None if _is_one_of(jac, "2-point") else jac
    if _is_one_of(method, *SCIPY_METHODS):
        ignored["method"], method = method, "auto"
    if _is_one_of(x_scale, "jac"):
        ignored["x_scale"], x_scale = x_scale, None
    (ignored if given.get("max_stall") is None else given)["ftol"] = ftol
    _warn_of({name: value for name, value in ignored.items() if value is not None})

    if checks.whole("verbose", verbose, least=0) > 2:
        raise ValueError(f"verbose must be 0, 1 or 2, got {verbose}")
    renamed: dict[str, Any] = {
        "tol": xtol,
        "sigma0": x_scale,
        "max_evals": max_nfev,
        "residuals": True,
    }
    renamed |= {"bounds": _as_bounds(bounds), "progress": verbose == 2 or None}
    renamed |= {"loss": loss, "f_scale": f_scale}
    for name, value in renamed.items():
        if value is not None:
            put(given, name, value)
    if not isinstance(kwargs, Mapping | None):
        raise TypeError(f"kwargs must be a dict, got {checks.show(kwargs)}")
    fun = functools.partial(fun, **kwargs) if kwargs and callable(fun) else fun
    result = minimize(fun, x0, tuple(args) if isinstance(args, list) else args, method, **given)
    if verbose:
        print(result)
    return result


def _is_one_of(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words


def _warn_of(ignored: dict[str, Any]) -> None:
    if ignored:
        listed = ", ".join(f"{name}={checks.show(value)}" for name, value in ignored.items())
        ending = ". To end at the first minimum, give xtol" * bool(
            ignored.keys() & {"ftol", "gtol"}
        )
        checks.warn(f"optkit has a method of its own and ignores {listed}{ending}", RuntimeWarning)


def _as_bounds(bounds: Any) -> Bounds | None:
    """None if every side is open."""
    if bounds is None or isinstance(bounds, Bounds):
        return bounds
    try:
        low, high = np.broadcast_arrays(*(checks.floats("bounds", side) for side in bounds))
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be (low, high), as two numbers or two arrays of one length, got "
            + checks.show(bounds)
        ) from None
    return None if low.ndim == 0 and low == -math.inf and high == math.inf else Bounds(low, high)
