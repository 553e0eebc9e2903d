"""What the searches are told where there are known constraints."""

from dataclasses import replace

import numpy as np

from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._space.space import Space

#: Slopes are estimated from the latest evaluations: this many for each variable, and one more.
MEMORY = 10
#: Points that differ by less than this, in ranges, differ only by rounding.
SAME_POINT = 1e-13
#: Directions in which the weighted points span less than this share have no slope.
MIN_SPAN = 1e-9


class KnownColumns:
    """Puts the known constraints before the measured ones, as if they had been evaluated too.

    A search may ask for a point beyond them, which is then evaluated on their boundary. The
    search is told the constraints at its own point, and the outputs extrapolated to it. So it
    sees a smooth problem, and its models and finite differences hold across the boundary.
    """

    def __init__(self, space: Space, context: Context) -> None:
        self._space, self._n_objectives = space, context.n_objectives
        self._is_smooth = not (context.noisy or space.domain.is_discrete)
        self._points, self._outputs = np.empty((0, space.domain.dim)), np.empty((0, 0))

    def of_asked(self, points: Array, X: Array, results: Evaluations) -> Evaluations:
        """The results at the `points` that a search asked for, which were evaluated as `X`."""
        excess = self._space.excess(points)
        if self._is_smooth:
            results = self._extrapolated(self._space.domain.snap(points), X, results, excess)
        return _joined(excess, results)

    def of_told(self, points: Array, X: Array, results: Evaluations) -> Evaluations:
        """A row off an eliminated equality has the point of another, and must not pass for it."""
        excess, missed = self._space.excess(points), self._space.violations(X)
        assert missed is not None
        is_hidden = (missed > 0) & (excess <= 0).all(axis=1)
        excess[is_hidden] = missed[is_hidden, None]
        return _joined(excess, results)

    def _extrapolated(
        self, points: Array, X: Array, results: Evaluations, excess: Array
    ) -> Evaluations:
        evaluated, count = self._space.encode(X), self._n_objectives
        outputs = results.objective_table(count)
        if results.constraints is not None:
            outputs = np.hstack([outputs, results.constraints])
        is_finite = np.isfinite(outputs).all(axis=1)
        if is_finite.any():
            self._remember(evaluated[is_finite], outputs[is_finite])
        is_pair = self._space.known_equalities | np.roll(self._space.known_equalities, 1)
        if not (rows := np.flatnonzero(is_finite & (excess[:, ~is_pair] > 0).any(axis=1))).size:
            return results
        outputs = outputs.copy()
        for row in rows:
            outputs[row] += self._change(evaluated[row], outputs[row], points[row])
        return replace(
            results,
            values=np.where(is_finite, outputs[:, 0], results.values).tolist(),
            objectives=None if results.objectives is None else outputs[:, :count],
            constraints=None if results.constraints is None else outputs[:, count:],
        )

    def _remember(self, points: Array, outputs: Array) -> None:
        if outputs.shape[1] == self._outputs.shape[1]:
            kept = slice(-MEMORY * (points.shape[1] + 1), None)
            points = np.vstack([self._points[kept], points])
            outputs = np.vstack([self._outputs[kept], outputs])
        self._points, self._outputs = points, outputs

    def _change(self, origin: Array, outputs: Array, point: Array) -> Array:
        """The change of the outputs from an evaluated origin to a point, on a fitted plane.

        A plane's error grows with the square of the distance, which therefore gives the weights.
        """
        steps, changes = self._points - origin, self._outputs - outputs
        distances = np.linalg.norm(steps, axis=1)
        if not (is_other := distances > SAME_POINT).any():
            return np.zeros_like(outputs)
        way = point - origin
        weights = 1 / (distances[is_other, None] + np.linalg.norm(way)) ** 2
        weights /= weights.max()
        slopes = np.linalg.lstsq(weights * steps[is_other], weights * changes[is_other], MIN_SPAN)
        reach = np.abs(changes).max(axis=0)
        return np.clip(way @ slopes[0], -reach, reach)


def _joined(excess: Array, results: Evaluations) -> Evaluations:
    measured = [] if results.constraints is None else [results.constraints]
    return replace(results, constraints=np.hstack([excess, *measured]))
