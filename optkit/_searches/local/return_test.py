"""A test of a local minimum that needs no smoothness, and favours no direction."""

import math
from itertools import islice
from statistics import median

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import ALL, Batch, Context
from optkit._searches.cma.auto import MAX_MATRIX_DIM
from optkit._searches.cma.clipped import ClippedCMA
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.integers import Rounding
from optkit._searches.cma.restarts import typical_generations
from optkit._searches.cma.search import Variant
from optkit._searches.local.poll import ConvergenceTest
from optkit._searches.stops import Stop
from optkit._space.domain import Domain

#: A round shrinks by this factor, which gives CMA-ES the time to learn the shape of a kink.
SHRINKAGE = 1000
#: The width that it shrinks to is `tol`, within these limits, in ranges. A wider round would not
#: be local, and a narrower one would be lost in rounding errors.
FINEST, COARSEST = 1e-7, 1e-5
#: A round has returned if it ends within this multiple of that width.
NEAR = 10
#: A standard deviation below this, in ranges, no longer changes a point.
RESOLUTION = 1e-15
#: After a round that got lost, the next starts this many first steps per variable further inside.
#: From there, most of its samples clear even D edges that meet at the point.
RETREAT = 3
#: The latest generations, whose best values show the level and the noise at the end of a round.
RECENT = 10


class ReturnTest(ConvergenceTest):
    """Starts CMA-ES at the point, far wider than `tol`, and sees whether it comes back.

    If it does not, another round starts at the best point so far, with the shape that the last
    one has learned. So the test itself follows a kink or an edge to the minimum. It moves only the
    continuous variables. On a rugged function a round need not return, and the point passes once
    rounds have left it in place for as long as CMA-ES typically takes to converge.

    From a sharp corner of the region that works, nearly every step fails, and a round gets lost.
    The next then starts further inside, towards the point `interior`.
    """

    def __init__(
        self, context: Context, point: Array, value: float, tol: float, interior: Array
    ) -> None:
        super().__init__(context, point, value)
        whole = self.domain
        self._free = free = whole.continuous_variables(point)
        domain = Domain(whole.lower[free], whole.upper[free], whole.centre[free], whole.grid[free])
        self._inner = Context(domain, context.rng)
        self._interior = interior[free]
        self._tol, self._width = tol, min(max(tol, FINEST), COARSEST)
        self._n_idle = 0  #: Generations of the latest rounds, which have left the point in place.
        self._batch: Batch | None = None
        self._begin_round(None)

    def propose(self) -> Array:
        self._batch = batch = self._cma.ask(None)
        assert batch is not None
        points = np.tile(self.point, (len(batch.points), 1))
        points[:, self._free] = batch.points
        return points

    def update(self, points: Array, values: Array) -> None:
        cma = self._cma
        assert self._batch is not None
        if values[best := int(values.argmin())] < self.value:
            self.point, self.value = points[best].copy(), float(values[best])
        cma.tell(self._batch, ALL, values)
        is_lost = values.max() == values.min() > self.value + self.rounding
        if is_lost and cma.stop is Stop.FLAT:
            cma.stop = None  # Shorter steps may work.
        is_exhausted = cma.stop is not None or cma.stds.min() < RESOLUTION
        if is_exhausted or cma.spread <= min(self._tol, self._width):
            self._end_round(is_exhausted, is_lost)

    def _begin_round(self, previous: "_LocalCMA | None", *, inside: bool = False) -> None:
        domain = self._inner.domain
        full = domain.dim <= MAX_MATRIX_DIM
        variant = Variant(Rounding(domain), full=full, decoding=not full)
        size = max(int(default_size(domain, centering=False)), self.context.workers)
        shape = previous.stds / previous.spread if previous else np.ones(domain.dim)
        self._start, self._start_value = self.point[self._free], self.value
        stds = SHRINKAGE * self._width * shape
        way, reach = self._interior - self._start, RETREAT * domain.dim * SHRINKAGE * self._width
        mean = self._start + inside * way * reach / max(reach, float(np.linalg.norm(way)))
        self._cma = _LocalCMA(self._inner, variant, mean, stds, size)
        if previous:
            self._cma.correlation = previous.correlation

    def _end_round(self, is_exhausted: bool, is_lost: bool) -> None:
        cma = self._cma
        moved = np.abs(self.point[self._free] - self._start).max()
        missed = np.abs(cma.location - self._start).max()
        is_idle = moved <= NEAR * max(self._tol, self._width)
        self._n_idle = self._n_idle + cma.generation if is_idle else 0
        is_back = max(moved, missed) <= NEAR * self._width
        if cma.stop is Stop.DIVERGED:
            self.finish(False)
        elif is_back or (is_exhausted and self._is_back_at_value()):
            self.finish(True)
        elif self._n_idle >= typical_generations(len(self._free)):
            self.finish(not is_lost)
        else:
            self._begin_round(None if is_exhausted or is_lost else cma, inside=is_lost)

    def _is_back_at_value(self) -> bool:
        """Where some direction has no effect, a round can return only to the value."""
        recent = list(islice(self._cma.stopping.bests, RECENT))
        noise = median(recent) - min(recent) + self.rounding
        return max(self._start_value, min(recent)) - self.value <= noise < math.inf


class _LocalCMA(ClippedCMA):
    """Of equal values, such as failures, it prefers the shorter step."""

    def update(self, samples: Array, values: Array, n_injected: int) -> None:
        order = np.linalg.norm(samples, axis=1).argsort()
        super().update(samples[order], values[order], n_injected)
