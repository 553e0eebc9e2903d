"""Which variables matter to an objective, judged from a Gaussian process of its evaluations.

A variable's *total effect* (Sobol' 2001) is the part of the model's variance that would go if the
variable were fixed, including what it does together with others. It is estimated as half the mean
squared change when only that variable is drawn anew (Jansen 1999).

A search puts most of its points close together, where predicting one from the others is easy and
shows nothing. So the model gets a sample of points that lie apart, and is tested by
cross-validation, in which its hyperparameters too are fitted without the points that test it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from optkit._models.gaussian_process import CATEGORY_DISTANCE, GaussianProcess
from optkit._numerics.arrays import Array
from optkit._numerics.threads import single_threaded_if_small
from optkit._space.stored import active
from optkit._watch.snapshot import Snapshot

#: The most points in the sample, since a fit takes time in their cube, and the most that are
#: considered for it.
MAX_POINTS, MAX_CANDIDATES = 240, 5000
#: The sample's points are at least so far apart, where each variable's range is 1.
MIN_DISTANCE = 0.05
#: With fewer points, in all or for each variable, a model could pass its test by luck.
MIN_POINTS, MIN_POINTS_PER_VARIABLE = 15, 3
#: A value is modelled as it is up to so many times the median gap to the best, and by its logarithm
#: beyond, so that a few very bad values do not decide everything.
LINEAR_GAPS = 4
#: The folds of the cross-validation, and the steps of each fit, after which little changes.
N_FOLDS, N_STEPS = 4, 25
#: Draws for each fold's total effects, which give them to within about a twentieth.
N_DRAWS = 200
#: The model is believed if it predicts this share of the variance of points that it has not seen.
MIN_EXPLAINED = 0.5


class Importance(NamedTuple):
    n_points: int  #: In the sample.
    n_needed: int
    explained: float = math.nan  #: The cross-validated R², if a model was fitted.
    shares: Array | None = None  #: The total effects, scaled to a sum of 1, if it is believed.


def importances(run: Snapshot) -> list[Importance]:
    """One for each objective. Infeasible points count, since they have values too."""
    rows = _spread(run, np.flatnonzero(np.isfinite(run.values).all(axis=1)))
    n_varied = np.sum(np.ptp(_inputs(run.coordinates[rows]), axis=0) > 0) if len(rows) else 0
    blank = Importance(len(rows), max(MIN_POINTS, MIN_POINTS_PER_VARIABLE * int(n_varied)))
    if blank.n_points < blank.n_needed:
        return [blank] * len(run.signs)
    return [
        single_threaded_if_small(len(rows) ** 3, _judged, blank, run, rows, values)
        for values in run.values[rows].T
    ]


def _inputs(coordinates: Array) -> Array:
    """The centred unit cube that the process expects, with inactive variables in its middle."""
    return np.nan_to_num(coordinates - 0.5)


def _spread(run: Snapshot, rows: np.ndarray) -> np.ndarray:
    """Some of the rows, each as far as can be from those before it."""
    if not len(rows):
        return rows
    cells = np.rint(_inputs(run.coordinates[rows]) / MIN_DISTANCE).astype(int)
    rows = np.array([*dict(zip(map(bytes, cells), rows, strict=True)).values()])
    rows = rows[:: math.ceil(len(rows) / MAX_CANDIDATES)]
    points, chosen = _inputs(run.coordinates[rows]), [0]
    distances = np.full(len(rows), math.inf)
    while len(chosen) < MAX_POINTS:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        if distances.max() < MIN_DISTANCE:
            break
        chosen.append(int(distances.argmax()))
    return rows[chosen]


def _judged(blank: Importance, run: Snapshot, rows: np.ndarray, values: Array) -> Importance:
    """Ranks distort the effects, but can be modelled where the values jump, as with a penalty."""
    gaps = values / 4 - values.min() / 4  # So that nothing overflows.
    if not gaps.any():
        return blank
    logs = np.log(gaps / LINEAR_GAPS + (np.median(gaps) or gaps.max() / LINEAR_GAPS))
    judgement = _cross_validated(blank, run, rows, logs)
    if judgement.shares is not None:
        return judgement
    by_ranks = _cross_validated(blank, run, rows, rankdata(values))
    return max(judgement, by_ranks, key=lambda each: each.explained)


def _cross_validated(
    blank: Importance, run: Snapshot, rows: np.ndarray, values: Array
) -> Importance:
    inputs, targets = _inputs(run.coordinates[rows]), (values - values.mean()) / values.std()
    categorical = np.array([variable.choices is not None for variable in run.variables])
    rng, folds = np.random.default_rng(0), np.arange(len(rows)) % N_FOLDS
    predictions, effects = np.empty(len(rows)), np.zeros(len(categorical))
    for is_tested in folds == np.arange(N_FOLDS)[:, None]:
        model = GaussianProcess(CATEGORY_DISTANCE * categorical)
        model.fit(inputs[~is_tested], targets[~is_tested], N_STEPS)
        predictions[is_tested] = model.predict(inputs[is_tested])[0]
        effects += _total_effects(model, run, rows, rng)
    explained = 1 - float(np.mean((predictions - targets) ** 2))
    shares = effects / effects.sum() if explained >= MIN_EXPLAINED else None
    return blank._replace(explained=explained, shares=shares)


def _total_effects(
    model: GaussianProcess, run: Snapshot, rows: np.ndarray, rng: np.random.Generator
) -> Array:
    columns = np.arange(len(run.variables))
    # Each entry is the evaluation from which a variable's value is taken.
    draws = [rows[_evenly(column, rng)] for column in run.coordinates[rows].T]
    first, second = (np.column_stack(each) for each in zip(*draws, strict=True))

    def predicted(sources: np.ndarray) -> Array:
        exists = active(run.variables, run.x[sources, columns])
        return model.predict(_inputs(np.where(exists, run.coordinates[sources, columns], np.nan)))[
            0
        ]

    before = predicted(first)
    changes = [predicted(np.where(columns == index, second, first)) - before for index in columns]
    return np.mean(np.square(changes), axis=1) / 2


def _evenly(column: Array, rng: np.random.Generator) -> np.ndarray:
    """Two sets of positions in a column, whose values cover its range evenly.

    The search favours good values, and a variable would seem to matter less the more it does so.
    """
    values, positions = np.unique(column, return_index=True)
    values = values[~np.isnan(values)]
    widths = np.gradient(values) if len(values) > 1 else np.ones(1)
    return rng.choice(positions[: len(widths)], (2, N_DRAWS), p=widths / widths.sum())
