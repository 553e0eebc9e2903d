"""The search for the point with the lowest score, which is a function of the model's inputs."""

from collections.abc import Callable

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.bayesian.box import SearchBox
from optkit._space.domain import Domain

#: It is an evolution strategy, which needs no gradient and so takes integers and categories. Each
#: round has so many mutants of the best few points of the round before.
N_MUTANTS, N_PARENTS = 150, 5
#: The least and the largest step of each round, in widths of the box.
ROUNDS = ((0.05, 0.6), (0.03, 0.3), (0.01, 0.1), (0.002, 0.03))
#: The number of variables that a mutant changes, on average, is drawn between 1 and all. A
#: category that is chosen for a change is drawn anew with this chance, plus the step.
CATEGORY_CHANGE = 0.3
#: In steps of the integer. About half of the mutations then reach another value.
LEAST_INTEGER_STEP = 0.7

_STEPS = [np.geomspace(least, largest, N_MUTANTS)[:, None] for least, largest in ROUNDS]


def minimize_acquisition(
    acquisition: Callable[[Array], Array],
    parents: Array,
    reach: float,
    box: SearchBox,
    rng: np.random.Generator,
) -> Array:
    """Every mutant that was tried, the best first. Steps are multiplied by `reach`."""
    points, scores = parents[:0], np.empty(0)
    for steps in _STEPS:
        chosen = parents[rng.integers(len(parents), size=len(steps))]
        mutants = box.snap(mutate_each(chosen, reach * steps, box.widths, box.domain, rng))
        points = np.concatenate([points, mutants])
        scores = np.concatenate([scores, acquisition(box.as_inputs(mutants))])
        order = scores.argsort(kind="stable")
        points, scores = points[order], scores[order]
        _, distinct = np.unique(scores, return_index=True)
        parents = points[distinct[:N_PARENTS]]
    return points


def mutate_each(
    points: Array, steps: Array, widths: Array | float, domain: Domain, rng: np.random.Generator
) -> Array:
    """Steps are in `widths`. The mutants may lie outside the bounds, and between integers."""
    draws = rng.random(points.shape)
    rates = float(domain.dim) ** -rng.random(steps.shape)
    is_changed = (draws < rates) | (draws == draws.min(axis=1, keepdims=True))
    lengths = np.maximum(steps * widths, domain.grid * LEAST_INTEGER_STEP)
    moved = points + lengths * rng.standard_normal(points.shape)
    if domain.has_categories:
        is_redrawn = rng.random(points.shape) < CATEGORY_CHANGE + steps
        redrawn = np.where(is_redrawn, domain.centre + rng.random(points.shape) - 0.5, points)
        moved = np.where(domain.categorical, redrawn, moved)
    return np.where(is_changed, moved, points)
