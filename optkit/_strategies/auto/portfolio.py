"""Who gets the next evaluations."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

from optkit._numerics.arrays import Array
from optkit._strategies.archive import Archive
from optkit._strategies.auto.ipop import FIRST_STEP, MAX_FULL_DIM, PortfolioIPOP
from optkit._strategies.base import Batch, Context, Rows, Strategy
from optkit._strategies.local.bfgs import FirstBFGS
from optkit._strategies.local.coordinate_search import CoordinateSearch
from optkit._strategies.local.multistart import Multistart

#: The descents' evaluations for each one of CMA-ES's: while they lead, and otherwise.
LEADING_SHARE, TRAILING_SHARE = 1.0, 0.125
#: Evaluations per variable: the budget from which the last digits are worth paying for,
AMPLE = 100
#: and how many the first descent may then spend alone, though it only polishes.
GRACE = 30
#: A budget this large stands for one that is not known, as in an Optuna study.
UNKNOWN_BUDGET = 10**9

Part = TypeVar("Part", bound=Strategy, covariant=True)


@dataclass(eq=False)
class Account(Generic[Part]):
    """A part, and how it has done."""

    part: Part
    best: float = math.inf
    charge: float = 0.0  #: Its evaluations, each divided by its share at the time.


class Portfolio(Strategy):
    """Three parts that share a record.

    1. `CoordinateSearch` has every evaluation for as long as the variables act independently.
    2. A quasi-Newton descent has them for as long as it makes strides.
    3. From then on CMA-ES and the descents take turns, and whichever leads gets more.

    While the part whose turn it is waits for values, idle workers get samples of CMA-ES.
    The flags are for measuring what each part earns.
    """

    repeats_points = True

    def __init__(
        self,
        context: Context,
        *,
        axes: bool = True,
        descents: bool = True,
        hops: bool = True,
        surrogate: bool = True,
    ) -> None:
        super().__init__(context)
        dim, n_integer = self.domain.dim, self.domain.n_integer
        self.budget = context.budget or math.inf
        self.uses_descents = descents and n_integer < dim <= min(MAX_FULL_DIM, self.budget / 4)
        self.uses_axes, self.uses_hops, self.uses_surrogate = axes, hops, surrogate
        self.record = Archive(self.domain, context.take_start())
        self.axes: Account[CoordinateSearch] | None = None
        self.descents: Account[Multistart] | None = None
        self.evolution: Account[PortfolioIPOP] | None = None
        self.is_opening = True  #: Whether one part has every evaluation.
        self.spent = 0
        self._latest: Strategy | None = None

    def ask(self, n: int | None) -> Batch | None:
        account = self._opener() if self.is_opening else self._most_owed()
        if account is None or (inner := account.part.ask(n)) is None:
            account = self.evolution = self.evolution or self._new_evolution()
            inner = account.part.ask(n)
            assert inner is not None
        is_kept = self.is_opening
        if not self.is_opening:
            account.charge += len(inner.points) / (self._share() if account is self.descents else 1)
        elif isinstance(account.part, Multistart):
            is_kept = not account.part.first.is_probing  # Differences teach a model nothing.
        return Batch(inner.points, (account, inner, is_kept), inner.source, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        account, inner, is_kept = batch.ticket
        points = batch.points[rows]
        self.spent += len(values)
        account.best = min(account.best, self.record.note(points, values))
        if is_kept:
            self.record.keep(points, values)
            if self.evolution and account is not self.evolution:
                self.evolution.part.remember(points, values)
        account.part.tell(inner, rows, values)
        self._latest = account.part

    def adopt(self, points: Array, values: Array) -> None:
        self.spent += len(values)
        best = self.record.note(points, values)
        if self.is_opening:
            self.record.keep(points, values)
        if self.evolution:
            self.evolution.best = min(self.evolution.best, best)
            self.evolution.part.adopt(points, values)

    @property
    def leaf(self) -> Strategy:
        return self._latest.leaf if self._latest else self

    def _opener(self) -> Account[Strategy] | None:
        """The part that has every evaluation. Once there is none, the turns begin."""
        record = self.record
        if self.uses_axes and self.axes is None:
            step = record.reach(self.context.first_step(0.25))
            self.axes = Account(CoordinateSearch(self.context, record.take_start(), step))
        if self.axes and not self.axes.part.stop:
            return self.axes
        if self.uses_descents and self.descents is None:
            value = record.value if record.start_is_known else None
            reach = float(self.context.first_step(FIRST_STEP).max())
            first = FirstBFGS(self.context, record, record.take_start(), value, reach)
            self.descents = Account(Multistart(self.context, first, self.uses_hops), record.value)
        if self.descents and not (first := self.descents.part.first).stop:
            has_grace = self._polishing_pays() and self.spent < GRACE * self.domain.dim
            if has_grace or first.is_striding:
                return self.descents
        self.is_opening = False
        self.axes, self.evolution = None, self._new_evolution()
        return self.evolution

    def _most_owed(self) -> Account[Strategy] | None:
        if self.descents and self.evolution and self.descents.charge < self.evolution.charge:
            return self.descents
        return self.evolution

    def _share(self) -> float:
        assert self.descents is not None and self.evolution is not None
        leads = self.descents.best <= self.evolution.best + 1e-9 * abs(self.descents.best)
        return LEADING_SHARE if leads and self._polishing_pays() else TRAILING_SHARE

    def _polishing_pays(self) -> bool:
        """Not on a small budget, and not before the integers are right, which CMA-ES sees to."""
        is_unknown = UNKNOWN_BUDGET <= self.budget < math.inf
        horizon = self.spent if is_unknown else max(self.spent, self.budget)
        return horizon >= AMPLE * self.domain.dim and not self.domain.n_integer

    def _new_evolution(self) -> Account[PortfolioIPOP]:
        return Account(PortfolioIPOP(self.context, self.record, self.uses_surrogate))
