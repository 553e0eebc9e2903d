"""Gaussian processes for the value and the constraints, and what they make of a new point.

The value is modelled on the scale of a `Warping`, whose offset maximizes the posterior.
"""

import math
from functools import partial

import numpy as np
from scipy.special import erfcx, log_ndtr

from optkit._data.history import Rows, typical_sizes
from optkit._models.gaussian_process import GaussianProcess
from optkit._models.warping import Warping
from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Context
from optkit._searches.bayesian.acquisition import N_PARENTS
from optkit._searches.cma.model import kendall

#: The bound lies so many standard deviations below the mean. At 1.5 it explores too little.
KAPPA = 2.5
#: The median of the offset's prior, and the deviation of its logarithm.
OFFSET_PRIOR = 0.25, 1.5
#: Each fit may change the offset by this factor. Near 0 the likelihood has a pole, which would make
#: an outlier of the best point.
OFFSET_STEP, LEAST_OFFSET = 1.4, 0.02
#: With fewer points the likelihood says nothing about the offset.
LEAST_POINTS = 8
#: The prior of the noise's share of the variance, if the user has said that there is noise.
NOISY_PRIOR = 0.05, 2.0
#: Up to this many constraints each has a process of its own. The more there are beyond that, the
#: fewer processes they share, which bounds the time.
MAX_CONSTRAINT_MODELS = 6
#: The most constraints that are modelled: those that the best points come closest to violating.
MAX_MODELLED = 200
#: A constraint is modelled as it is up to so many times its median size, and by its logarithm
#: beyond. Its sign stays.
LINEAR_SIZES = 3
#: The power on the probability of feasibility. At 1, once little is left to gain near the best
#: point, almost a third of the points go where evaluations have failed.
FEASIBILITY_POWER = 3
#: The least deviation of a prediction, which keeps the quotients finite.
LEAST_STD = 1e-6


class ValueModel:
    """A process of one objective, which predicts *warped* values: standardized logarithms."""

    def __init__(self, distances: Array, *, noisy: bool, sparse: bool = True) -> None:
        self.process = GaussianProcess(distances, NOISY_PRIOR if noisy else None, sparse=sparse)
        self._offset = OFFSET_PRIOR[0]
        #: Kendall's τ between the better half of the values and their leave-one-out predictions:
        #: 1 at best, and about 0 if the model knows nothing.
        self.skill = 0.0

    def fit(self, inputs: Array, values: Array, n_steps: int) -> bool:
        """Take these observations, and say whether any two values differ."""
        warping, process = Warping(values, self._offset), self.process
        self.warping, gaps = warping, warping.gaps
        n_steps = n_steps if gaps.any() else 0
        process.fit(inputs, warping.warped, n_steps)
        if n_steps and len(gaps) >= LEAST_POINTS:
            others = max(self._offset / OFFSET_STEP, LEAST_OFFSET), self._offset * OFFSET_STEP
            warpings = {self._offset: warping} | {each: Warping(values, each) for each in others}
            self._offset = max(warpings, key=lambda each: self._log_posterior(each, warpings[each]))
            self.warping = warpings[self._offset]
            process.replace_values(self.warping.warped)
            better = gaps <= np.median(gaps)
            self.skill = kendall(gaps[better], process.left_out()[better])
        return bool(gaps.any())

    def _log_posterior(self, offset: float, warping: Warping) -> float:
        deviation = math.log(offset / OFFSET_PRIOR[0]) / OFFSET_PRIOR[1]
        return self.process.log_likelihood(warping.warped) + warping.log_jacobian - deviation**2 / 2


class FeasibilityModel:
    """Processes for the constraints that some point has violated. It is false if there is none.

    Success is one more constraint, with the value 1 for a failure and -1 otherwise. Its model's
    noise term tells failures that happen at random from those that fill a region.
    """

    def __init__(self, distances: Array, *, sparse: bool) -> None:
        self._new_process = partial(GaussianProcess, distances, sparse=sparse)
        self._processes: dict[int, GaussianProcess] = {}  #: By their first column of the table.

    def __bool__(self) -> bool:
        return bool(self._processes)

    def fit(self, inputs: Array, table: Array, tolerance: float, n_steps: int) -> Mask:
        """Take rows of a value and the constraints, and return which are feasible."""
        is_outside = np.fmax.reduce(table[:, 1:], axis=1, initial=0) > tolerance
        # Under keep_feasible a point outside has no value, and has not failed.
        has_failed = np.isnan(table.sum(axis=1)) & ~is_outside
        targets = _constraint_targets(table, tolerance)
        if has_failed.any() and not has_failed.all():
            targets[0] = np.where(has_failed, 1.0, -1.0)[:, None]
        self._processes = {key: self._processes.get(key) or self._new_process() for key in targets}
        for key, values in targets.items():
            is_known = ~np.isnan(values)
            rows = is_known.any(axis=1)
            values = np.where(is_known, values, np.nanmax(values, axis=0))[rows]
            sizes = np.sqrt(np.mean(values**2, axis=0))
            self._processes[key].fit(inputs[rows], values / np.where(sizes, sizes, 1), n_steps)
        return ~(is_outside | has_failed)

    def expect(self, inputs: Array) -> None:
        for process in self._processes.values():
            process.expect(inputs)

    def log_probability(self, inputs: Array) -> Array:
        logs = np.zeros(len(inputs))
        for process in self._processes.values():
            means, stds = process.predict(inputs)
            logs += log_ndtr(-means / np.maximum(stds, LEAST_STD)).sum(axis=1)
        return logs

    def is_likely(self, inputs: Array) -> Mask:
        return self.log_probability(inputs) > math.log(0.5)


class PointScorer:
    """Scores points for one objective, the lower the better."""

    def __init__(self, context: Context, distances: Array, *, sparse: bool) -> None:
        self._history = context.history
        self.objective = ValueModel(distances, noisy=context.noisy, sparse=sparse)
        self._feasibility = FeasibilityModel(distances, sparse=sparse)
        self._best: float | None = None  #: The least mean of a feasible point, if there is one.

    @property
    def skill(self) -> float:
        return self.objective.skill

    def parents(self, seen: Rows) -> Array:
        """The points that the search for the lowest score starts from."""
        return seen.points[:N_PARENTS]

    def fit(self, inputs: Array, table: Array, n_steps: int) -> bool:
        """Take these observations, and say whether they tell any two points apart."""
        is_feasible = self._feasibility.fit(inputs, table, self._history.tolerance, n_steps)
        self._best, rows = None, ~np.isnan(table[:, 0])
        if not is_feasible.any():
            return bool(self._feasibility)
        values_differ = self.objective.fit(inputs[rows], table[rows, 0], n_steps)
        self._best = float(self.objective.process.smoothed()[is_feasible[rows]].min())
        return bool(self._feasibility) or values_differ

    def expect(self, inputs: Array) -> None:
        """Count the points that are out as observed, with their predicted outputs."""
        if self._best is not None:
            if self._feasibility:
                means = self.objective.process.predict(inputs)[0]
                likely = means[self._feasibility.is_likely(inputs)]
                self._best = float(likely.min(initial=self._best))
            self.objective.process.expect(inputs)
        self._feasibility.expect(inputs)

    def score(self, reach: float, inputs: Array) -> Array:
        """The confidence bound μ - reach κ σ, while no point has failed or violated a constraint.

        After that it is the expected improvement times a power of the probability of feasibility,
        or that alone until a point is feasible; as a negated logarithm.
        """
        if not self._feasibility:
            means, stds = self.objective.process.predict(inputs)
            return means - reach * KAPPA * stds
        scores = -FEASIBILITY_POWER * self._feasibility.log_probability(inputs)
        if self._best is not None:
            means, stds = self.objective.process.predict(inputs)
            scores -= log_expected_improvement(self._best - means, np.maximum(stds, LEAST_STD))
        return scores


def log_expected_improvement(gains: Array, stds: Array) -> Array:
    """For normal gains. It stays exact far into the tail, where the improvement underflows."""
    z = gains / stds
    losses = np.abs(z)
    # With φ the density and Φ the distribution, E(z) = φ(z) + z Φ(z), and E(z) = z + E(-z).
    shares = 1 - losses * math.sqrt(math.pi / 2) * erfcx(losses / math.sqrt(2))
    shares = np.maximum(shares, 1 / (3 + losses**2))  # A lower bound, for when that cancels.
    logs = np.log(shares) - (losses**2 + math.log(2 * math.pi)) / 2
    return np.log(stds) + np.where(z > 0, np.log(np.where(z > 0, z, 1) + np.exp(logs)), logs)


def _constraint_targets(table: Array, tolerance: float) -> dict[int, Array]:
    """What to model, for each group of the constraints that some point violates."""
    columns = 1 + np.flatnonzero((table[:, 1:] > tolerance).any(axis=0))
    if not len(columns):
        return {}
    excess = table[:, columns] - tolerance
    with np.errstate(over="ignore"):
        scaled = np.nan_to_num(excess / (LINEAR_SIZES * typical_sizes(excess)), nan=np.nan)
    nearest = np.sort((-np.fmax.reduce(scaled[:N_PARENTS])).argsort()[:MAX_MODELLED])
    count = min(len(nearest), math.ceil(MAX_CONSTRAINT_MODELS**2 / len(nearest)))
    groups = (nearest[first::count] for first in range(count))
    return {int(columns[group[0]]): np.arcsinh(scaled[:, group]) for group in groups}
