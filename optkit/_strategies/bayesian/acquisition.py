"""The search for the point with the lowest confidence bound, μ - κ σ."""

from collections.abc import Callable

import numpy as np

from optkit._numerics.arrays import Array
from optkit._space.domain import Domain

#: It is an evolution strategy, which needs no gradient and so takes integers and categories. Each
#: round has so many mutants of the best few points of the round before.
N_MUTANTS, N_PARENTS = 150, 5
#: The least and the largest step of each round, in ranges.
ROUNDS = ((0.05, 0.6), (0.03, 0.3), (0.01, 0.1))
#: The number of variables that a mutant changes, on average, is drawn between 1 and all. A
#: category that is chosen for a change is drawn anew with this chance, plus the step.
CATEGORY_CHANGE = 0.3
#: In steps of the integer. About half of the mutations then reach another value.
LEAST_INTEGER_STEP = 0.7


def minimize_acquisition(
    acquisition: Callable[[Array], Array], parents: Array, domain: Domain, rng: np.random.Generator
) -> Array:
    """Every mutant that was tried, the best first. The domain must be bounded."""
    points, scores = np.empty((0, domain.dim)), np.empty(0)
    for least, largest in ROUNDS:
        mutants = _mutate(parents, np.geomspace(least, largest, N_MUTANTS)[:, None], domain, rng)
        points = np.concatenate([points, mutants])
        scores = np.concatenate([scores, acquisition(mutants)])
        order = scores.argsort(kind="stable")
        points, scores = points[order], scores[order]
        _, distinct = np.unique(scores, return_index=True)
        parents = points[distinct[:N_PARENTS]]
    return points


def _mutate(parents: Array, steps: Array, domain: Domain, rng: np.random.Generator) -> Array:
    points = parents[rng.integers(len(parents), size=len(steps))]
    draws = rng.random(points.shape)
    rates = float(domain.dim) ** -rng.random(steps.shape)
    is_changed = (draws < rates) | (draws == draws.min(axis=1, keepdims=True))
    moved = points + np.maximum(steps, domain.grid * LEAST_INTEGER_STEP) * rng.standard_normal(
        points.shape
    )
    if domain.has_categories:
        is_redrawn = rng.random(points.shape) < CATEGORY_CHANGE + steps
        redrawn = np.where(
            is_redrawn, rng.uniform(domain.lower, domain.upper, points.shape), points
        )
        moved = np.where(domain.categorical, redrawn, moved)
    return domain.snap(np.where(is_changed, moved, points))
