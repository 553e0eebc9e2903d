"""Short trust-region descents to one place of the front after another."""

import numpy as np

from optkit._data.front_archive import FrontArchive
from optkit._goals import aims
from optkit._numerics.arrays import Array
from optkit._portfolio.front.part import FrontPart
from optkit._searches.base import Batch, Context, Rows
from optkit._searches.local.scalarized import AimedTrustRegion
from optkit._searches.local.trust_region import MAX_DIM

#: In evaluations for each of D + 1: the most for which it leads, the most for one descent, and the
#: most in all. The last counts real variables alone, has a fixed limit too, and bounds its time.
MAX_LEAD, MAX_DESCENT, ALLOWANCE, MAX_ALLOWANCE = 15, 8, 100, 1000
#: After a descent to each end of the front, so many go to places between the ends.
SITES_PER_ROUND = 6
#: A descent ends once D + 2 steps have gained less than its tolerance: the first for the middle and
#: the ends, divided by the number of the descent, and the second for a site. In widths of the aim.
TOLERANCE, SITE_TOLERANCE = 0.01, 0.02
#: It also ends if the model sees less than this share of the tolerance left.
LEAST_GAIN_LEFT = 0.3
#: The size of the region, in ranges, for the first descent to an end and for later ones.
FIRST_END_SIZE, END_SIZE = 0.3, 0.1
#: The first descent to an end gives the other objectives this weight, which keeps it from going far
#: in them. The front is still short, so its widths count as at least this share of the first aim's.
FIRST_END_WEIGHT, LEAST_WIDTH = 0.05, 0.3
#: So many descents in a row may end before their first step. Then it passes its turn.
MAX_TRIES = 5


class Descents(FrontPart):
    """The first goes to the middle of the front, and then each round to its ends and between them.

    All use the same quadratic models, so that on smooth objectives a descent takes a step or two.
    """

    least_share = 0.05

    def __init__(self, context: Context, archive: FrontArchive) -> None:
        super().__init__(context, archive)
        self._search: AimedTrustRegion | None = None
        self._sites = aims.Sites(archive)
        self._n_descents = 0
        n_reals = len(self.domain.continuous_variables())
        self._n_left = min(ALLOWANCE * (n_reals + 1), MAX_ALLOWANCE)
        self._values: list[float] = []  #: After each step of this descent.
        self._tolerance = TOLERANCE
        self._first_widths = archive.widths
        self._has_ended = True  #: Whether the current descent has.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not context.constrained and 0 < len(context.domain.continuous_variables()) <= MAX_DIM

    def leads(self) -> bool:
        """On reals alone, until it has been to the middle and to each end."""
        archive = self.archive
        is_early = archive.n_evals < MAX_LEAD * (self.domain.dim + 1)
        n_ended = self._n_descents - (not self._has_ended)
        return is_early and n_ended <= archive.n_objectives and bool(self.domain.continuous.all())

    def ask(self, n: int | None) -> Batch | None:
        if self._n_left <= 0:
            return None
        if not self._n_descents and (self.context.start is not None or not self.archive.n_evals):
            self._begin_at_start()
        for _ in range(MAX_TRIES):
            if self._has_ended and len(self.archive.points):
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
        is_long = len(self._values) > MAX_DESCENT * (dim + 1)
        self._has_ended = bool(search.stop or has_stalled or is_there or is_long)
        if self._n_descents == 1:
            self._first_widths = search.aim.widths
        if self._has_ended and not np.isnan(search.outputs).any():
            self._sites.note(search.outputs)

    def _begin_at_start(self) -> None:
        if (start := self.context.take_start()) is None:
            start = self.domain.snap(self.domain.centre)
        self._n_descents = 1
        if len(self.domain.continuous_variables(start)):
            unknown = np.full(self.archive.n_objectives, np.nan)
            self._search = AimedTrustRegion(self.context, start, unknown, None)
            self._has_ended = False

    def _begin_next(self) -> None:
        archive = self.archive
        row, aim, size = self._choose_next()
        point, outputs = archive.points[row], archive.table[row]
        self._n_descents += 1
        if self._search and self._search.can_turn_to(point):
            self._search.turn_to(aim, point, outputs, size)
        elif len(self.domain.continuous_variables(point)):
            self._search = AimedTrustRegion(self.context, point, outputs, aim)
            self._search.begin_from(*archive.latest())
        else:
            return
        self._values, self._has_ended = [self._search.value], bool(self._search.stop)

    def _choose_next(self) -> tuple[int, aims.Aim, float]:
        """The row of the front to start from, the aim and the region's size. Sets the tolerance."""
        archive, number = self.archive, self._n_descents
        count = archive.n_objectives
        turn = (number - 1) % (count + SITES_PER_ROUND)
        self._tolerance = TOLERANCE / max(number, 1)
        if not number:
            aim, size = aims.middle(archive), FIRST_END_SIZE
            self._first_widths = archive.widths
        elif number <= count:
            aim, size = aims.end(archive, turn, FIRST_END_WEIGHT), FIRST_END_SIZE
            aim = aim._replace(widths=np.maximum(aim.widths, LEAST_WIDTH * self._first_widths))
        elif turn < count or len(archive.points) <= count:
            aim, size = aims.end(archive, turn % count), END_SIZE
        else:
            site, self._tolerance = self._sites.next(), SITE_TOLERANCE
            return site.row, site.aim, site.extent
        return int(aim(archive.table).argmin()), aim, size
