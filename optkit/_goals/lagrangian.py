"""The augmented Lagrangian, which turns outputs into one number, their *merit* (Rockafellar 1974).

With multipliers λ and penalty weights ρ, the merit of a value f with constraints g is

    f + Σ r·(λ + ρ·r/2),  where the residual r = max(g, −λ/ρ).

A *slope* is the typical change of f or of a constraint over one range. The weights are measured
in slopes, so that no unit matters. An *epoch* is the evaluations between two adaptations.

A point that breaks a yes-or-no rule counts as failed. Its penalty would be a cliff, which leads
nowhere and spoils every model of the merit.
"""

import math

import numpy as np

from optkit._goals.yes_no import YesNoRules
from optkit._numerics.arrays import Array, Mask

#: The first weights would hold a search this many ranges outside an active constraint.
FIRST_REACH = 0.2
#: The least merit of a point that violates an unrelaxable constraint: above any usual value.
FORBIDDEN = 1e40
#: Among such points the merit grows by this many times `FORBIDDEN` for each range outside, so that
#: tiny violations still differ after rounding.
FORBIDDEN_SLOPE = 1e12

#: An epoch lasts for this many evaluations and this many more per variable, and for at least this
#: many generations, so that the search has time to follow the last change.
EPOCH, EPOCH_PER_VARIABLE, EPOCH_GENERATIONS = 10, 3, 2
MIN_ROWS = 4  #: The fewest complete rows of an epoch that give a mean and a scatter.
#: Slopes are these quantiles of the difference quotients. That of f is the higher one, because
#: weights that are too low let a search run off, whereas high ones only slow it.
VALUE_QUANTILE, CONSTRAINT_QUANTILE = 0.75, 0.5
MIN_DISTANCE = 1e-30  #: Closer points give no difference quotient, since it could overflow.
SLOPE_LIMITS = 1e-40, 1e40  #: These keep a weight, which divides by a squared slope, finite.
LEAST_WEIGHT = 1e-300  #: Keeps it above 0 where the function's values are tiny too.

#: The share of the multipliers' update that is applied, as an epoch's mean is only an estimate.
DAMPING = 0.7
MAX_MULTIPLIER = 1e100  #: Keeps the merit finite where a constraint can never be met.
#: A residual persists if it keeps its sign and this share of its size from one epoch to the next.
PERSISTENCE = 0.5
#: A weight grows by the second number if a persistent residual is the first times the scatter of
#: the points. The further out it is, the less it can be chance.
FAR_RESIDUAL, FAST_GROWTH = 10, 5.0
CLEAR_RESIDUAL, GROWTH = 2, 2.0
#: The factor on a weight that dominates the merit, and so makes it ill-conditioned. It is mild,
#: because a weight that is too low costs more than one that is too high.
SHRINKAGE = 0.8
#: Of a weight, relative to the first. Beyond them rounding hides the penalty, or the function.
FACTOR_LIMITS = 1e-6, 1e10

#: A best point this many ranges outside a constraint shows that the weights are too low.
OUTSIDE = 1e-3
#: They then grow by this factor for the next search, from at most this multiple of the first.
RESTART_GROWTH, MAX_RESTART_FACTOR = 4, 1e6
#: A multiplier is about the ratio of the slopes. One above this many times that has diverged, and
#: is cut back for the next search.
MAX_RESTART_MULTIPLIER = 10
#: Stored points raise the weights at most so many times. If the feasible ones are all poor, a rank
#: by feasibility alone would take weights that make the merit very ill-conditioned.
MAX_RESTORE_GROWTHS = 4


class Lagrangian:
    """An augmented Lagrangian that adapts, once in an epoch, to the search that it guides.

    Searches remember values, above all their best. So each change of the merit comes with an
    offset that leaves the best point's merit as it was.
    """

    def __init__(self, dim: int, count: int, tolerance: float = 0.0) -> None:
        self.multipliers = np.zeros(count)  # λ
        self.weights = np.ones(count)  # ρ
        self._epoch = EPOCH + EPOCH_PER_VARIABLE * dim
        self.slopes = np.zeros(1 + count)  #: For each output; 0 until it has changed.
        self._factors = np.ones(count)  #: The weights, relative to the first ones.
        self._is_calibrated = False  #: Whether the slopes that are known are final.
        self._rules = YesNoRules(count, tolerance)
        self._begin()

    def _begin(self) -> None:
        """Forget all that belongs to one search."""
        self.offset = 0.0
        #: Whether the best point has turned out to break a rule, which no offset can make up for.
        self.has_misled = False
        self._best_outputs: Array | None = None
        self._best_merit = math.inf
        self._points: list[Array] = []  #: Of this epoch.
        self._tables: list[Array] = []
        self._count = 0
        self._residuals = np.zeros(len(self.multipliers))  #: Of the last epoch.

    def __call__(self, table: Array) -> Array:
        """The merits of these rows, without the offset."""
        residuals = np.maximum(table[:, 1:], -self.multipliers / self.weights)
        penalties = residuals * (self.multipliers + self.weights / 2 * residuals)
        merits = table[:, 0] + penalties.sum(axis=1)
        if math.isnan(merits.sum()):
            outside = np.fmax(table[:, 1:], 0) @ (1 / self._units) * self._rules.has_varied
            ranks = np.where(outside > 0, FORBIDDEN * (1 + FORBIDDEN_SLOPE * outside), math.inf)
            merits = np.where(np.isnan(merits), ranks, merits)
        if (is_forbidden := self._rules.forbid(table[:, 1:])) is not None:
            merits[is_forbidden] = math.inf
        return merits

    def as_told(self, table: Array) -> Array:
        """The merits of these rows, with the offset."""
        return self(table) + self.offset

    def observe(self, points: Array, table: Array) -> Array:
        """The merits of rows that the search is about to be told, without the offset."""
        self._points.append(points)
        self._tables.append(table)
        self._count += len(table)
        self._rules.observe(table[:, 1:])
        if self._best_outputs is not None and self._best_merit < FORBIDDEN:
            self.has_misled |= bool(self._rules.forbid(self._best_outputs[None, 1:]))
        if not self._is_calibrated or self._violates_flat_constraint(table):
            self._calibrate()
        merits = self(table)
        self._keep_best(table, merits)
        return merits

    def restore(self, points: Array, table: Array) -> Array:
        """Take the slopes and the weights from stored evaluations, and return their merits.

        The slopes come from the first epoch, as they did when it was evaluated. The weights of
        the constraints that the point of least merit violates grow until it is nearly feasible.
        """
        self._begin()
        self._factors = np.ones(len(self.multipliers))
        self._is_calibrated = False
        self._rules.observe(table[:, 1:])
        self._measure_slopes(points[: self._epoch], table[: self._epoch])
        if len(table) >= self._epoch:
            self._is_calibrated = True
            self._measure_slopes(points, table)
        else:
            self._points, self._tables, self._count = [points], [table], len(table)
        merits = self(table)
        for _ in range(MAX_RESTORE_GROWTHS):
            is_outside = self._is_outside(table)
            violated = is_outside[merits.argmin()]
            if not violated.any() or is_outside.any(axis=1).all():
                break
            self._factors[violated] *= RESTART_GROWTH
            self.change(self.multipliers)
            merits = self(table)
        self._keep_best(table, merits)
        return merits

    def review(self, population: int) -> bool:
        """Adapt if an epoch is over, and say whether it was."""
        if self._count < max(self._epoch, EPOCH_GENERATIONS * population):
            return False
        table = np.concatenate(self._tables)
        table = table[~np.isnan(table).any(axis=1)]
        if len(table) >= MIN_ROWS:
            if not self.slopes[0]:
                self._calibrate()
            self._adapt(table)
        self._points, self._tables, self._count, self._is_calibrated = [], [], 0, True
        return True

    def restart(self) -> None:
        """Prepare for a new search, with higher weights if the last one has ended outside."""
        if self._best_outputs is not None and self._is_outside(self._best_outputs).any():
            self._factors = RESTART_GROWTH * np.clip(self._factors, 1, MAX_RESTART_FACTOR)
        else:
            self._factors = np.sqrt(np.maximum(self._factors, 1))
        self._begin()
        largest = MAX_RESTART_MULTIPLIER * self.slopes[0] / self._units
        self.change(np.minimum(self.multipliers, largest))

    def change(self, multipliers: Array) -> None:
        """Take these multipliers and the present weights, and keep the best point's merit."""
        self.multipliers = multipliers
        curvature = (self.slopes[0] or 1.0) / FIRST_REACH
        self.weights = np.maximum(self._factors * curvature / self._units**2, LEAST_WEIGHT)
        if self._best_outputs is not None:
            merit = float(self(self._best_outputs[None])[0])
            if max(merit, self._best_merit) < FORBIDDEN:
                self.offset += self._best_merit - merit
            self._best_merit = merit

    @property
    def _units(self) -> Array:
        """The constraints' slopes, with 1 for those that are not known."""
        return np.where(self.slopes[1:] > 0, np.clip(self.slopes[1:], *SLOPE_LIMITS), 1.0)

    def _is_outside(self, outputs: Array) -> Mask:
        return outputs[..., 1:] > OUTSIDE * self.slopes[1:]

    def _keep_best(self, table: Array, merits: Array) -> None:
        best = merits.argmin()
        if merits[best] < self._best_merit:
            self._best_outputs, self._best_merit = table[best].copy(), float(merits[best])

    def _violates_flat_constraint(self, table: Array) -> bool:
        return not self.slopes[1:].all() and bool((table[:, 1:] > 0)[:, self.slopes[1:] == 0].any())

    def _calibrate(self) -> None:
        self._measure_slopes(np.concatenate(self._points), np.concatenate(self._tables))

    def _measure_slopes(self, points: Array, table: Array) -> None:
        """Measure those that are not final, between consecutive points."""
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        apart = lengths > MIN_DISTANCE
        quotients = np.abs(np.diff(table, axis=0))[apart] / lengths[apart, None]
        # A constraint that has not changed gets its largest violation, in this last row.
        violations = np.append(self.slopes[0], np.fmax.reduce(table[:, 1:], axis=0, initial=0.0))
        ordered = np.vstack(
            [np.sort(np.where(quotients > 0, quotients, np.nan), axis=0), violations]
        )
        counts = np.count_nonzero(quotients > 0, axis=0)
        quantiles = np.append(VALUE_QUANTILE, np.full(len(self.weights), CONSTRAINT_QUANTILE))
        rows = np.where(counts, counts * quantiles, -1).astype(int)
        is_final = (self.slopes > 0) & self._is_calibrated
        self.slopes = np.where(is_final, self.slopes, ordered[rows, np.arange(len(rows))])
        self.change(self.multipliers)

    def _adapt(self, table: Array) -> None:
        """The method of multipliers, applied at the mean of an epoch's best quarter of points.

        A weight grows while its residual persists and exceeds the scatter of the better half.
        It shrinks if its constraint is met, but its penalty makes up most of the merit's range.
        """
        merits = self(table)
        better = merits.argsort()[: len(table) // 2 + 1]
        values = table[better[: max(2, len(table) // 4)], 1:].mean(axis=0)
        scatter = table[better, 1:].std(axis=0)
        residuals = np.maximum(values, -self.multipliers / self.weights)
        size = np.abs(residuals)

        persists = (residuals * self._residuals > 0) & (
            size > PERSISTENCE * np.abs(self._residuals)
        )
        is_far = persists & (size > FAR_RESIDUAL * scatter)
        is_clear = persists & (size > CLEAR_RESIDUAL * scatter)
        # This is the penalty at two standard deviations.
        dominates = 2 * self.weights * scatter**2 > merits[better[-1]] - merits[better[0]]
        changes = np.select(
            [is_far, is_clear, dominates & (np.abs(values) < scatter)],
            [FAST_GROWTH, GROWTH, SHRINKAGE],
            default=1.0,
        )
        self._factors, self._residuals = np.clip(self._factors * changes, *FACTOR_LIMITS), residuals
        self.change(np.clip(self.multipliers + DAMPING * self.weights * values, 0, MAX_MULTIPLIER))
