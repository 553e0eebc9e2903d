"""The parts of `Auto` that see the residuals behind the cost."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optkit._numerics.arrays import Array
from optkit._portfolio.single.part import Search, SearchPart
from optkit._searches.base import Context
from optkit._searches.squares.coordinates import Coordinates
from optkit._searches.squares.descent import MAX_DIM, Descent
from optkit._searches.squares.differences import Differences
from optkit._searches.squares.restarts import middle, next_starts
from optkit._searches.squares.samples import samples_at

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: A descent is *slow* once a window of its steps has lowered the cost by less than this share.
SLOW_GAIN = 0.1
#: A restart is given up if this many windows like its last would not reach the best cost.
WINDOWS_TO_CATCH_UP = 5
#: A restart begins at the best of this many random points for each variable.
CANDIDATES = 0.4
#: The descent from the middle of the ranges leads if it begins within this factor of the best cost.
PROMISING = 4.0
#: The shares of a slow descent and of the restarts, against 1 for CMA-ES.
SLOW_SHARE, RESTARTS_SHARE = 2.0, 8.0
#: A point of another part must be better by this share to be worth a new descent.
BETTER = 1e-4
#: Error bars hold within this distance of where they were measured, in units of `Coordinates`.
ERROR_BAR_REACH = 1e-3
#: A best point without residuals is evaluated again this far away, where no cache answers.
NUDGE = 1e-6


class Best(NamedTuple):
    point: Array
    cost: float  #: inf unless it is feasible.


class SquaresPart(SearchPart[Search]):
    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.squares is not None and 0 < context.domain.continuous.sum() <= MAX_DIM

    def best_known(self) -> Best:
        """By the history, since under constraints the values that parts are told are merits."""
        history = self.context.history
        rows = history.best(1)
        if not history.is_feasible(rows.outputs).any():
            return Best(self.progress.point, math.inf)
        return Best(rows.points[0], float(rows.outputs[0, 0]))

    def recent_gain(self, descent: Descent) -> float:
        """The logarithm of the factor by which its last window of steps has changed the cost."""
        costs, window = descent.costs, math.ceil(self.settings.squares_window / descent.width**0.5)
        if len(costs) <= window or not min(costs[-1], costs[-1 - window]):
            return math.inf
        return abs(math.log(costs[-1 - window] / costs[-1]))

    @property
    def n_left(self) -> float:
        """The evaluations that remain, or inf once the run has outlasted its budget."""
        left = (self.context.budget or 0) - self.context.history.n_evals
        return left if left > 0 else math.inf


class GaussNewtonPart(SquaresPart[Descent]):
    """Descends from the start, and then from each better point that another part finds."""

    name = Descent.name

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._cost = math.inf  #: The best when its search began, or when that last found the best.

    def build(self) -> Descent:
        is_due, start, best = self.progress.x0_is_due, self.progress.take_start(), self.best_known()
        self._cost = best.cost
        if best.cost < math.inf and not is_due:
            start = best.point
            if not samples_at(self.context, start[None])[0]:
                start = Coordinates.around(self.context, start).nudged(NUDGE)
        elif not (is_due or self.progress.n_evals):
            start = middle(self.context)
        return Descent(self.context, start[None])

    def opened(self) -> Descent:
        if self._is_behind:
            self.search = None
        return super().opened()

    def has_work(self) -> bool:
        return self.search is None or not self.search.stop or self._is_behind

    def leads(self) -> bool:
        if self.search is None or self._is_behind:
            return True
        is_final = self.n_left <= self.settings.squares_refinement
        return is_final or self.recent_gain(self.search) > SLOW_GAIN

    def share(self) -> float:
        return SLOW_SHARE

    def models_constraints(self) -> bool:
        return self.has_work() and self.leads()

    def review(self, n_evals: int, gain: float) -> None:
        best = self.context.history.best(1)
        if best.proposers[0] == self.name:
            self._cost = self.best_known().cost

    @property
    def _is_behind(self) -> bool:
        is_busy = self.search is None or self.search.is_waiting
        return not is_busy and self.best_known().cost < (1 - BETTER) * self._cost


class Restart(Descent):
    name = "Gauss-Newton restarts"


class RestartsPart(SquaresPart[Restart]):
    """Descents from other starts, each for as long as it may yet beat the best point."""

    name = Restart.name
    _count = 0

    def build(self) -> Restart:
        self._count += 1
        if self._count == 1 and self._tries_middle:
            return Restart(self.context, middle(self.context)[None])
        best, count = self.best_known().point, math.ceil(CANDIDATES * self.domain.dim)
        return Restart(self.context, next_starts(self.context, best, self._count - 1, count))

    def opened(self) -> Restart:
        if (old := self.search) and not old.is_waiting and (old.stop or self._is_futile(old)):
            self.context.restart(old, old.stop or "it will not find a better point")
            self.search = None
        return super().opened()

    def leads(self) -> bool:
        """One evaluation shows whether the user's start was a worse guess than none."""
        if not self._tries_middle or self._count > 1:
            return False
        if (search := self.search) is None:
            return self.progress.n_evals >= self.settings.middle_delay
        if search.stop or (not search.is_waiting and self._is_futile(search)):
            return False
        return search.centre is None or search.centre.cost < PROMISING * self.best_known().cost

    @property
    def _tries_middle(self) -> bool:
        return self.settings.is_boxed and self.progress.has_x0 and self.context.step is None

    def share(self) -> float:
        return RESTARTS_SHARE

    def _is_futile(self, descent: Descent) -> bool:
        """Once it has the best point, the first part goes on from there."""
        if not descent.costs or (best := self.best_known().cost) == math.inf:
            return self.recent_gain(descent) < SLOW_GAIN
        if not best or np.array_equal(descent.point, self.best_known().point):
            return True
        gap = math.log(max(descent.costs[-1], best) / best)
        return WINDOWS_TO_CATCH_UP * self.recent_gain(descent) < max(gap, SLOW_GAIN)


class ErrorBarsPart(SquaresPart[Differences]):
    """Measures the slopes at the best point: when its descent has ended, or the budget does."""

    name = Differences.name

    def build(self) -> Differences:
        sides = self.settings.error_bar_sides if self.n_left >= self._price else 1
        return Differences(self.context, self.best_known().point, int(sides), self._spacing)

    def opened(self) -> Differences:
        if self.search and self.search.stop:
            self.search = None
        return super().opened()

    def has_work(self) -> bool:
        if self.search and not self.search.stop:
            return True
        is_final = self.n_left < self._price + self.context.workers
        if not self._price or (self._descending.has_work() and not is_final):
            return False
        best = self.best_known()
        if best.cost == math.inf or not len(self.domain.continuous_variables(best.point)):
            return False
        if self.search is None:
            return True
        coordinates = self.search.coordinates
        reach = max(ERROR_BAR_REACH, 2 * min(self.search.spacing, self._spacing))
        is_near = max(np.abs(coordinates.of(best.point)).max(), self.search.spacing) < reach
        return not (is_near and coordinates.cover(best.point[None])[0])

    def leads(self) -> bool:
        return True

    @property
    def _spacing(self) -> float:
        """The one that suits the noise, as the latest descent has seen it."""
        surrogate = descent.surrogate if (descent := self._descending.search) else None
        return surrogate.model.smoothness.spacing if surrogate else 0.0

    @property
    def _price(self) -> float:
        return self.settings.error_bar_sides * int(self.domain.continuous.sum())

    @property
    def _descending(self) -> GaussNewtonPart:
        return next(part for part in self.scheduler.parts if isinstance(part, GaussNewtonPart))
