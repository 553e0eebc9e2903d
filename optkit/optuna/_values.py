"""A search's values as Optuna's parameters."""

import math
from typing import Any

from optuna.distributions import BaseDistribution, IntDistribution


def to_param(distribution: BaseDistribution, value: float) -> Any:
    """Return the parameter that the objective gets for a value.

    Optuna stores an integer as a float. Past 2**53 that can round it out of its range, so such a
    value moves inwards to the next float, if the range is wide enough to hold one.
    """
    if not isinstance(distribution, IntDistribution):
        return distribution.to_external_repr(float(value))
    low, high, step = distribution.low, distribution.high, distribution.step
    param = int(value)
    if float(param) > high:
        param = low + (int(math.nextafter(param, -math.inf)) - low) // step * step
    elif float(param) < low:
        param = high - (high - int(math.nextafter(param, math.inf))) // step * step
    return param if low <= float(param) <= high else min(max(int(value), low), high)
