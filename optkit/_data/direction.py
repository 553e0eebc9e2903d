"""The parameter `direction`, as a sign for each objective."""

from typing import Any

import numpy as np

from optkit._data.results import Signs
from optkit._input import checks
from optkit._space.roles import objective_names

SIGNS = {"minimize": 1.0, "maximize": -1.0}
#: With more objectives nearly every point is on the front, which then tells the user nothing.
MAX_OBJECTIVES = 20


def signs_of(direction: Any, objective: Any = None) -> Signs:
    """A list of one direction means the same as that direction, which serves every `objective`."""
    signs, count = _signs(direction), len(objective_names(objective))
    if count > MAX_OBJECTIVES:
        raise ValueError(f"objective is limited to {MAX_OBJECTIVES} names, got {count}")
    if count and len(signs) not in (1, count):
        raise ValueError(
            f"direction must have one entry for each name in objective={checks.show(objective)}, "
            f"got {checks.show(direction)}"
        )
    return signs * count if count > len(signs) else signs


def _signs(direction: Any) -> Signs:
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
