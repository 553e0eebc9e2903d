"""The one scheduler, which shares evaluations among parts, for one objective or for several."""

from collections.abc import Callable, Sequence
from functools import partial

from optkit._numerics.arrays import Array
from optkit._portfolio.front.progress import FrontProgress
from optkit._portfolio.part import Part
from optkit._portfolio.settings import Settings
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.progress import Progress


class Scheduler(Strategy):
    """Runs those of the `kinds` of part that apply, and gives each what it has earned.

    The first part that `leads` has every evaluation. While none does, they take turns in proportion
    to their `share`. The *opening* lasts until that first happens. The last part must always have
    points to give.

    With several objectives, the values that it is told are whole outputs.
    """

    repeats_points = takes_categories = noise_proof = reads_history = True

    def __init__(
        self,
        context: Context,
        kinds: Sequence[type[Part]],
        build: Callable[[Context], Strategy] | None = None,
    ) -> None:
        """`build` makes the optimizer's own search, for a part that runs it."""
        super().__init__(context)
        self.kinds, self.build = kinds, build
        self.settings = Settings(context)
        self.progress = FrontProgress(context) if context.n_objectives > 1 else Progress(context)
        self.parts = [kind(self) for kind in kinds if kind.suits(context)]
        self.parts.sort(key=lambda part: not part.goes_first())
        self._latest: Part | None = None

    def ask(self, n: int | None) -> Batch | None:
        working = [part for part in self.parts if part.has_work()]
        leader = next((part for part in working if part.leads()), None)
        if leader is None:
            self.progress.is_opening = False
            return self._next_turn(working, n)
        if inner := leader.ask(n):
            return Batch(inner.points, (leader, inner), inner.part, inner.awaited)
        if not leader.has_work():  # A search can also end when it is asked.
            return self.ask(n)
        return self._next_turn([part for part in working if part.fills_in], n)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        part, inner = batch.ticket
        points = batch.points[rows]
        gain = self.progress.note(points, values)
        if part is not self.parts[-1]:
            self.parts[-1].observe(points, values)
        part.tell(inner, rows, values)
        part.review(len(values), gain)
        self._latest = part

    def adopt(self, points: Array, values: Array) -> None:
        self.progress.note(points, values)
        for part in self.parts:
            part.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        self.progress.note(points, values)
        for part in self.parts:
            part.restore(points, values)
            # So the first turn goes to a part with a chance in proportion to its share.
            part.charge = self.rng.exponential() / part.share()

    @property
    def models_constraints(self) -> bool:
        return any(part.models_constraints() for part in self.parts)

    @property
    def leaf(self) -> Strategy:
        search = self._latest and self._latest.latest
        return search.leaf if search else self

    def nested(self, *kinds: type[Part]) -> Callable[[Context], Strategy]:
        """What builds a scheduler for a part to run inside, of these among its own kinds."""
        return partial(Scheduler, kinds=[kind for kind in self.kinds if issubclass(kind, kinds)])

    def _next_turn(self, parts: list[Part], n: int | None) -> Batch | None:
        """Ask the part with the least charge that has points to give."""
        waiting = sorted(parts, key=lambda part: (part.charge, not part.fills_in))
        while waiting:
            part = waiting.pop(0)
            if inner := part.ask(n):
                for other in self.parts:
                    if other not in waiting:  # It is not owed the turns that it misses.
                        other.charge = max(other.charge, part.charge)
                part.charge += len(inner.points) / part.share()
                return Batch(inner.points, (part, inner), inner.part, inner.awaited)
        return None
