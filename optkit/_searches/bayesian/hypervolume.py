"""The expected gain in hypervolume of a new point, from a Gaussian process for each objective.

It is the integral, over all z below the reference point that the front does not dominate, of the
probability that the new point dominates z. The integral is a sum over random *nodes*, which lie on
rays from the reference point, at distances beyond the front that are uniform in their logarithms.
So its time is linear in the number of objectives.
"""

import numpy as np

from optkit._data.history import Rows
from optkit._numerics import pareto
from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.bayesian.surrogate import LEAST_STD, FeasibilityModel, ValueModel

#: Enough to find the gaps in a front of a hundred points.
N_NODES = 1000
#: The least and the largest distance of a node from the front. The reference point is 1 from the
#: lowest values in each objective.
NODE_DISTANCES = 1e-3, 1.0
#: The reference point lies this share of the front's extent beyond it, and no lower than one of
#: these quantiles of the values, since a young front may cover a small part of the true one.
REFERENCE_MARGIN, REFERENCE_QUANTILES = 0.1, (0.5, 0.5, 0.75, 1.0)
#: The logistic function of this multiple of x stands for the normal distribution at x. It is much
#: quicker, and its tails still tell unlikely points apart. At 1.7 the two match, but a young model
#: is too sure of itself, and explores too little.
LOGISTIC_SLOPE = 1.3
#: The sum of the exponents in a product of logistic functions. More would overflow in float32.
MAX_EXPONENT = 80.0
#: The power on the probability of feasibility. A front along a constraint needs many points, and at
#: 1 half of them fall just outside.
FEASIBILITY_POWER = 8


class HypervolumeScorer:
    """A score is the negated logarithm of that gain times a power of the chance of feasibility."""

    skill = 0.0  #: It is not measured.

    def __init__(self, context: Context, distances: Array, *, sparse: bool) -> None:
        self._history, self._noisy = context.history, context.noisy
        self._models = [
            ValueModel(distances, noisy=self._noisy, sparse=sparse)
            for _ in range(context.n_objectives)
        ]
        self._feasibility, self._rng = FeasibilityModel(distances, sparse=sparse), context.rng
        self._nodes: Array | None = None  #: Warped, in a row for each objective.

    def parents(self, seen: Rows) -> Array:
        """The points that the search for the lowest score starts from."""
        return self._front_points if len(self._front_points) else seen.points

    def fit(self, inputs: Array, table: Array, n_steps: int) -> bool:
        """Take these observations, and say whether they tell any two points apart."""
        count, rows = len(self._models), ~np.isnan(table[:, 0])
        tolerance = self._history.tolerance
        is_feasible = self._feasibility.fit(inputs, table[:, count - 1 :], tolerance, n_steps)
        known = self._history.rows()
        known = known.take(self._history.is_feasible(known.outputs))
        known = known.take(pareto.front_rows(known.outputs[:, :count]))
        self._front = front = known.outputs[:, :count]
        self._front_points, self._nodes = known.points, None
        if not len(front):
            return bool(self._feasibility)
        values = table[rows, :count]
        values_differ = [
            model.fit(inputs[rows], column, n_steps)
            for model, column in zip(self._models, values.T, strict=True)
        ]
        if self._noisy and is_feasible[rows].any():  # No point can beat a front of lucky draws.
            means = [model.warping.unwarp(model.process.smoothed()) for model in self._models]
            front = np.transpose(means)[is_feasible[rows]]
            self._front = front = front[pareto.front_rows(front)]
        beyond = front.max(axis=0) + REFERENCE_MARGIN * np.ptp(front, axis=0)
        quantile = self._rng.choice(REFERENCE_QUANTILES)
        self._reference = np.maximum(beyond, np.quantile(values, quantile, axis=0))
        self._widths = self._reference - front.min(axis=0)
        # A point that is best in an objective, where most others tie with it, must still count.
        spare = np.where(self._widths > 0, 0, np.where(values_differ, np.ptp(values, axis=0), 1))
        self._reference, self._widths = self._reference + spare, self._widths + spare
        return bool(self._feasibility) or any(values_differ)

    def expect(self, inputs: Array) -> None:
        """Count the points that are out as observed, with their predicted outputs."""
        if len(self._front):
            means = [
                model.warping.unwarp(model.process.predict(inputs)[0]) for model in self._models
            ]
            likely = np.transpose(means)[self._feasibility.is_likely(inputs)]
            self._front = np.concatenate([self._front, likely])
            for model in self._models:
                model.process.expect(inputs)
        self._feasibility.expect(inputs)

    def score(self, reach: float, inputs: Array) -> Array:
        """Until a point is feasible, it goes by the probability of that alone."""
        scores = -FEASIBILITY_POWER * self._feasibility.log_probability(inputs)
        if not len(self._front):
            return scores
        if self._nodes is None:
            self._nodes, self._weights = self._draw_nodes()
        inverses = np.ones((len(inputs), N_NODES), np.float32)
        for model, nodes in zip(self._models, self._nodes, strict=True):
            means, stds = model.process.predict(inputs)
            odds = np.subtract.outer(means.astype(np.float32), nodes)
            odds *= (LOGISTIC_SLOPE / np.maximum(stds, LEAST_STD)).astype(np.float32)[:, None]
            limit = MAX_EXPONENT / len(self._models)
            inverses *= 1 + np.exp(odds.clip(-limit, limit, out=odds), out=odds)
        return scores - np.log(np.reciprocal(inverses, dtype=float).dot(self._weights))

    def _draw_nodes(self) -> tuple[Array, Array]:
        """The nodes, and the volume that each stands for."""
        count = len(self._models)
        rays = np.abs(self._rng.standard_normal((N_NODES, count)))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        depths = (self._reference - self._front) / self._widths
        reaches = np.minimum.reduce(depths.T[:, :, None] / rays.T[:, None]).max(axis=0)
        distances = np.geomspace(*NODE_DISTANCES, N_NODES)
        radii = reaches + distances
        nodes = self._reference - radii[:, None] * rays * self._widths
        warped = [model.warping.warp(row) for model, row in zip(self._models, nodes.T, strict=True)]
        return np.array(warped, np.float32), distances * radii ** (count - 1)
