"""Whether a checkpoint's evaluations are of the problem that a call poses."""

import math
from typing import Any

import numpy as np

from optkit._checkpoint.file import CheckpointFile
from optkit._data.history import TOLD
from optkit._input import checks
from optkit._space.space import Space


def check_problem(file: CheckpointFile, space: Space, problem: dict[str, Any], noisy: bool) -> None:
    """Refuse a checkpoint of another problem. Bounds may have widened, and choices been added.

    `problem` has the fields of a header that describe it. The stored points are brought into the
    form that `space` gives them.
    """
    contents = file.contents
    assert contents.header is not None
    if contents.latest("noisy") and not noisy:
        raise ValueError(
            f"checkpoint {file.path} has noisy=True, and this call does not: its answer would be "
            "the luckiest of the stored values"
        )
    if ("variables" in contents.header) != ("variables" in problem):
        stored, given = ("bounds", "space") if "variables" in problem else ("space", "bounds")
        raise ValueError(
            f"checkpoint {file.path} is of another problem: it has {stored}, and this call {given}"
        )
    for name, here in ({"squares": None} | problem).items():
        if difference := _difference(name, contents.latest(name), here):
            label, stored, given = difference
            raise ValueError(
                f"checkpoint {file.path} is of another problem: it has {label} = {stored!r}, "
                f"and this call has {given!r}"
            )
    try:
        contents.points[:] = X = space.check_rows(np.array(contents.points))
        for row in np.flatnonzero(space.ranges.is_stray(X)):
            if contents.parts[row] != TOLD:
                raise ValueError(f"{checks.show(X[row])} lies outside the bounds or off a step")
    except ValueError as error:
        is_same = all(contents.latest(name) == here for name, here in problem.items())
        fault = "is damaged" if is_same else "does not fit the new space"
        raise ValueError(f"checkpoint {file.path} {fault}: of its points, {error}") from None
    for variable in problem.get("variables", ()):
        if len(labels := variable.get("choices", ())) > len(set(map(repr, labels))):
            checks.warn(
                f"checkpoint {file.path} cannot tell the choices of {variable['name']!r} apart, "
                "and takes them to be in the same order as before",
                UserWarning,
            )


def _difference(name: str, stored: Any, given: Any) -> tuple[str, Any, Any] | None:
    """The first that matters: what it is in, the stored value and the given one."""
    if name == "known":  # They change which points are proposed, and not what a point gives.
        return None
    if name == "direction" or not isinstance(given, list):
        return None if stored == given else (name, stored, given)
    for index, (old, new) in enumerate(zip(stored, given, strict=True)):
        if name == "variables":
            if key := next((key for key in new if not _fits(key, old.get(key), new[key])), None):
                if key == "name":
                    return f"variable number {index + 1}", old.get(key), new[key]
                return f"space[{old.get('name')!r}].{key}", old.get(key), new[key]
        elif not _fits(name, old, new):
            return f"{name}[{index}]", old, new
    return None


def _fits(key: str, old: Any, new: Any) -> bool:
    """None is an open side."""
    if key == "bounds":
        return _fits("low", old[0], new[0]) and _fits("high", old[1], new[1])
    if key == "low":
        return new is None or new <= (-math.inf if old is None else old)
    if key == "high":
        return new is None or new >= (math.inf if old is None else old)
    return old == (new[: len(old or ())] if key == "choices" else new)
