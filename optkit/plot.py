"""Pictures of runs. They need Matplotlib: ``pip install "optkit[plot]"``.

A *run* is a result, a fitted optimizer, the path of a checkpoint, or what
`optkit.read_checkpoint` returns.
"""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._checkpoint.reading import Checkpoint, read_checkpoint
from optkit._core.optimizer import Optimizer
from optkit._data.direction import SIGNS
from optkit._data.results import violation
from optkit._input import checks

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('optkit.plot needs Matplotlib: pip install "optkit[plot]"') from error

__all__ = ["convergence", "variables"]

_MOST_PANELS = 24


def convergence(*runs: Any, optimum: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the best feasible value against the number of evaluations.

    With ``noisy=True`` the curve is the best single draw, which is better than the true value, and
    the axis says so. A dot then marks the result's estimate, with a bar of one standard error.

    Parameters
    ----------
    *runs : runs, a list of them, or a dict of them by label
        A label may have a list of runs, such as several seeds, which then share a colour.
    optimum : float, optional
        The best possible value. The distance to it is then drawn, on a logarithmic scale.
        Without it, the scale is logarithmic if the values are positive and span two decades.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    optimum = None if optimum is None else checks.real("optimum", optimum)
    groups = [(label, [*map(_History.of, group)]) for label, group in _labelled(runs)]
    heights = [curve.height(curve.fun, optimum) for _, curves in groups for curve in curves]
    if not heights:
        raise ValueError(f"runs must hold at least one run, got {checks.show(runs)}")
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    for label, curves in groups:
        style: dict[str, Any] = {"label": label, "alpha": 1 if len(curves) == 1 else 0.7}
        for curve in curves:
            (line,) = ax.step(curve.nfev, curve.height(curve.fun, optimum), where="post", **style)
            style |= {"label": None, "color": line.get_color()}
            if estimate := curve.estimate:
                height, colour = curve.height(estimate.fun, optimum), line.get_color()
                ax.errorbar(estimate.nfev, height, estimate.fun_stderr, fmt="o", color=colour)

    everything = [curve for _, curves in groups for curve in curves]
    is_noisy = any(curve.is_noisy for curve in everything)
    values = np.concatenate(heights)
    positive = values[values > 0]
    is_wide = len(positive) and values.min() >= 0 and positive.max() > 100 * positive.min()
    falls_below_optimum = is_noisy and len(positive) < len(values)
    if is_wide or (optimum is not None and len(positive) and not falls_below_optimum):
        ax.set_yscale("log")
    quantity = everything[0].draw if is_noisy else "best value"
    if optimum is not None:
        quantity = f"{quantity} − optimum" if everything[0].sign > 0 else f"optimum − {quantity}"
    dots = " (dot: estimate)" if any(curve.estimate for curve in everything) else ""
    ax.set_ylabel(quantity + dots)
    ax.set_xlabel("evaluations")
    _style_axes(ax)
    if len(heights) > 1:
        ax.legend(frameon=False)
    return ax


def variables(run: Any, names: Sequence[str] | Mapping[int, str] | None = None) -> Figure:
    """Draw each variable of the best feasible point against the number of evaluations.

    With ``noisy=True`` that is the point of the best single draw, and a dot marks the result's.

    Parameters
    ----------
    run : result, optimizer or checkpoint
    names : list of str, or dict of str by index, optional
        The variables' names, by default those of the run's `space`. A dict also chooses which are
        drawn; by default the first 24 are.

    Returns
    -------
    matplotlib.figure.Figure
        With one panel for each variable, in its own units and on its own scale. A line has gaps
        where its variable is inactive.
    """
    curve = _History.of(run)
    declared = curve.problem.get("variables", [])
    chosen = _named(names, curve.x.shape[1], declared)
    columns = math.ceil(len(chosen) / 6)
    rows = math.ceil(len(chosen) / columns)
    size = (2.4 + 4 * columns**0.8, 0.8 + 1.2 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    for position, (index, name) in enumerate(chosen.items()):
        first = figure.axes[0] if position else None
        ax = figure.add_subplot(rows, columns, position + 1, sharex=first, ylabel=name)
        values = curve.x[:, index]
        variable = declared[index] if declared else {}
        if variable:
            values = np.where(_is_active(variable, declared, curve.x), values, np.nan)
        (line,) = ax.step(curve.nfev, values, where="post")
        if estimate := curve.estimate:
            ax.plot(estimate.nfev, estimate.x[index], "o", color=line.get_color())
        if "choices" in variable:
            shown = np.unique(curve.x[:, index]).astype(int).tolist()
            ax.set_yticks(shown, [_plain(variable["choices"][choice]) for choice in shown])
        elif variable.get("log") and np.isfinite(values).any():
            ax.set_yscale("log")
        elif np.array_equal(values, np.rint(values), equal_nan=True):
            ax.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        ax.tick_params(labelbottom=position + columns >= len(chosen))
        _style_axes(ax)
    figure.supxlabel("evaluations", fontsize="medium")
    if curve.is_noisy:
        dot = " (dot: the result)" if curve.estimate else ""
        figure.suptitle(f"the point of the {curve.draw}{dot}", fontsize="medium")
    return figure


class _History(NamedTuple):
    """A run's improvements, the last of them repeated at the run's end."""

    nfev: np.ndarray
    fun: np.ndarray
    x: np.ndarray
    problem: dict[str, Any]  #: As in the header of a checkpoint.
    is_noisy: bool = False
    estimate: OptimizeResult | None = None  #: A noisy run's result.

    @property
    def sign(self) -> float:
        return SIGNS[self.problem.get("direction", "minimize")]

    @property
    def draw(self) -> str:
        return f"{'lowest' if self.sign > 0 else 'highest'} single draw"

    def height(self, values: Any, optimum: float | None) -> Any:
        """What is drawn for these values."""
        return values if optimum is None else self.sign * (values - optimum)

    @classmethod
    def of(cls, run: Any) -> "_History":
        if isinstance(run, Optimizer):
            run = run.result_
        elif isinstance(run, str | os.PathLike):
            run = read_checkpoint(run)
        if isinstance(run, Checkpoint):
            values = SIGNS[run.header["direction"]] * run.fun
            counts = (violation(run.constraints) <= run.header["constraint_tol"]) & (
                values < np.inf
            )
            best = np.minimum.accumulate(np.r_[np.inf, np.where(counts, values, np.inf)])
            (rows,) = np.nonzero(best[1:] < best[:-1])
            curve = cls._until(len(run.fun), rows + 1, run.fun[rows], run.x[rows], run.header)
            return curve._replace(is_noisy=bool(run.header.get("noisy")))
        if isinstance(run, OptimizeResult) and "history" in run:
            history, problem = run.history, getattr(run, "_problem", {})
            curve = cls._until(run.nfev, history.nfev, history.fun, history.x, problem)
            if "fun_stderr" not in run:
                return curve
            return curve._replace(is_noisy=True, estimate=run if len(curve.nfev) else None)
        raise TypeError(
            "a run must be a result of optkit, a fitted optimizer or a checkpoint, "
            f"got {checks.show(run)}"
        )

    @classmethod
    def _until(
        cls, end: int, nfev: np.ndarray, fun: np.ndarray, x: np.ndarray, problem: dict[str, Any]
    ) -> "_History":
        if not len(nfev):
            return cls(nfev, fun, x, problem)
        return cls(np.r_[nfev, end], np.r_[fun, fun[-1]], np.r_[x, x[-1:]], problem)


def _is_run(thing: Any) -> bool:
    return isinstance(thing, OptimizeResult | str) or not isinstance(thing, Iterable)


def _labelled(runs: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    if len(runs) == 1 and not _is_run(runs[0]):
        if isinstance(runs[0], Mapping):
            return [(str(k), [v] if _is_run(v) else list(v)) for k, v in runs[0].items()]
        runs = list(runs[0])
    return [(_label(run, number), [run]) for number, run in enumerate(runs, 1)]


def _label(run: Any, number: int) -> str:
    if isinstance(run, str | os.PathLike):
        return Path(run).stem
    return type(run).__name__ if isinstance(run, Optimizer) else f"run {number}"


def _is_active(
    variable: dict[str, Any], declared: list[dict[str, Any]], x: np.ndarray
) -> np.ndarray:
    is_active = np.ones(len(x), dtype=bool)
    for index, parent in enumerate(declared):
        if numbers := variable["when"].get(parent["name"]):
            is_active &= np.isin(x[:, index], numbers) & _is_active(parent, declared, x)
    return is_active


def _plain(label: Any) -> str:
    """Text that Matplotlib does not take for a formula."""
    return str(label).replace("$", r"\$")


def _named(
    names: Sequence[str] | Mapping[int, str] | None, dim: int, declared: list[dict[str, Any]]
) -> dict[int, str]:
    if names is None:
        return {
            index: _plain(declared[index]["name"]) if declared else f"x[{index}]"
            for index in range(min(dim, _MOST_PANELS))
        }
    chosen = dict(names) if isinstance(names, Mapping) else dict(enumerate(names))
    is_complete = isinstance(names, Mapping) or len(chosen) == dim
    if not (chosen and is_complete and chosen.keys() <= set(range(dim))):
        raise ValueError(
            f"names must be a list of {dim} names, or a dict with keys from 0 to {dim - 1}, "
            f"got {checks.show(names)}"
        )
    return chosen


def _style_axes(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
