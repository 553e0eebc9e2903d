"""The look and the labels that the pictures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from optkit._input import checks

Names = Sequence[str] | Mapping[int, str] | None


def new_axes() -> Axes:
    return plt.subplots(layout="constrained")[1]


def style_axes(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)


def count_along_x(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def plain(label: Any) -> str:
    """Text that Matplotlib does not take for a formula."""
    return str(label).replace("$", r"\$")


def chosen_names(names: Sequence[str] | Mapping[int, str], count: int) -> dict[int, str]:
    """The argument `names` of a picture with so many variables or objectives, by index."""
    chosen = dict(names) if isinstance(names, Mapping) else dict(enumerate(names))
    is_complete = isinstance(names, Mapping) or (
        len(chosen) == count and not isinstance(names, str)
    )
    if not (chosen and is_complete and chosen.keys() <= set(range(count))):
        raise ValueError(
            f"names must be a list of {count} names, or a dict with keys from 0 to {count - 1}, "
            f"got {checks.show(names)}"
        )
    return chosen
