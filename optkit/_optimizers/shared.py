"""Checks of the parameters that several of the 2009 optimizers take."""

import math

from optkit._input import checks
from optkit._input.sizes import batch_size
from optkit._optimizers.dimensions import USE_LINEAR, check_full_matrix

#: The fewest selected points that a default population leaves to fit a model to.
MIN_SELECTED = 3


def wants_probing(integer_handling: str) -> bool:
    options = ["auto", "probing", "none"]
    return checks.choice("integer_handling", integer_handling, options) != "none"


def population(popsize: int | None, default: int, selection: float, dim: int) -> int:
    """A population of which the share `selection` is at least two points."""
    if popsize is None:
        popsize = max(default, math.ceil(MIN_SELECTED / selection))
    return batch_size("popsize", popsize, dim, least=math.ceil(2 / selection))


def check_matrix_fits(dim: int) -> None:
    """For the optimizers that have no diagonal model of their own to offer."""
    check_full_matrix(dim, USE_LINEAR)
