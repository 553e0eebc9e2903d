"""What a goal is, and the plainest one."""

import math
from collections.abc import Callable

import numpy as np

from optkit._numerics.arrays import Array

#: From outputs (n, objectives + constraints) to values (n,), with +inf for a failure.
Goal = Callable[[Array], Array]


def first_objective(outputs: Array) -> Array:
    return np.fmin(outputs[:, 0], math.inf)
