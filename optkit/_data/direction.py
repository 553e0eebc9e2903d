"""The parameter `direction`, as a sign for each objective."""

from typing import Any

import numpy as np

from optkit._data.results import Signs
from optkit._input import checks

SIGNS = {"minimize": 1.0, "maximize": -1.0}
#: With more objectives nearly every point is on the front, which then tells the user nothing.
MAX_OBJECTIVES = 20


def signs_of(direction: Any) -> Signs:
    """A list of one direction means the same as that direction."""
    if not (isinstance(direction, list | tuple) or np.ndim(direction) == 1):
        return (SIGNS[checks.choice("direction", direction, SIGNS)],)
    if not 1 <= len(direction) <= MAX_OBJECTIVES:
        raise ValueError(
            f"direction must have from 1 to {MAX_OBJECTIVES} entries, one for each objective, "
            f"got {len(direction)}: {checks.show(direction)}"
        )
    return tuple(
        SIGNS[checks.choice(f"direction[{index}]", entry, SIGNS)]
        for index, entry in enumerate(direction)
    )


def direction_of(signs: Signs) -> str | list[str]:
    names = ["minimize" if sign > 0 else "maximize" for sign in signs]
    return names if len(names) > 1 else names[0]
