"""Whether a point meets the first-order conditions of a constrained minimum."""

import math

import numpy as np

from optkit._goals.multipliers import estimate_multipliers
from optkit._numerics.arrays import Array
from optkit._space.domain import Domain


def is_stationary(domain: Domain, point: Array, step: float, points: Array, table: Array) -> bool:
    """Whether some multipliers make the Lagrangian level along all known steps of this length.

    `table` has the value and the constraints at `points`, among which are `point` and its poll.
    At a smooth minimum, the Lagrangian changes by about `step` times as much as the value does,
    and at a kink or on a slope by about as much. The limit is the geometric mean of the two.
    """
    steps = points - point
    lengths, is_known = np.abs(steps).max(axis=1), np.isfinite(table).all(axis=1)
    centre = np.flatnonzero(is_known & (lengths == 0))[:1]
    near = np.flatnonzero(is_known & (np.abs(lengths - step) < step / 2))
    if not (len(centre) and len(near)):
        return False
    rows = np.concatenate([centre, near])
    multipliers = estimate_multipliers(domain, points[rows], table[rows], 0)
    changes = table[near] - table[centre]
    lagrangian = changes[:, 0] + changes[:, 1:] @ multipliers
    mirrored = point - steps[near]
    leaves_bound = (domain.clip(mirrored) != mirrored).any(axis=1)  # Such a step may lead uphill.
    limit = math.sqrt(step) * np.abs(changes[~leaves_bound, 0]).max(initial=0)
    return bool(limit and (np.where(leaves_bound, -lagrangian, np.abs(lagrangian)) <= limit).all())
