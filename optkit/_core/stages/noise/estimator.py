"""The answer of a noisy run as a model of its record sees it."""

import math
from typing import NamedTuple

import numpy as np

from optkit._data.front import FrontPoints
from optkit._data.incumbent import Answer
from optkit._data.record import Record
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._predictor.estimates import Estimates, best_estimates
from optkit._space.space import Space
from optkit._space.stored import variables_of

#: A fit is slow for a callback or a progress bar. Their estimate lasts until the run has grown by
#: this share.
MAX_LAG = 0.1


class Estimated(NamedTuple):
    points: FrontPoints  #: With the estimates as their values.
    stderrs: Array

    @property
    def answer(self) -> Answer:
        """With one objective."""
        x, values, maxcv, _, part = (column[0] for column in self.points)
        return Answer(x, values.item(), part, maxcv.item(), self.stderrs.item())


class Estimator:
    """Fits a model when it is asked to. That changes nothing in the run."""

    def __init__(self, space: Space, record: Record) -> None:
        self._space, self._record = space, record
        self._n_outdated = 0  #: The first evaluations, which other constraints have judged.
        self._latest: Estimated | None = None
        self._n_fitted = 0

    def forget(self) -> None:
        """The constraints have changed, so no point so far is known to be feasible."""
        self._n_outdated, self._latest = self._record.n_evals, None

    def estimated(self, *, may_lag: bool = False) -> Estimated | None:
        """None if the evaluations give no model, or no feasible point."""
        n_evals = self._record.n_evals
        if self._record.incumbent.value == -math.inf:
            return None
        if not self._latest or n_evals > self._n_fitted * (1 + MAX_LAG * may_lag):
            found = self.fit()
            self._latest, self._n_fitted = self._located(found) if found else None, n_evals
        return self._latest

    def fit(self) -> Estimates | None:
        """Its rows are those of the record's table."""
        record, table = self._record, self._record.latest()
        all_met = Evaluations(table.values.tolist(), np.zeros_like(table.constraints))
        known = record.violations(table.X, all_met) or 0.0
        is_outdated = np.arange(record.n_evals - len(table.X), record.n_evals) < self._n_outdated
        excess = np.c_[table.constraints, np.where(is_outdated, math.inf, known)]
        values = table.values[:, None] if table.objectives is None else table.objectives
        variables = variables_of(self._space.describe())
        return best_estimates(variables, table.X, values, excess, record.incumbent.tolerance)

    def _located(self, found: Estimates) -> Estimated:
        table, rows = self._record.latest(), found.rows
        numbers = self._record.n_evals - len(table.X) + rows + 1
        columns = table.X[rows], found.means, found.violations, numbers, table.parts[rows]
        return Estimated(FrontPoints(*columns), found.stderrs)
