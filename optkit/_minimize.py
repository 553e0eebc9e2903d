"""The entry point in SciPy's manner."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from optkit._core.keywords import MaximizeKeywords, MinimizeKeywords, Starts
from optkit._core.optimizer import Optimizer
from optkit._core.scipy_protocol import put, solve
from optkit._input.checks import show
from optkit._optimizers.registry import resolve


def minimize(
    fun: Callable[..., Any],
    x0: Starts | None = None,
    args: Any = (),
    method: str | Optimizer | None = "auto",
    *,
    space: Mapping[str, Any] | None = None,
    bounds: Any = None,
    integrality: ArrayLike | None = None,
    max_evals: int | None = None,
    options: Mapping[str, Any] | None = None,
    rng: Any = None,
    **keywords: Unpack[MinimizeKeywords],
) -> OptimizeResult:
    """Minimize ``fun(x, *args)`` over real, integer and categorical variables, without gradients.

    Parameters
    ----------
    fun : callable
        Takes an array of shape (D,), or a dict with a `space`, and returns a number, or one for
        each entry if ``direction`` is a list. With ``objective``, it returns a dict of named
        numbers. NaN marks a failed point.
    x0 : array of shape (D,), or dict with a `space`, or a list of them, optional
        A start, which is evaluated first. Of several, the search goes on from the best. A dict may
        leave out variables. Needed only where `bounds` leaves a side open.
    args : tuple, optional
        Further arguments of `fun`.
    method : str or Optimizer, default "auto"
        "auto", "bayesian", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead" or "vns";
        or an instance, which is copied and left unchanged.
    space : dict, optional
        The variables by name, in place of `bounds` and `integrality`: see `Optimizer`.
    bounds : sequence of (low, high), array of shape (D, 2) or Bounds, optional
        Hard limits, never crossed.
    integrality : array of bool, optional
        Which variables take whole numbers.
    max_evals : int, optional
        The budget. Without it the run ends once restarts stop finding better points.
    options : dict, optional
        The optimizer's own parameters, and SciPy's ``maxfev``, ``maxiter`` and ``disp``.
    rng : int, Generator or RandomState, optional
        The same seed gives the same run. All that `numpy.random.default_rng` takes will do.
    **keywords
        Any other parameter of `Optimizer` or of `Optimizer.fit`; ``constraints`` is that of `fit`.
        With SciPy's ``jac=True``, `fun` returns its value and a gradient, which is not used.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``nfev``, ``nit``, ``success``, ``status`` and ``message``;
        ``params``, the best point as a dict, if there is a `space`; ``outputs``, if ``objective``
        is given; ``margins``, by how much each constraint that is text holds; ``evaluations``, a
        table of all; ``maxcv``, the largest violation of a constraint; ``history``, the
        improvements; ``nfev_by_part``, the evaluations that each part of the method spent;
        ``found_by``, the part that found ``x``; and if noisy ``fun_stderr``, the standard error.
        Its attribute ``model`` predicts the function at other points.
        With several objectives, ``x``, ``fun``, ``params``, ``outputs``, ``margins`` and
        ``found_by`` have a row for each point of the Pareto front, sorted by the first objective.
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
    named: dict[str, Any] = {"x0": x0, "space": space, "bounds": bounds, "integrality": integrality}
    named["max_evals"] = max_evals
    given = dict(keywords)
    for name, value in [*named.items(), ("args", args), ("rng", rng), *(options or {}).items()]:
        if value is not None:
            put(given, name, value)
    method = "auto" if method is None else method
    template = method if isinstance(method, Optimizer) else resolve(method)
    boxes = (given.get(name, getattr(template, name)) for name in ("bounds", "init_bounds"))
    if all(box is None for box in boxes) and _looks_like_bounds(x0):
        raise ValueError(
            f"x0={show(x0)} looks like bounds: pass bounds by name, as bounds=... For starts in "
            "two variables that have no bounds, add bounds=[(None, None)] * 2"
        )
    return solve(template, fun, given)


def maximize(
    fun: Callable[..., Any], *arguments: Any, **keywords: Unpack[MaximizeKeywords]
) -> OptimizeResult:
    """Call `minimize` with ``direction="maximize"``. Values and `target` keep their own sign.

    Examples
    --------
    >>> import optkit
    >>> space = {"n": optkit.Integer(1, 9), "shape": ["round", "square"]}
    >>> result = optkit.maximize(lambda p: p["n"] * len(p["shape"]), space=space, rng=0)
    >>> result.params, result.fun
    ({'n': 9, 'shape': 'square'}, 54.0)
    """
    if isinstance(direction := keywords.get("direction"), list | tuple):
        raise TypeError(f"maximize has one objective: pass direction={show(direction)} to minimize")
    given: dict[str, Any] = dict(keywords)
    put(given, "direction", "maximize")
    return minimize(fun, *arguments, **given)


def _looks_like_bounds(x0: Any) -> bool:
    """Whether it is what `differential_evolution` takes in the place where `minimize` has x0."""
    return isinstance(x0, Bounds) or np.array(x0, dtype=object).shape[1:] == (2,)
