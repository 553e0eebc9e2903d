"""How far a search for one objective has come, as the parts of `Auto` see it."""

import math

import numpy as np

from optkit._data.incumbent import Incumbent
from optkit._numerics.arrays import Array
from optkit._searches.base import Context
from optkit._searches.local.stencils import are_differences

#: The scale is estimated again once the run is longer by this factor, since that takes time.
SCALE_INTERVAL = 1.1


class Progress:
    """The best point by the values that were told, which is where a new part starts."""

    def __init__(self, context: Context) -> None:
        self._context, self._domain = context, context.domain
        self._incumbent = Incumbent(self._domain.dim)
        self.n_evals = 0
        self.n_stalled = 0  #: Evaluations since the last gain.
        self.is_opening = True  #: Until the parts first take turns.
        self.is_started = False  #: Whether a part has taken a start.
        x0 = context.take_start()
        self.has_x0 = x0 is not None
        self._start = self._domain.snap(self._domain.centre) if x0 is None else x0
        self._scale, self._n_scaled = 0.0, 0

    @property
    def value(self) -> float:
        return self._incumbent.value

    @property
    def point(self) -> Array:
        """The best point, or the start while no value is finite."""
        return self._incumbent.best.x if self.value < math.inf else self._start

    @property
    def x0_is_due(self) -> bool:
        return self.has_x0 and not self.is_started

    @property
    def start_is_known(self) -> bool:
        """Whether `take_start` will give a point that has its value already."""
        return not self.x0_is_due and self.value < math.inf

    def take_start(self) -> Array:
        """Where a new part begins: the first at the user's start, all others at the best point."""
        start = self._start if self.x0_is_due else self.point
        self.is_started = True
        return start

    def note(self, points: Array, values: Array) -> float:
        """Count evaluations, and return by how much they lower the best value."""
        self.n_evals += len(values)
        self.n_stalled += len(values)
        row = values.argmin()
        before, best = self.value, float(values[row])
        if not best < before:
            return 0.0
        self.n_stalled = 0
        self._incumbent.offer(self._domain.snap(points[row])[None], [best])
        return before - best

    def samples(self) -> tuple[Array, Array]:
        """The history's points and values, the best first, without finite differences."""
        rows = self._context.history.rows()
        rows = rows.take(~are_differences(rows))
        values = self._context.goal(rows.outputs)
        order = values.argsort(kind="stable")
        return rows.points[order], values[order]

    @property
    def scale(self) -> float:
        """How much the values of the opening differ: from the best to the upper quartile."""
        if (self.is_opening or not self._scale) and self.n_evals > SCALE_INTERVAL * self._n_scaled:
            values = self.samples()[1]
            finite = values[values < math.inf].tolist()
            self._scale = finite[len(finite) * 3 // 4] - finite[0] if finite else 0.0
            self._n_scaled = self.n_evals
        return self._scale

    def step(self, widest: Array) -> Array:
        """A step to go on with: twice the distance of the D + 2 best points from the best."""
        points, count = self.samples()[0], self._domain.dim + 2
        if len(points) < 2 * count:
            return widest
        distance = math.sqrt(np.mean((points[:count] - self.point) ** 2))
        return np.minimum(widest, 2 * distance) if distance else widest
