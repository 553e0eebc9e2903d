"""The residuals at a run's answer and their slopes there, from the evaluations on record."""

from typing import NamedTuple

import numpy as np

from optkit._core.run import Run
from optkit._data.residuals import ERROR_BARS
from optkit._models.residuals import ResidualModel, Smoothness
from optkit._numerics.arrays import Array, Mask
from optkit._searches.squares.coordinates import Coordinates, sizes_at
from optkit._searches.squares.surrogate import MODEL_POWER, nearest_rows, sensitivities_of

#: Closer points than this show more rounding than slope. In the units of `Coordinates`.
LEAST_DISTANCE = 1e-8
#: Each fit scales the variables by the slopes of the one before. If that has found noise, it also
#: leaves out the points within this share of the spacing that suits the noise.
N_FITS, NOISY_SHARE = 3, 0.1
#: Rounds of tuning, enough for the bend and the noise to reach any likely value.
ROUNDS = 12
#: No variable's sensitivity counts as less than this share of the largest.
LEAST_SENSITIVITY = 1e-6
#: The move by which the derivatives of the user's variables are taken.
MOVE = 1e-6
#: A variable this close to a bound is on it.
ON_BOUND = 1e-7


class Linearization(NamedTuple):
    """In D coordinates: the continuous variables that the search could move, each scaled."""

    residuals: Array  #: (m,)
    slopes: Array  #: (D, m)
    errors: Array  #: (D, D): the covariance of the slopes' own errors, summed over the residuals.
    derivatives: Array  #: (D, n): those of the user's n variables by each coordinate.
    sides: Array  #: (D,): -1 for a coordinate on its lower bound, 1 on its upper one, else 0.


def linearize(run: Run) -> Linearization | None:
    """None if the residuals of no point like the answer are known."""
    space, x, table = run.space, run.answer.x, run.record.latest()
    kept = run.record.residuals_at(np.vstack([table.X, x]))
    rows = np.flatnonzero([each is not None for each in kept])
    if not len(rows) or np.isnan(x).any():
        return None
    points = space.domain.snap(space.encode(np.vstack([table.X, x])))
    sizes = sizes_at(run.context, points[-1], points[:-1], table.values)
    coordinates = Coordinates(space.domain, points[-1], run.context.step, sizes)
    if not len(rows := rows[coordinates.cover(points[rows])]):
        return None
    moves, dim = coordinates.of(points[rows]), len(coordinates.variables)
    # Under noise the answer may be an average that was never evaluated.
    nearest = -1 if kept[-1] is not None else np.linalg.norm(moves, axis=1).argmin()
    offset, residuals = moves[nearest], np.asarray(kept[rows[nearest]])
    moves = moves - offset
    least = _least_distance(moves, np.append(table.parts, "")[rows] == ERROR_BARS)
    slopes, errors, weights = np.zeros((dim, len(residuals))), np.eye(dim), np.ones(dim)
    next_weights, is_noisy = weights, run.setup.noisy
    for _ in range(N_FITS):
        if not len(chosen := nearest_rows(moves, least, is_noisy)):
            break
        changes = np.array([kept[row] for row in rows[chosen]]) - residuals
        steps = moves[chosen] * next_weights
        model = ResidualModel(steps, changes, np.ones(len(steps)), Smoothness(), ROUNDS)
        if not np.isfinite(model.series.slopes.sum() + model.uncertainty.sum() + model.amplitude):
            break
        weights = next_weights
        slopes, errors = model.series.slopes, model.amplitude**2 * model.uncertainty
        next_weights = sensitivities_of(slopes * weights[:, None], LEAST_SENSITIVITY) ** MODEL_POWER
        if model.smoothness.noise:
            least, is_noisy = max(least, NOISY_SHARE * model.smoothness.spacing), True
    derivatives = _derivatives(run, coordinates) / weights[:, None]
    sides = 1.0 * (coordinates.upper < ON_BOUND) - (coordinates.lower > -ON_BOUND)
    return Linearization(
        residuals - (offset * weights).dot(slopes), slopes, errors, derivatives, sides
    )


def _least_distance(moves: Array, is_difference: Mask) -> float:
    """It leaves out the many points that a converged search has inside the differences."""
    lengths = np.linalg.norm(moves, axis=1)
    latest = lengths[is_difference][-moves.shape[1] :].min(initial=np.inf)
    # Differences that are further out than most points belong to an earlier best point.
    return max(latest / 2 if latest <= np.median(lengths) else 0.0, LEAST_DISTANCE)


def _derivatives(run: Run, coordinates: Coordinates) -> Array:
    space, zero = run.space, np.zeros(len(coordinates.variables))
    lengths = np.array([coordinates.beside(zero, axis, MOVE) for axis in range(len(zero))])
    # Only `locate` follows an equality, but it may also round as a program's input does.
    to_rows = space.locate if space.describe().get("known") else space.numbers_at
    X = to_rows(coordinates.points(np.vstack([zero, np.diag(lengths)])))
    return (X[1:] - X[0]) / lengths[:, None]
