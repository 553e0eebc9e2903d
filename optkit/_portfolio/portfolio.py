"""The scheduler of `Auto`."""

from collections.abc import Sequence
from operator import attrgetter

from optkit._numerics.arrays import Array
from optkit._portfolio.part import Part
from optkit._searches.archive import Archive
from optkit._searches.base import Batch, Context, Rows, Strategy


class Portfolio(Strategy):
    """Shares evaluations among those of the parts that apply, by what each has earned.

    The first part that `leads` has every evaluation. While none does, they take turns in proportion
    to their `share`. The *opening* lasts until that first happens. The last part must always have
    points to give: it also serves the workers that would be idle while another waits for values.
    """

    repeats_points = takes_categories = noise_proof = True

    def __init__(self, context: Context, parts: Sequence[type[Part[Strategy]]]) -> None:
        super().__init__(context)
        self.archive = Archive(self.domain, context.take_start())
        self.parts = [part(context, self.archive) for part in parts if part.applies(context)]
        self.parts.sort(key=lambda part: not part.goes_first())
        *self._others, self._last = self.parts
        self._is_opening = bool(self._others)
        self._latest: Strategy | None = None

    def ask(self, n: int | None) -> Batch | None:
        working = [part for part in self._others if part.has_work()]
        if leader := next((part for part in working if part.leads()), None):
            if batch := self._ask(leader, n):
                return batch
            # A search can also end when it is asked.
            return self._ask(self._last, n) if leader.has_work() else self.ask(n)
        if self._is_opening:
            self._is_opening = False
            for part in self.parts:
                part.end_opening()
        for part in self._others:
            if part not in working:  # It is not owed the turns that it misses.
                part.charge = self._last.charge
        for part in sorted([self._last, *working], key=attrgetter("charge")):
            if batch := self._ask(part, n):
                part.charge += len(batch.points) / part.share()
                return batch
        return None

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        part, search, inner, is_kept = batch.ticket
        points, before = batch.points[rows], self.archive.value
        best = self.archive.note(points, values)
        part.best = min(part.best, best)
        if is_kept:
            self.archive.keep(points, values)
        for other in self.parts:
            if (is_kept or other.observes_all) and other.search is not search:
                other.observe(points, values)
        search.tell(inner, rows, values)
        part.review(len(values), before - best if best < before else 0.0)
        self._latest = search

    def adopt(self, points: Array, values: Array) -> None:
        self._note(points, values)
        for part in self.parts:
            part.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self._note(points, values)
        for part in self.parts:
            part.restore(points, values)

    @property
    def models_constraints(self) -> bool:
        return self.parts[0].models_constraints()

    @property
    def leaf(self) -> Strategy:
        return self._latest.leaf if self._latest else self

    def _ask(self, part: Part[Strategy], n: int | None) -> Batch | None:
        search = part.opened()
        if (inner := search.ask(n)) is None:
            return None
        is_kept = self._is_opening and part.is_worth_keeping()
        return Batch(inner.points, (part, search, inner, is_kept), inner.part, inner.awaited)

    def _note(self, points: Array, values: Array) -> None:
        self.archive.note(points, values)
        if self._is_opening or not self._last.search:
            self.archive.keep(points, values)
