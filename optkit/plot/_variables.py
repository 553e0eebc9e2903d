"""A panel for each variable."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from optkit._numerics.arrays import Array
from optkit._space.stored import StoredVariable, active
from optkit.plot._axes import Names, chosen_names, count_along_x, plain, style_axes
from optkit.plot._runs import FrontHistory, History, history_of

MAX_PANELS, PANELS_PER_COLUMN = 24, 6


def variables(run: Any, names: Names = None) -> Figure:
    """Draw each variable of the best feasible point against the number of evaluations.

    With ``noisy=True`` that is the point of the best single draw, and a dot marks the result's.
    With several objectives, the variables of the front's points are drawn against the first
    objective, which shows what changes from one end of the front to the other.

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
    history = history_of(run)
    dim = history.x.shape[1]
    declared = history.variables or [StoredVariable(f"x[{index}]") for index in range(dim)]
    if names is None:
        names = {index: plain(each.name) for index, each in enumerate(declared[:MAX_PANELS])}
    chosen = chosen_names(names, dim)
    x = np.where(active(declared, history.x), history.x, np.nan)
    columns = math.ceil(len(chosen) / PANELS_PER_COLUMN)
    rows = math.ceil(len(chosen) / columns)
    figure = plt.figure(figsize=(2.4 + 4 * columns**0.8, 0.8 + 1.2 * rows), layout="constrained")
    for position, (index, name) in enumerate(chosen.items()):
        first = figure.axes[0] if position else None
        ax = figure.add_subplot(rows, columns, position + 1, sharex=first, ylabel=name)
        if isinstance(history, FrontHistory):
            ax.plot(history.fun[:, 0], x[:, index], ".")
        else:
            _draw_steps(ax, history, x, index)
        _scale(ax, declared[index], x[:, index])
        ax.tick_params(labelbottom=position + columns >= len(chosen))
        style_axes(ax)
    is_front = isinstance(history, FrontHistory)
    figure.supxlabel("fun0, along the front" if is_front else "evaluations", fontsize="medium")
    if isinstance(history, History) and history.is_noisy:
        dot = " (dot: the result)" if history.estimate else ""
        figure.suptitle(f"the point of the {history.draw}{dot}", fontsize="medium")
    return figure


def _draw_steps(ax: Axes, history: History, x: Array, index: int) -> None:
    (line,) = ax.step(history.nfev, x[:, index], where="post")
    if estimate := history.estimate:
        ax.plot(estimate.nfev, estimate.x[index], "o", color=line.get_color())
    count_along_x(ax)


def _scale(ax: Axes, variable: StoredVariable, values: Array) -> None:
    values = values[~np.isnan(values)]
    if variable.choices is not None:
        shown = np.unique(values).tolist()
        ax.set_yticks(shown, [plain(variable.value(number)) for number in shown])
    elif variable.log and len(values):
        ax.set_yscale("log")
    elif np.array_equal(values, np.rint(values)):
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
