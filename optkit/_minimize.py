"""The entry point in SciPy's manner."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from optkit._core.optimizer import Optimizer
from optkit._core.scipy_protocol import put, solve
from optkit._input.checks import show
from optkit._optimizers.registry import resolve


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    method: str | Optimizer | None = "auto",
    *,
    bounds: Any = None,
    integrality: ArrayLike | None = None,
    max_evals: int | None = None,
    options: Mapping[str, Any] | None = None,
    rng: Any = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimize ``fun(x, *args)`` over real and integer variables, without gradients.

    Parameters
    ----------
    fun : callable
        Takes an array of shape (D,) and returns a number. NaN and +inf rank last.
    x0 : array of shape (D,), optional
        A start, which is evaluated first. Needed only where `bounds` leaves a side open.
    args : tuple, optional
        Further arguments of `fun`.
    method : str or Optimizer, default "auto"
        "auto", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead" or "vns"; or an
        instance, which is copied and left unchanged.
    bounds : sequence of (low, high), array of shape (D, 2) or Bounds, optional
        Hard limits, never crossed.
    integrality : array of bool, optional
        Which variables take whole numbers.
    max_evals : int, optional
        The budget. Without it the run ends once restarts stop paying.
    options : dict, optional
        The optimizer's own parameters, and SciPy's ``maxfev``, ``maxiter`` and ``disp``.
    rng : int, Generator or RandomState, optional
        The same seed gives the same run. All that `numpy.random.default_rng` takes will do.
    **keywords
        Any other parameter of `Optimizer` or of `Optimizer.fit`. With SciPy's ``jac=True``,
        `fun` returns its value and a gradient, which is not used.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``nfev``, ``nit``, ``success``, ``status`` and ``message``;
        ``maxcv``, the largest violation of a constraint; ``history``, the improvements;
        ``nfev_by_part``, the evaluations that each part of the method spent; ``found_by``,
        the part that found ``x``; and if noisy ``fun_stderr``, the standard error of ``fun``.
        If `fun` raises, or on Ctrl-C, the result so far is the exception's attribute
        ``optkit_result``.

    Examples
    --------
    >>> import optkit
    >>> result = optkit.minimize(
    ...     lambda x: (x[0] - 7.2) ** 2 + (x[1] - 0.5) ** 2,
    ...     bounds=[(0, 15), (-5, 5)], integrality=[True, False], max_evals=500, rng=0,
    ... )
    >>> result.x.round(3)
    array([7. , 0.5])
    """
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict, got {show(options)}")
    if bounds is None and _looks_like_bounds(x0):
        raise ValueError(f"x0 must be a vector, got {show(x0)}; pass bounds by name, as bounds=...")
    named = {"x0": x0, "bounds": bounds, "integrality": integrality, "max_evals": max_evals}
    for name, value in [*named.items(), ("args", args), ("rng", rng), *(options or {}).items()]:
        if value is not None:
            put(keywords, name, value)
    method = "auto" if method is None else method
    return solve(method if isinstance(method, Optimizer) else resolve(method), fun, keywords)


def _looks_like_bounds(x0: Any) -> bool:
    """Whether it is what `differential_evolution` takes in the place where `minimize` has x0."""
    return isinstance(x0, Bounds) or np.array(x0, dtype=object).shape[1:] == (2,)
