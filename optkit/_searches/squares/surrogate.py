"""The cost of modelled residuals around the centre of a descent, and the steps that it suggests.

A variable's *sensitivity* is the length of the residuals' slope by it, relative to the others'.
Both the model and the trust region count a move of a sensitive variable as longer.
"""

import math
from typing import NamedTuple

import numpy as np

from optkit._data.history import Rows
from optkit._models.residuals import ResidualModel, Smoothness
from optkit._numerics import qp, trust_region
from optkit._numerics.arrays import Array
from optkit._numerics.pareto import Indices
from optkit._searches.base import Context
from optkit._searches.squares.coordinates import Coordinates
from optkit._searches.squares.samples import Sample

#: The model takes the nearest points: this many times D + 1, and at most the second number or 2 D.
#: Under noise it takes that most, to average over them.
POINTS_PER_VARIABLE, MAX_POINTS = 4, 70
#: The powers of the sensitivities that scale the model and the region. With 1, as in Marquardt's
#: method, a variable that matters little would run off to where it no longer matters at all.
MODEL_POWER, REGION_POWER = 0.4, 0.15
#: No sensitivity is below this share of the largest.
LEAST_SENSITIVITY = 1e-2
#: Rounds of tuning for the first model. Each later one goes on from the last, for one round.
FIRST_ROUNDS = 5
#: A step pays for this share of the error that the model expects, and so avoids unknown slopes.
CAUTION = 0.1
#: Gauss-Newton rounds on the model. They end once one adds less than this share to the gain.
MAX_ROUNDS, LEAST_ROUND_GAIN = 6, 0.01
#: The shares of a round's step that are tried in turn.
BACKTRACKING = (1.0, 0.4, 0.1)
#: The penalty on violations is this many times the least that would do.
PENALTY_MARGIN = 2.0
#: Points closer than this differ by rounding, and slopes are never known better than the second.
SAME_POINT, LEAST_ERROR = 1e-14, 1e-6


class Step(NamedTuple):
    move: Array
    length: float  #: As the region measures it.
    gain: float  #: In the merit, as predicted.
    penalties: Array  #: The merit is the cost, plus these times the violations.

    def merit(self, sample: Sample | None) -> float:
        if sample is None:
            return math.inf
        return sample.cost + float(self.penalties.dot(np.maximum(sample.constraints, 0)))


class Surrogate:
    model: ResidualModel

    def __init__(
        self,
        context: Context,
        coordinates: Coordinates,
        centre: Sample,
        rows: Rows,
        previous: "Surrogate | None",
    ) -> None:
        """Use `fit`."""
        assert context.squares is not None
        self.centre, self._squares = centre, context.squares
        self.x = x = coordinates.of(centre.point)
        self._lower, self._upper = coordinates.lower - x, coordinates.upper - x
        before = previous.sensitivities if previous else np.ones(len(x))
        self._weights = before**MODEL_POWER
        guess = previous.model.smoothness if previous else Smoothness()
        if previous and previous.centre.cost:  # Jitter tends to shrink with the residuals.
            guess = Smoothness(
                guess.bend, guess.noise * (centre.cost / previous.centre.cost) ** 0.5
            )
        self.model = model = ResidualModel(
            (coordinates.of(rows.points) - x) * self._weights,
            np.array([context.history.residuals[n] for n in rows.numbers]) - centre.residuals,
            np.sqrt(rows.outputs[:, 0] / (centre.cost or math.inf)).clip(min=1),
            guess,
            rounds=1 if previous else FIRST_ROUNDS,
        )
        self._constraints = model.series_of(rows.outputs[:, 1:] - centre.constraints)
        now = sensitivities_of(model.series.slopes * self._weights[:, None], LEAST_SENSITIVITY)
        self.sensitivities: Array = np.sqrt(before * now) if previous else now
        self._axes = self.sensitivities**-REGION_POWER
        scale = self._weights * self._axes
        self._covariance = model.uncertainty * np.outer(scale, scale)  #: Of the region's slopes.

    @classmethod
    def fit(
        cls,
        context: Context,
        coordinates: Coordinates,
        centre: Sample,
        previous: "Surrogate | None",
    ) -> "Surrogate | None":
        """None if no other point shows a slope."""
        rows = context.history.with_residuals()
        rows = rows.take(coordinates.cover(rows.points))
        moves = coordinates.of(rows.points) - coordinates.of(centre.point)
        if previous:
            moves *= previous.sensitivities**MODEL_POWER
        if not len(nearest := nearest_rows(moves, SAME_POINT, context.noisy)):
            return None
        surrogate = cls(context, coordinates, centre, rows.take(nearest), previous)
        return surrogate if 0 < np.abs(surrogate.model.series.slopes).max() < math.inf else None

    def uncertainty(self, radius: float) -> float:
        """The error of the least known slope, in those of a difference over this length."""
        worst = math.sqrt(max(np.linalg.eigvalsh(self._covariance)[-1], 0))
        bend, noise = self.model.smoothness
        return worst / (math.sqrt(bend) * radius + noise / radius + LEAST_ERROR)

    def geometry_moves(self, length: float, count: int, base: Array) -> list[Array]:
        """From the move `base` along the least known directions: downhill, if there is room."""
        slopes, moves = self.model.series.slopes, []
        gradient = slopes.dot(self._squares.derivatives(self.centre.residuals)[0]) * self._weights
        for way in np.linalg.eigh(self._covariance)[1].T[::-1][:count] * (self._axes * length):
            ways = np.array([way, -way]) * (-1 if way.dot(gradient) > 0 else 1)
            ends = np.clip(base + ways, self._lower, self._upper)
            reaches = np.abs((ends - base).dot(way))
            moves.append(ends[int(reaches[0] < reaches[1] / 2)])
        return moves

    def best_step(self, radius: float) -> Step:
        """It is sought as a z in the unit ball, by Gauss-Newton rounds on the model."""
        centre, series, axes = self.centre, self.model.series, radius * self._axes
        scale, z = axes * self._weights, np.zeros(len(axes))
        caution = CAUTION * (self.model.amplitude * radius) ** 2 * self._covariance
        start = now = centre._replace(point=z)
        step = Step(z, 0.0, 0.0, np.zeros(len(centre.constraints)))
        for _ in range(MAX_ROUNDS):
            slopes = series.slopes_at((z := now.point) * scale) * scale[:, None]
            gradient, hessian = self._squares.normal_equations(now.residuals, slopes)
            if not np.isfinite(hessian + caution).all():
                break
            end, penalties = self._solve(gradient - hessian.dot(z), hessian + caution, now, axes)
            step = step._replace(penalties=np.maximum(step.penalties, penalties))
            trials = (
                self._predict(z + share * (end - z), scale, caution) for share in BACKTRACKING
            )
            merit = step.merit(now)
            if not (better := next((each for each in trials if step.merit(each) < merit), None)):
                break
            now, lowest = better, step.merit(better)
            if merit - lowest < LEAST_ROUND_GAIN * min(lowest, step.merit(start) - lowest):
                break
        length = radius * float(np.linalg.norm(now.point))
        return Step(now.point * axes, length, step.merit(start) - step.merit(now), step.penalties)

    def _predict(self, z: Array, scale: Array, caution: Array) -> Sample:
        residuals = self.centre.residuals + self.model.series.change(z * scale)
        constraints = self.centre.constraints + self._constraints.change(z * scale)
        return Sample(
            z, self._squares(residuals) + z.dot(caution).dot(z) / 2, constraints, residuals
        )

    def _solve(
        self, gradient: Array, hessian: Array, now: Sample, axes: Array
    ) -> tuple[Array, Array]:
        """A quadratic's minimum under the bounds and the linearized constraints, and penalties."""
        limits, unit = (
            np.concatenate([self._upper, -self._lower]) / np.tile(axes, 2),
            np.eye(len(axes)),
        )
        normals, limits = np.vstack([unit, -unit])[limits < 1], limits[limits < 1]
        if not len(now.constraints):
            end = trust_region.in_ball(gradient, hessian).step
            if (normals.dot(end) > limits).any():
                end = trust_region.on_faces(gradient, hessian, normals, limits, now.point).step
            return end, now.constraints
        scale = axes * self._weights
        slopes = self._constraints.slopes_at(now.point * scale).T * scale
        sizes = np.linalg.norm(slopes, axis=1)
        own = np.flatnonzero(sizes > qp.DEPENDENCE * np.abs(now.constraints))
        normals = np.vstack([slopes[own] / sizes[own, None], normals])
        limits = np.append((slopes.dot(now.point) - now.constraints)[own] / sizes[own], limits)
        start = trust_region.normal_step(normals, limits, len(own))
        limits = np.maximum(limits, normals.dot(start))
        end = trust_region.on_faces(gradient, hessian, normals, limits, start).step
        steepest = max(np.linalg.norm(gradient + hessian.dot(z)) for z in (now.point, end))
        penalties = np.zeros(len(sizes))
        penalties[own] = PENALTY_MARGIN * steepest / sizes[own]
        return end, penalties


def nearest_rows(moves: Array, least: float, is_noisy: bool) -> Indices:
    """The shortest of the moves that are longer than `least`, as many as a model takes."""
    lengths, dim = np.linalg.norm(moves, axis=1), moves.shape[1]
    order = lengths.argsort(kind="stable")
    count = max(
        MAX_POINTS if is_noisy else min(POINTS_PER_VARIABLE * (dim + 1), MAX_POINTS), 2 * dim
    )
    return order[lengths[order] > least][:count]


def sensitivities_of(slopes: Array, least: float) -> Array:
    """Their geometric mean is 1, and none is below the share `least` of the largest."""
    sizes = np.linalg.norm(slopes, axis=1)
    sizes = np.fmax(sizes / (sizes.max() or 1.0), least)
    return sizes / np.exp(np.log(sizes).mean())
