"""The model of one output over all that a run has tried: its predictions, test and importances.

A search puts most of its points close together, where predicting one from the others is easy and
shows nothing. So the test is a cross-validation on points that lie apart, in which the
hyperparameters too are fitted without the points that test them.

A variable's *total effect* (Sobol' 2001) is the part of the model's variance that would go if the
variable were fixed, including what it does together with others. It is estimated as half the mean
squared change when only that variable is drawn anew (Jansen 1999).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from optkit._models.regression import Prediction, Regression, r_squared
from optkit._numerics.arrays import Array
from optkit._predictor.inputs import Inputs, spread_rows
from optkit._space.stored import StoredVariable, active

#: The most points in the model and in its test, since a fit takes time in their cube.
MAX_POINTS, MAX_TESTED = 400, 240
#: How far apart the points of an exact function's model and those of a test are at least, where
#: each variable's range is 1.
RESOLUTION, TEST_DISTANCE = 0.002, 0.05
N_FOLDS = 5
#: The model is believed if it predicts this share of the variance of points that it has not seen.
MIN_R2 = 0.5
#: Draws that give the total effects to within about a twentieth. Above `MAX_DRAWN` draws for all
#: variables together there are fewer for each, which bounds the time.
N_DRAWS, MAX_DRAWN = 800, 16_000


class Validation(NamedTuple):
    rows: np.ndarray
    predictions: Array  #: By models that did not see them. NaN with fewer points than folds.
    r2: float


class Surface:
    """It leaves out the rows that have no finite value, and fits each part on first use."""

    def __init__(
        self, variables: Sequence[StoredVariable], X: Array, values: Array, *, noisy: bool
    ) -> None:
        self._variables, self._noisy = variables, noisy
        self.rows = np.flatnonzero(np.isfinite(values))
        self._X, self._values = X[self.rows], values[self.rows]
        self._inputs = Inputs(variables, self._X)

    def predict(self, X: Array) -> Prediction:
        return self._regression.predict(self._inputs(X))

    @property
    def apart(self) -> np.ndarray:
        """Some of the run's rows, which have a value and lie apart."""
        return self.rows[self._apart]

    @cached_property
    def validation(self) -> Validation:
        rows = self._apart
        inputs, values = self._inputs(self._X[rows]), self._values[rows]
        predictions, folds = np.full(len(rows), math.nan), np.arange(len(rows)) % N_FOLDS
        for is_tested in folds == np.arange(N_FOLDS)[:, None] if len(rows) >= N_FOLDS else ():
            model = self._fitted(inputs[~is_tested], values[~is_tested])
            predictions[is_tested] = model.predict(inputs[is_tested]).mean
        return Validation(self.apart, predictions, r_squared(values, predictions))

    @cached_property
    def clearest(self) -> "Surface":
        """Itself, or if it is not believed and that does better, the model of the values' ranks.

        Ranks distort the effects, but can be modelled where the values jump, as with a penalty.
        """
        if not self.validation.r2 < MIN_R2:
            return self
        rows = self._apart
        ranks = Surface(
            self._variables, self._X[rows], rankdata(self._values[rows]), noisy=self._noisy
        )
        return ranks if ranks.validation.r2 >= MIN_R2 else self

    @cached_property
    def shares(self) -> Array:
        """The total effects, scaled to a sum of 1. All are 0 if the model is constant."""
        X, rng = self._X[self._apart], np.random.default_rng(0)
        count, columns = min(N_DRAWS, math.ceil(MAX_DRAWN / X.shape[1])), np.arange(X.shape[1])
        places = np.where(active(self._variables, X), self._inputs(X), math.nan)
        draws = [X[_evenly(places[:, column], count, rng), column] for column in columns]
        first, second = (np.column_stack(each) for each in zip(*draws, strict=True))
        unit = np.abs(self._values).max() or 1.0
        before = self.predict(first).mean / unit
        after = [
            self.predict(np.where(is_drawn, second, first)).mean / unit
            for is_drawn in np.eye(len(columns), dtype=bool)
        ]
        effects = np.mean((after - before) ** 2, axis=1) * (first != second).any(axis=0)
        return effects / (effects.sum() or 1.0)

    @cached_property
    def _apart(self) -> np.ndarray:
        if not len(self._X):
            return self.rows
        return spread_rows(self._inputs(self._X), MAX_TESTED, TEST_DISTANCE)

    @cached_property
    def _regression(self) -> Regression:
        inputs, values, rows = self._inputs(self._X), self._values, np.arange(len(self._X))
        extremes = [int(values.argmin()), int(values.argmax())]
        if not self._noisy:
            rows = spread_rows(inputs, MAX_POINTS, RESOLUTION, extremes)
        elif len(rows) > MAX_POINTS:  # Where the search has stayed, there is noise to average.
            regular = rows[:: math.ceil(2 * len(rows) / MAX_POINTS)]
            rows = np.union1d(spread_rows(inputs, MAX_POINTS // 2, RESOLUTION), regular)
        return self._fitted(inputs[rows], values[rows])

    def _fitted(self, inputs: Array, values: Array) -> Regression:
        return Regression(inputs, values, self._inputs.distances, noisy=self._noisy)


def _evenly(column: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Two sets of positions in a column, whose values cover its range evenly.

    The search favours good values, and a variable would seem to matter less the more it does so.
    """
    values, positions = np.unique(column, return_index=True)
    values = values[~np.isnan(values)]
    widths = np.gradient(values) if len(values) > 1 else np.ones(1)
    return rng.choice(positions[: len(widths)], (2, count), p=widths / widths.sum())
