"""Recognizes finite differences among stored evaluations, in whatever direction they were taken.

They lie far closer together than the steps of the search that made them. A search that took its
scale from them would begin as if it had converged.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: A step is a finite difference if it is this much shorter than another within one gradient's
#: worth of evaluations. The steps between random samples almost never differ so much.
STEP_RATIO = 1e-3


def without_differences(domain: Domain, points: Array, values: Array) -> tuple[Array, Array]:
    """The evaluations that are no finite differences, and the best one, in their order."""
    moves = np.diff(points[:, np.isinf(domain.n_values) & ~domain.integer], axis=0)
    if not moves.size:
        return points, values
    lengths, reach = np.abs(moves).max(axis=1), min(moves.shape[1], len(moves))
    longest = sliding_window_view(np.pad(lengths, reach), 2 * reach + 1).max(axis=1)
    is_kept = np.append(True, (lengths == 0) | (lengths >= STEP_RATIO * longest))
    is_kept[values.argmin()] = True
    return points[is_kept], values[is_kept]
