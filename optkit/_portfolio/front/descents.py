"""Short trust-region descents to one place of the front after another."""

from typing import TYPE_CHECKING

import numpy as np

from optkit._goals.scalarization import Scalarization
from optkit._numerics.arrays import Array
from optkit._portfolio.front import subproblems
from optkit._portfolio.front.part import FrontPart
from optkit._searches.base import Batch, Context, Rows
from optkit._searches.local.scalarized import ScalarizedTrustRegion
from optkit._searches.local.trust_region import MAX_DIM

if TYPE_CHECKING:
    from optkit._portfolio.scheduler import Scheduler

#: After a descent to each end of the front, this many go to places between the ends.
INNER_PER_ROUND = 6
#: A descent ends once D + 2 steps have gained less than its tolerance: the first for the middle and
#: the ends, divided by the number of the descent, and the second between them. In goal widths.
TOLERANCE, INNER_TOLERANCE = 0.01, 0.02
#: It also ends if the model sees less than this share of the tolerance left.
LEAST_GAIN_LEFT = 0.3
#: The size of the region, in ranges, for the first descent to an end and for later ones.
FIRST_END_SIZE, END_SIZE = 0.3, 0.1
#: The first descent to an end gives the other objectives this weight, which keeps it from going far
#: in them. The front is still short, so its widths count as at least this share of the first's.
FIRST_END_WEIGHT, LEAST_WIDTH = 0.05, 0.3
#: This many descents in a row may end before their first step. Then it passes its turn.
MAX_TRIES = 5


class Descents(FrontPart):
    """The first goes to the middle of the front, and then each round to its ends and between them.

    All use the same quadratic models, so that on smooth objectives a descent takes a step or two.
    """

    name, least_share = ScalarizedTrustRegion.name, 0.05

    def __init__(self, scheduler: "Scheduler") -> None:
        super().__init__(scheduler)
        self._search: ScalarizedTrustRegion | None = None
        self._subproblems = subproblems.Subproblems(self.front)
        self._n_descents = 0
        self._n_left = self.settings.descents_limit
        self._values: list[float] = []  #: After each step of this descent.
        self._tolerance = TOLERANCE
        self._first_widths = self.front.widths
        self._has_ended = True  #: Whether the current descent has.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not context.constrained and 0 < len(context.domain.continuous_variables()) <= MAX_DIM

    def has_work(self) -> bool:
        return self._n_left > 0

    def leads(self) -> bool:
        """On reals alone, until it has been to the middle and to each end."""
        front = self.front
        is_early = front.n_evals < self.settings.descents_lead
        n_ended = self._n_descents - (not self._has_ended)
        return is_early and n_ended <= front.n_objectives and bool(self.domain.continuous.all())

    def ask(self, n: int | None) -> Batch | None:
        if not self._n_descents and (self.context.start is not None or not self.front.n_evals):
            self._begin_at_start()
        for _ in range(MAX_TRIES):
            if self._has_ended and len(self.front.points):
                self._begin_next()
        return None if self._has_ended or not self._search else self._search.ask(n)

    def tell(self, batch: Batch, rows: Rows, table: Array) -> None:
        search, dim = self._search, self.domain.dim
        assert search is not None
        self._n_left -= len(table)
        search.report(batch, rows, table)
        if search.is_waiting:
            return
        self._values.append(search.value)
        has_stalled = len(self._values) > dim + 2 and (
            self._values[-dim - 3] - search.value < self._tolerance
        )
        is_there = search.gain_left < LEAST_GAIN_LEFT * self._tolerance
        is_long = len(self._values) > self.settings.descent_length
        self._has_ended = bool(search.stop or has_stalled or is_there or is_long)
        if self._n_descents == 1:
            self._first_widths = search.goal.widths
        if self._has_ended and not np.isnan(search.outputs).any():
            self._subproblems.note(search.outputs)

    def _begin_at_start(self) -> None:
        if (start := self.context.take_start()) is None:
            start = self.domain.snap(self.domain.centre)
        self._n_descents = 1
        if len(self.domain.continuous_variables(start)):
            unknown = np.full(self.front.n_objectives, np.nan)
            self._search = ScalarizedTrustRegion(self.context, start, unknown, None)
            self._has_ended = False

    def _begin_next(self) -> None:
        front = self.front
        row, goal, size = self._choose_next()
        point, outputs = front.points[row], front.table[row]
        self._n_descents += 1
        if self._search and self._search.can_turn_to(point):
            self._search.turn_to(goal, point, outputs, size)
        elif len(self.domain.continuous_variables(point)):
            self._search = ScalarizedTrustRegion(self.context, point, outputs, goal)
            self._search.begin_from(*self.context.history.rows()[:2])
        else:
            return
        self._values, self._has_ended = [self._search.value], bool(self._search.stop)

    def _choose_next(self) -> tuple[int, Scalarization, float]:
        """The front's row to start from, the goal and the region's size. Sets `_tolerance`."""
        front, number = self.front, self._n_descents
        count = front.n_objectives
        turn = (number - 1) % (count + INNER_PER_ROUND)
        self._tolerance = TOLERANCE / max(number, 1)
        if not number:
            goal, size = subproblems.middle(front), FIRST_END_SIZE
            self._first_widths = front.widths
        elif number <= count:
            goal, size = subproblems.end(front, turn, FIRST_END_WEIGHT), FIRST_END_SIZE
            goal = goal._replace(widths=np.maximum(goal.widths, LEAST_WIDTH * self._first_widths))
        elif turn < count or len(front.points) <= count:
            goal, size = subproblems.end(front, turn % count), END_SIZE
        else:
            subproblem, self._tolerance = self._subproblems.next(), INNER_TOLERANCE
            return subproblem.row, subproblem.goal, subproblem.extent
        return int(goal(front.table).argmin()), goal, size
