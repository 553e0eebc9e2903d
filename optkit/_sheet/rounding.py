"""Rounds the variables that have no step to a few digits, within the known constraints."""

import math
from collections.abc import Collection

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.encodings import FLOAT_DIGITS, Interval
from optkit._space.space import Space

#: Digits of a variable's range, or on a logarithmic scale of its value. The model tells points
#: apart no more finely.
DIGITS = 3
#: The ways to round each number up or down that are tried, before a digit is added.
N_TRIES = 100


def rounded(space: Space, x: Array, kept: Collection[str]) -> Array:
    """A row close to `x` with short numbers, if one is allowed. The variables `kept` stay."""
    declared, rng = space.declared, np.random.default_rng(0)
    decimals = {}
    for column in np.flatnonzero(declared.active(x[None])[0]).tolist():
        encoding, is_kept = declared.encoding_of(column), declared.name_of(column) in kept
        if (
            isinstance(encoding, Interval)
            and encoding.size == math.inf
            and not (encoding.step or is_kept)
        ):
            width = x[column] if encoding.log else encoding.high - encoding.low
            width = width if width < math.inf else abs(x[column]) or 1.0
            decimals[column] = DIGITS - math.ceil(math.log10(width))
    shifts = np.vstack([np.zeros(space.dim), rng.uniform(-0.5, 0.5, (N_TRIES, space.dim))])
    for extra in range(FLOAT_DIGITS - DIGITS):
        X = np.tile(x, (len(shifts), 1))
        for column, count in decimals.items():
            moved = x[column] + shifts[:, column] * 10.0 ** -(count + extra)
            numbers = [round(number, count + extra) + 0.0 for number in moved.tolist()]
            X[:, column] = np.clip(numbers, space.ranges.low[column], space.ranges.high[column])
        if (missed := space.violations(X)) is None:
            return X[0]
        if not missed.all():
            return X[missed.argmin()]
    return x
