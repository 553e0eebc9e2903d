"""Progress against the number of evaluations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optkit._input import checks
from optkit._watch.fronts import hypervolumes
from optkit.plot._axes import count_along_x, new_axes, style_axes
from optkit.plot._runs import FrontHistory, History, labelled


def convergence(*runs: Any, optimum: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the best feasible value against the number of evaluations.

    With ``noisy=True`` the curve is the best single draw, which is better than the true value, and
    the axis says so. A dot then marks the result's estimate, with a bar of one standard error.

    With several objectives the curve is the hypervolume: the share of a box that the front
    dominates, so higher is better. The box holds the final fronts of all the runs that are drawn,
    and is a tenth longer on its bad sides.

    Parameters
    ----------
    *runs : runs, a list of them, or a dict of them by label
        A label may have a list of runs, such as several seeds, which then share a colour.
    optimum : float, optional
        The best possible value of a single objective. The distance to it is then drawn, on a
        logarithmic scale. Without it, the scale is logarithmic if the values are positive and
        span two decades.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    groups = labelled(runs)
    histories = [history for _, group in groups for history in group]
    has_front = isinstance(histories[0], FrontHistory)
    if has_front and optimum is not None:
        raise ValueError(f"optimum={checks.show(optimum)} has no meaning with several objectives")
    optimum = None if optimum is None else checks.real("optimum", optimum)
    ax = ax or new_axes()
    for label, group in groups:
        style: dict[str, Any] = {"label": label, "alpha": 1 if len(group) == 1 else 0.7}
        for history in group:
            if has_front:
                colour = _draw_hypervolume(ax, history, histories, style)
            else:
                colour = _draw_best(ax, history, optimum, style)
            style |= {"label": None, "color": colour}
    if has_front:
        ax.set_ylabel("hypervolume")
    else:
        _scale_and_label(ax, histories, optimum)
    ax.set_xlabel("evaluations")
    count_along_x(ax)
    style_axes(ax)
    if len(histories) > 1:
        ax.legend(frameon=False)
    return ax


def _draw_hypervolume(
    ax: Axes, run: FrontHistory, runs: list[FrontHistory], style: dict[str, Any]
) -> Any:
    fronts = [each.fun * each.signs for each in runs]
    curve = hypervolumes(run.numbers, run.values * run.signs, run.n_evals, fronts)
    return ax.step(*curve, where="post", **style)[0].get_color()


def _draw_best(ax: Axes, run: History, optimum: float | None, style: dict[str, Any]) -> Any:
    (line,) = ax.step(run.nfev, _height(run, run.fun, optimum), where="post", **style)
    if estimate := run.estimate:
        height = _height(run, estimate.fun, optimum)
        ax.errorbar(estimate.nfev, height, estimate.fun_stderr, fmt="o", color=line.get_color())
    return line.get_color()


def _height(run: History, values: Any, optimum: float | None) -> Any:
    return values if optimum is None else run.signs[0] * (values - optimum)


def _scale_and_label(ax: Axes, runs: list[History], optimum: float | None) -> None:
    is_noisy = any(run.is_noisy for run in runs)
    values = np.concatenate([_height(run, run.fun, optimum) for run in runs])
    positive = values[values > 0]
    is_wide = len(positive) and values.min() >= 0 and positive.max() > 100 * positive.min()
    falls_below_optimum = is_noisy and len(positive) < len(values)
    if is_wide or (optimum is not None and len(positive) and not falls_below_optimum):
        ax.set_yscale("log")
    quantity = runs[0].draw if is_noisy else "best value"
    if optimum is not None:
        quantity = f"{quantity} − optimum" if runs[0].signs[0] > 0 else f"optimum − {quantity}"
    ax.set_ylabel(quantity + (" (dot: estimate)" if any(run.estimate for run in runs) else ""))
