"""The order in which VNS generates, improves and shakes (section 2).

k is the number of the neighbourhood: it grows by one after each shake and improvement that gain
nothing, and goes back to 1 after one that does.
"""

import math
from dataclasses import dataclass

from optkit._data.incumbent import Incumbent
from optkit._numerics.arrays import Array
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.cma.integers import Centering, Rounding
from optkit._searches.estimate import without_differences
from optkit._searches.vns.generation import CMAOf2009
from optkit._searches.vns.improvement import LocalEA, Seeding
from optkit._searches.vns.shaking import MicroCHC, ShakeSettings
from optkit._searches.wrappers.integers import probed
from optkit._searches.wrappers.restarts import Independent
from optkit._space.domain import TINY

#: A point and its value.
Solution = tuple[Array, float]

#: The first step of CMA-ES, in ranges. The paper gives none; this one fits its runtimes best.
FIRST_STEP = 0.15
#: So many unsuccessful shakes are reported as a restart, or a run with no budget would never end.
SHAKES_PER_REPORT = 5


@dataclass(frozen=True)
class VnsSettings:
    """The paper's parameters. Their defaults are in the public class."""

    size: int  #: Of the population of CMA-ES.
    shake: ShakeSettings
    archive_size: int
    patience: int
    alpha: float  #: Of PBX-α.
    mating_threshold: float
    shake_share: float  # p_evals
    #: The gain that sets k back to 1, relative to the value. The paper's is an absolute 1e-8.
    min_improvement: float
    probing: bool


class NeighbourhoodSearch(Independent):
    """CMA-ES, then the local EA and μCHC in turn, ever farther out while nothing is gained.

    The archive is seeded first of all, unless the user knows where to start: then it waits until
    the local EA needs it.
    """

    def __init__(self, context: Context, settings: VnsSettings) -> None:
        self.seeding = Seeding(context, settings.archive_size)
        super().__init__(context, self.seeding)
        self.settings = settings
        self.restarts = 0
        self.k = 0  #: The neighbourhood last shaken in; 0 before the first improvement.
        self.solution: Solution = self.domain.centre, math.inf  #: The best since the restart.
        self._forget_found(self.domain.centre)
        self.spent = 0  #: The evaluations of that search.
        self._has_generated = False
        if context.start is not None or context.step is not None:
            self.current = self._latest = self._generate()

    @property
    def found(self) -> Solution:
        """The best of the running search."""
        return self._incumbent.best.x, self._incumbent.value

    @property
    def alpha(self) -> float:
        return self.settings.alpha / (math.log(self.restarts + 1) if self.restarts else 1)

    @property
    def mating_threshold(self) -> float:
        return max(self.settings.mating_threshold * 0.5**self.restarts, TINY)

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.spent += len(values)
        self._note(batch.points[rows], values)

    def adopt(self, points: Array, values: Array) -> None:
        if not self._has_generated and values.min() < self.found[1]:
            self.current = self._generate(points[values.argmin()])
        self._note(points, values)
        super().adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        """CMA-ES goes on from the best points. The earliest, being spread out, seed the archive."""
        points, values = without_differences(self.domain, points, values)
        best = values.argmin()
        if values[best] == math.inf:
            return
        if len(values) >= (size := self.settings.archive_size):
            self.seeding.update(points[:size], values[:size], size)
        self.current = self._generate(points[best])
        self._note(points, values)
        super().restore(points, values)

    def successor(self) -> Strategy:
        if not self._has_generated:
            return self._generate()
        if self.context.start_box.is_widening:
            self.context.restart(self.current)
            return self._generate()
        if not self.seeding.stop:
            return self.seeding
        if not isinstance(self.current.leaf, LocalEA):
            return self._improve()
        gain = self.solution[1] - self.found[1]
        has_improved = gain > self.settings.min_improvement * abs(self.found[1])
        self.k = 1 if has_improved else self.k + 1
        if gain > 0 or self.k == 1:
            self.solution = self.found
        n_failed, last = self.k - 1, self.settings.shake.neighbourhoods
        if n_failed == last or (n_failed and n_failed % SHAKES_PER_REPORT == 0):
            self.context.restart(self.current, f"{n_failed} neighbourhoods hold nothing better")
        if n_failed < last:
            return self._shake()
        self.restarts += 1
        self.k, self.solution = 0, (self.domain.centre, math.inf)
        return self._generate()

    def _note(self, points: Array, values: Array) -> None:
        row = values.argmin()
        self._incumbent.offer(points[row : row + 1], [float(values[row])])

    def _forget_found(self, fallback: Array) -> None:
        """`fallback` stands for the best point until a value is finite."""
        self._incumbent = Incumbent(self.domain.dim)
        self._incumbent.offer(fallback[None], [math.inf])

    def _generate(self, known: Array | None = None) -> Strategy:
        settings, x0 = self.settings, self.context.take_start()
        start = known if x0 is None else x0
        start = self.context.draw_starts(1)[0] if start is None else start
        step = self.context.first_step(FIRST_STEP) * self.context.start_box.widths
        integers = Centering(self.domain, None) if settings.probing else Rounding(self.domain)
        search = CMAOf2009(self.context, integers, start, step, settings.size)
        if x0 is not None:
            search.inject(x0)
        self._has_generated = True
        self._forget_found(start)
        return probed(search, settings.probing)

    def _improve(self) -> Strategy:
        self.spent = 0
        search = LocalEA(
            self.context,
            self.seeding.archive,
            self.found,
            alpha=self.alpha,
            threshold=self.mating_threshold,
            patience=self.settings.patience,
        )
        return probed(search, self.settings.probing)

    def _shake(self) -> Strategy:
        budget = max(1, int(self.settings.shake_share * self.spent))
        centre = self.solution[0]
        self._forget_found(centre)
        return MicroCHC(self.context, self.settings.shake, centre, self.k, budget)
