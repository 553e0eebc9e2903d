"""Whether an answer lies on a bound, beyond which there may be better points."""

import math

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._space.stored import StoredVariable

#: A continuous variable is near a bound within this share of its range, on its own scale.
#: Searches that map the real line into the bounds approach one without ever reaching it.
NEAR = 1e-3


def bound_note(variable: StoredVariable, numbers: Array, tried: Array) -> str:
    """What to say of a variable that has these numbers in the answer: one, or those of a front."""
    notes = []
    for side, bound in ("lower", variable.low), ("upper", variable.high):
        is_near = _is_near(variable, numbers, bound, tried)
        if is_near.any():
            note = f"{'on' if (numbers[is_near] == bound).all() else 'near'} its {side} bound"
            notes.append(note if len(numbers) == 1 else f"{note} at {is_near.sum():,}")
    text = " and ".join(notes)
    return f"{text} of {len(numbers):,} points" if notes and len(numbers) > 1 else text


def _is_near(variable: StoredVariable, numbers: Array, bound: float, tried: Array) -> Mask:
    """A variable with only one or two values cannot help being on a bound, and does not count."""
    low, high = variable.low, variable.high
    has_inside = len(variable.levels) > 2 if variable.levels else high - low > (variable.step or 0)
    if math.isinf(bound) or not has_inside or not len(numbers):
        return np.zeros(len(numbers), dtype=bool)
    if variable.step or variable.levels:
        return numbers == bound
    scale = np.log if variable.log else np.asarray
    # What was tried stands in for an open side.
    ends = scale(np.where(np.isinf([low, high]), [tried.min(), tried.max()], [low, high]))
    return np.abs(scale(numbers) / 2 - scale(bound) / 2) <= NEAR * np.ptp(ends / 2)
