"""The Pareto front."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from optkit._data.direction import direction_of
from optkit._input import checks
from optkit._numerics import pareto
from optkit._numerics.arrays import Array
from optkit._watch.fronts import spread_over
from optkit.plot._axes import Names, chosen_names, new_axes, style_axes
from optkit.plot._runs import FrontHistory, labelled

#: More parallel lines than this hide one another, so a larger front is thinned.
MAX_LINES = 300


def front(*runs: Any, names: Names = None, ax: Axes | None = None) -> Axes:
    """Draw the Pareto front of runs with several objectives, in the function's own sign.

    Two objectives give a scatter plot. With more, each objective gets an upright axis from its
    lowest to its highest value, and each point is a line across them. A front of over 300 points
    is then thinned, and the lines of a single run are coloured by the first objective.

    Parameters
    ----------
    *runs : runs, a list of them, or a dict of them by label
        A label may have a list of runs, such as several seeds, which then share a colour.
    names : list of str, or dict of str by index, optional
        The objectives' names, by default ``fun0``, ``fun1`` and so on. A dict also chooses which
        are drawn, and in what order: ``{0: "error", 2: "cost"}`` gives a scatter plot of those two.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    groups = labelled(runs)
    histories = [history for _, group in groups for history in group]
    labels = _labels(histories[0], names)
    ax = ax or new_axes()
    fronts = []
    for label, group in groups:
        (key,) = ax.plot([], [], "o", label=label)  # For the legend, and the axes' next colour.
        fronts += [(key.get_color(), history.fun[:, list(labels)]) for history in group]
    if len(labels) == 2:
        _scatter(ax, fronts, list(labels.values()))
    else:
        _parallel_lines(ax, fronts, list(labels.values()))
    if not any(len(history.fun) for history in histories):
        ax.text(0.5, 0.5, "no feasible point", ha="center", transform=ax.transAxes)
    if len(histories) > 1:
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(frameon=False, **(beside if len(labels) > 2 else {}))
    return ax


def _labels(run: Any, names: Names) -> dict[int, str]:
    """The name and the direction of each objective that is drawn, by its index."""
    directions = direction_of(run.signs)
    if not isinstance(run, FrontHistory):
        raise ValueError(
            f"a front needs a run with several objectives, and this has direction={directions!r}: "
            "use optkit.plot.convergence"
        )
    count = len(directions)
    chosen = chosen_names([f"fun{n}" for n in range(count)] if names is None else names, count)
    if len(chosen) < 2:
        raise ValueError(f"names must choose two objectives or more, got {checks.show(names)}")
    space = " " if len(chosen) == 2 else "\n"
    return {index: f"{name}{space}({directions[index]})" for index, name in chosen.items()}


def _scatter(ax: Axes, fronts: list[tuple[Any, Array]], labels: list[str]) -> None:
    for colour, values in fronts:
        ax.scatter(values[:, 0], values[:, 1], s=16, color=colour, linewidths=0)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    style_axes(ax)


def _parallel_lines(ax: Axes, fronts: list[tuple[Any, Array]], labels: list[str]) -> None:
    everything = np.concatenate([values for _, values in fronts])
    places = np.arange(len(labels))
    for colour, values in fronts:
        if len(values):
            heights = pareto.to_unit_cube(values[spread_over(values, MAX_LINES)], everything)
            lines = [np.column_stack([places, row]) for row in heights]
            paint: Any = {"color": colour} if len(fronts) > 1 else {"array": heights[:, 0]}
            ax.add_collection(LineCollection(lines, linewidths=1, alpha=0.6, **paint))
    ax.vlines(places, 0, 1, color="0.3", linewidths=1)
    for place, column in enumerate(everything.T if len(everything) else ()):
        ax.text(place, -0.015, f"{column.min():.4g}", ha="center", va="top")
        ax.text(place, 1.015, f"{column.max():.4g}", ha="center", va="bottom")
    ax.set(xlim=(-0.25, len(labels) - 0.75), ylim=(-0.07, 1.07), yticks=[])
    ax.set_xticks(places, labels)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
