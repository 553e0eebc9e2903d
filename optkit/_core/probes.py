"""New points at which a function that has failed elsewhere should work."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from optkit._data.cache import keys_of
from optkit._data.record import Table
from optkit._numerics.arrays import Array
from optkit._space.domain import Domain
from optkit._space.space import Space

#: The latest points that worked, and as many that failed, are the evidence. It bounds the time.
N_EVIDENCE = 200
#: The candidates of each kind. In a discrete space most of them are known already.
N_CANDIDATES = 200
#: The step of a continuous variable, in ranges: small beside most regions in which functions work.
STEP = 0.01


def likely_to_work(table: Table, space: Space) -> Iterator[Array]:
    """Rows that are not in the table, the likeliest first. Equal tables give equal rows.

    They are ranked by the distance to the nearest point that worked, over that to the nearest one
    that failed.
    """
    works = table.values < math.inf
    if works.all() or not works.any() or not space.domain.dim:
        return
    worked, failed = (space.encode(table.X[rows][-N_EVIDENCE:]) for rows in (works, ~works))
    X = space.decode(_candidates(worked, space.domain, np.random.default_rng(len(works))))
    near, far = (_nearest(space.encode(X), each, space.domain) for each in (worked, failed))
    X, known = X[np.argsort(np.arctan2(near, far), kind="stable")], set(keys_of(table.X))
    for x, key in zip(X, keys_of(X), strict=True):
        if key not in known:
            known.add(key)
            yield x


def _candidates(worked: Array, domain: Domain, rng: np.random.Generator) -> Array:
    """Points halfway between two in the continuous variables, and points one step from one."""
    starts, ends = rng.choice(worked, (2, N_CANDIDATES))
    between = np.where(domain.continuous, (starts + ends) / 2, starts)
    moved = rng.integers(domain.dim, size=N_CANDIDATES)
    steps = np.where(domain.integer, domain.grid, np.maximum(STEP, 1 / domain.n_values))
    starts[np.arange(N_CANDIDATES), moved] += rng.choice([-1, 1], N_CANDIDATES) * steps[moved]
    return domain.snap(np.vstack([between, starts]))


def _nearest(points: Array, others: Array, domain: Domain) -> Array:
    """Each point's least distance to the others. Another category counts as a whole range."""
    ordered = ~domain.categorical
    distances = cdist(points[:, ordered], others[:, ordered], "cityblock")
    for column in np.flatnonzero(domain.categorical):
        distances += points[:, column, None] != others[:, column]
    return distances.min(axis=1)
