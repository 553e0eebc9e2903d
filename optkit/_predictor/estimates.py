"""Which evaluated points of a noisy function are best, judged by a model and not by their luck.

X        (n, D) rows, some of which may be equal
values   (n, m) objectives, all minimized
excess   (n, c) constraints, which hold at ≤ 0
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optkit._data.results import violation
from optkit._models.regression import Regression
from optkit._numerics import pareto
from optkit._numerics.arrays import Array
from optkit._predictor.inputs import Inputs, rows_around
from optkit._space.stored import StoredVariable

#: The most points in the model. A fit then takes about a tenth of a second.
MAX_POINTS = 200
#: A longer run is modelled around this many of its best single draws for each objective.
N_CENTRES = 5
#: With fewer values, a model would say little but its prior.
MIN_POINTS = 3
#: A value further from the best than this multiple of the upper quartile's distance is cut off
#: there. A penalty would otherwise pass for noise.
OUTLIER = 30


class Estimates(NamedTuple):
    """The best point, or those of the front, rising in the first objective."""

    rows: np.ndarray  #: The first evaluation of each.
    means: Array
    stderrs: Array
    violations: Array  #: Of the means of each point's constraints.
    noises: Array  #: The deviations of single values.
    predict: Callable[[Array], Array]  #: The means at any rows.
    skill: float  #: See `Regression.skill`. It is the least among the objectives.


def best_estimates(
    variables: Sequence[StoredVariable], X: Array, values: Array, excess: Array, tolerance: float
) -> Estimates | None:
    """None if too few points have a value, or none of those is feasible on average."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    feasible = np.flatnonzero(violation(excess[rows]) <= tolerance)
    if len(rows) < MIN_POINTS or not len(feasible):
        return None
    variables = [each.scaled_to(x) for each, x in zip(variables, X.T, strict=True)]
    if len(rows) > MAX_POINTS:
        inputs = Inputs(variables, X[rows])(X[rows])
        rows = rows[rows_around(inputs, MAX_POINTS, _lowest(values[rows], feasible))]
    X, values, excess = X[rows], values[rows], excess[rows]
    _, firsts, points = np.unique(X, axis=0, return_index=True, return_inverse=True)
    firsts, first_of = np.sort(firsts), firsts[points.ravel()]  # Of each point, and for each row.
    with np.errstate(all="ignore"):
        violations = violation(np.array([excess[first_of == row].mean(axis=0) for row in firsts]))
    candidates, violations = firsts[violations <= tolerance], violations[violations <= tolerance]
    if not len(candidates):
        return None
    scale = Inputs(variables, X)
    models = [Regression(scale(X), _cut(each), scale.distances, noisy=True) for each in values.T]

    def predict(X: Array) -> Array:
        return np.stack([each.predict(scale(X)) for each in models], axis=-1)

    means, stderrs, noises = predict(X[candidates])
    if len(firsts) < len(X):  # An objective whose repeats all agree shows no noise to average.
        means = np.where((values == values[first_of]).all(axis=0), values[candidates], means)
    best = pareto.front_rows(means) if len(models) > 1 else means.argmin(axis=0)
    skill = float(np.min([each.skill for each in models]))
    return Estimates(
        rows[candidates[best]],
        means[best],
        stderrs[best],
        violations[best],
        noises[best],
        lambda X: predict(X)[0],
        skill,
    )


def _lowest(values: Array, rows: np.ndarray) -> np.ndarray:
    """Those of the rows with the lowest values, or some that are spread over their front."""
    if (count := values.shape[1]) == 1:
        return rows[values[rows, 0].argsort(kind="stable")[:N_CENTRES]]
    front = rows[pareto.front_rows(values[rows])]
    return front[pareto.thinned(values[front], N_CENTRES * count)]


def _cut(values: Array) -> Array:
    best, quartile = np.quantile(values, [0, 0.75], method="lower")
    with np.errstate(over="ignore"):
        return np.minimum(values, best + OUTLIER * (quartile - best)) if quartile > best else values
