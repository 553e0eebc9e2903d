"""The largest batch and the most constraints. More are refused before they fill the memory."""

from typing import Any

from optkit._input import checks

#: The most points in a batch or a population, and the most coordinates, which take 4 GB.
MAX_BATCH, MAX_BATCH_COORDINATES = 10_000_000, 500_000_000
#: The most values of constraints at one point. Every model of them keeps a column for each.
MAX_CONSTRAINTS = 10_000


class ConstraintCountError(ValueError):
    """A fault of the problem and not of a point, so ``on_error="nan"`` does not hide it."""


def batch_size(name: str, value: Any, dim: int, least: int = 2) -> int:
    """A number of points that are made at once."""
    most = min(MAX_BATCH, MAX_BATCH_COORDINATES // max(1, dim))
    if (size := checks.whole(name, value, least)) > most:
        raise ValueError(f"{name} is limited to {most} points in {dim} variables, got {size}")
    return size


def check_constraint_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise ConstraintCountError(
            f"constraints is limited to {MAX_CONSTRAINTS} values at a point, got {count}, where an "
            "equality or a range counts twice: combine some, such as by their largest value"
        )
