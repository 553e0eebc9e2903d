"""What passes between the searches and the function where there are known constraints."""

from dataclasses import replace

import numpy as np

from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Batch, Context, Rows
from optkit._searches.constrained.sqp import SQP
from optkit._searches.local.poll import ConvergenceTest
from optkit._space.space import Space

#: A finite difference crosses the boundary by a distance between these, in ranges. Less is
#: rounding. Extrapolating over more makes the values too erratic, above all at kinks.
LEAST_CROSSING, MOST_CROSSING = 1e-12, 3e-5
#: It is reflected to this share of that distance inside. With 0 or 1, the differences along the
#: axes would span too few directions at common constraints, such as a sum or ``a <= b``.
REFLECTION = 0.618
#: Slopes are fitted to the latest evaluations: this many times the number of variables plus one.
MEMORY = 3
#: Within this distance, in ranges, the error of a plane is rounding rather than curvature.
ROUNDING_DISTANCE = 1e-7


class KnownColumns:
    """Puts the known constraints before the measured ones, as if they had been evaluated too.

    A search may ask for a point beyond them. It is told the constraints at that point, and the
    outputs at the repaired one. That would hide the slope across the boundary from SQP's finite
    differences. So those are evaluated just inside, and their outputs extrapolated on a plane.
    """

    def __init__(self, space: Space, context: Context) -> None:
        self._space, self._n_objectives = space, context.n_objectives
        self._has_slopes = not (context.noisy or space.domain.is_discrete)
        self._points, self._outputs = np.empty((0, space.domain.dim)), np.empty((0, 0))

    def decode(self, batch: Batch) -> Array:
        """The rows to evaluate for a batch."""
        space = self._space
        X = space.decode(batch.points)
        if self._may_be_differences(batch):
            points, repaired = space.domain.snap(batch.points), space.encode(X)
            if (rows := _crosses(points - repaired, MOST_CROSSING)).any():
                X[rows] = space.decode((repaired + REFLECTION * (repaired - points))[rows])
        return X

    def of_asked(self, batch: Batch, rows: Rows, X: Array, results: Evaluations) -> Evaluations:
        """The results at some points of a batch, which were evaluated as `X`."""
        points = self._space.domain.snap(batch.points[rows])
        if batch.part == ConvergenceTest.name:  # Its repaired steps test the ways along a boundary.
            return _joined(np.minimum(self._space.excess(points), 0.0), results)
        if self._may_be_differences(batch):
            results = self._extrapolated(points, self._space.encode(X), results)
        return _joined(self._space.excess(points), results)

    def of_told(self, points: Array, X: Array, results: Evaluations) -> Evaluations:
        """A row off an eliminated equality has the point of another, and must not pass for it."""
        excess, missed = self._space.excess(points), self._space.violations(X)
        assert missed is not None
        is_hidden = (missed > 0) & (excess <= 0).all(axis=1)
        excess[is_hidden] = missed[is_hidden, None]
        return _joined(excess, results)

    def _may_be_differences(self, batch: Batch) -> bool:
        return self._has_slopes and batch.part == SQP.name

    def _extrapolated(self, points: Array, evaluated: Array, results: Evaluations) -> Evaluations:
        count = self._n_objectives
        measured = [] if results.constraints is None else [results.constraints]
        outputs = np.hstack([results.objective_table(count), *measured])
        if (is_finite := np.isfinite(outputs).all(axis=1)).any():
            self._remember(evaluated[is_finite], outputs[is_finite])
        ways = points - evaluated
        if not (rows := is_finite & _crosses(ways, (1 + REFLECTION) * MOST_CROSSING)).any():
            return results
        outputs[rows] += ways[rows] @ self._slopes(evaluated[rows][0], outputs[rows][0])
        return replace(
            results,
            values=np.where(rows, outputs[:, 0], results.values).tolist(),
            objectives=None if results.objectives is None else outputs[:, :count],
            constraints=outputs[:, count:] if measured else None,
        )

    def _remember(self, points: Array, outputs: Array) -> None:
        if outputs.shape[1] == self._outputs.shape[1]:
            kept = slice(-MEMORY * (points.shape[1] + 1), None)
            points = np.vstack([self._points[kept], points])
            outputs = np.vstack([self._outputs[kept], outputs])
        self._points, self._outputs = points, outputs

    def _slopes(self, origin: Array, outputs: Array) -> Array:
        """Those of a plane through one evaluation, whose error grows with the squared distance."""
        steps, changes = self._points - origin, self._outputs - outputs
        errors = np.sum(steps**2, axis=1, keepdims=True) / ROUNDING_DISTANCE**2 + 1
        return np.linalg.lstsq(steps / errors, changes / errors, rcond=None)[0]


def _crosses(ways: Array, most: float) -> Mask:
    distances = np.linalg.norm(ways, axis=1)
    return (distances > LEAST_CROSSING) & (distances < most)


def _joined(excess: Array, results: Evaluations) -> Evaluations:
    measured = [] if results.constraints is None else [results.constraints]
    return replace(results, constraints=np.hstack([excess, *measured]))
