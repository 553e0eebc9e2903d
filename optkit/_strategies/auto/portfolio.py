"""The scheduler of `Auto`, and what it asks of a part."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import attrgetter
from typing import ClassVar, Generic, TypeVar

from optkit._numerics.arrays import Array
from optkit._strategies.archive import Archive
from optkit._strategies.base import Batch, Context, Rows, Strategy

Search = TypeVar("Search", bound=Strategy, covariant=True)


class Part(ABC, Generic[Search]):
    """A search, with the rules for when it applies and how many evaluations it gets."""

    #: Whether `observe` gets every evaluation of the others, and not only those that are kept.
    observes_all: ClassVar[bool] = False

    def __init__(self, context: Context, archive: Archive) -> None:
        self.context, self.domain, self.archive = context, context.domain, archive
        self.search: Search | None = None  #: Until its first turn.
        self.best = math.inf  #: Of its own values.
        self.charge = 0.0  #: Its evaluations since the opening, each divided by its share.

    @classmethod
    @abstractmethod
    def applies(cls, context: Context) -> bool:
        """Whether it suits the variables, the budget and the noise."""

    @abstractmethod
    def build(self) -> Search:
        """Its search, which goes on from the archive."""

    def goes_first(self) -> bool:
        """Whether it comes before the others, wherever it is in the list."""
        return False

    def leads(self) -> bool:
        """Whether it still wants every evaluation, in the opening."""
        return False

    def share(self) -> float:
        """Its evaluations after the opening, for each one of the last part."""
        return 0.0

    def end_opening(self) -> None:
        """Prepare for taking turns."""

    def is_worth_keeping(self) -> bool:
        """Whether the points that it has just asked for are of use to the models of others."""
        return True

    def review(self, n_evals: int, gain: float) -> None:
        """Learn by how much so many of its own evaluations have lowered the best value."""

    def observe(self, points: Array, values: Array) -> None:
        """Learn from the evaluations of other parts."""

    def adopt(self, points: Array, values: Array) -> None:
        """Learn from evaluations that no part asked for."""
        self.observe(points, values)

    def restore(self, points: Array, values: Array) -> None:
        """Prepare to go on from all the evaluations of a run. The archive has them already."""

    def opened(self) -> Search:
        self.search = self.search or self.build()
        return self.search


class Portfolio(Strategy):
    """Shares evaluations among those of the parts that apply.

    In the *opening* they come in order, and each has every evaluation for as long as it `leads`.
    After that they take turns, in proportion to their `share`. The last part must always have
    points to give: it also serves the workers that would be idle while another waits for values.
    """

    repeats_points = takes_categories = noise_proof = True

    def __init__(self, context: Context, parts: Sequence[type[Part[Strategy]]]) -> None:
        super().__init__(context)
        self.archive = Archive(self.domain, context.take_start())
        self.parts = [part(context, self.archive) for part in parts if part.applies(context)]
        self.parts.sort(key=lambda part: not part.goes_first())
        self._last = self.parts[-1]
        self._openers = self.parts[:-1]  #: Those that have not yet stopped leading.
        self._latest: Strategy | None = None

    def ask(self, n: int | None) -> Batch | None:
        leader = self._leader() if self._openers else None
        for part in (leader, self._last) if leader else self._by_charge():
            share = 1.0 if leader else part.share()
            if share and (inner := (search := part.opened()).ask(n)):
                part.charge += 0 if leader else len(inner.points) / share
                is_kept = leader is not None and part.is_worth_keeping()
                ticket = part, search, inner, is_kept
                return Batch(inner.points, ticket, inner.part, inner.awaited)
        return None

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        part, search, inner, is_kept = batch.ticket
        points, before = batch.points[rows], self.archive.value
        best = self.archive.note(points, values)
        part.best = min(part.best, best)
        part.review(len(values), before - best if best < before else 0.0)
        if is_kept:
            self.archive.keep(points, values)
        for other in self.parts:
            if (is_kept or other.observes_all) and other.search is not search:
                other.observe(points, values)
        search.tell(inner, rows, values)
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
    def leaf(self) -> Strategy:
        return self._latest.leaf if self._latest else self

    def _note(self, points: Array, values: Array) -> None:
        self.archive.note(points, values)
        if self._openers or not self._last.search:
            self.archive.keep(points, values)

    def _leader(self) -> Part[Strategy] | None:
        while self._openers:
            if self._openers[0].leads():
                return self._openers[0]
            del self._openers[0]
        for part in self.parts:
            part.end_opening()
        return None

    def _by_charge(self) -> list[Part[Strategy]]:
        """The part that is owed the most comes first, and of equals the later one."""
        later_first = self.parts[::-1]
        return sorted(later_first, key=attrgetter("charge"))
