"""Runs a search on the logarithms of variables that span decades inside linear bounds."""

import dataclasses
from collections.abc import Callable

import numpy as np

from optkit._data.history import as_outputs
from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._space.domain import Domain

#: Positive bounds with this ratio suggest a logarithmic scale, if the variable's best value also
#: lies below the second number times its upper bound.
WIDE_RATIO, SMALL = 1e3, 0.1
#: A lower bound of 0 is common, and suggests nothing. The value must then be below this share.
SMALL_FROM_ZERO = 0.02
#: Among more such variables than this it is lower in proportion, or one would be small by chance.
USUAL_COUNT = 5
#: The scale is linear below this share of the upper bound: for a lower bound of 0, and for others.
LINEAR_FROM_ZERO, LINEAR = 1e-7, 1e-15


class Decades:
    """The continuous variables whose bounds allow a logarithmic scale."""

    def __init__(self, domain: Domain) -> None:
        is_wide = (domain.lower >= 0) & (domain.lower <= domain.upper / WIDE_RATIO)
        self.possible = domain.continuous & is_wide & (domain.upper < np.inf)
        self.is_positive = self.possible & (domain.lower > 0)
        from_zero = SMALL_FROM_ZERO / max(1.0, float(self.possible.sum()) / USUAL_COUNT)
        shares = np.where(self.is_positive, SMALL, from_zero)
        self._limits = np.where(self.possible, shares * domain.upper, 0.0)

    def is_small(self, point: Array) -> Mask:
        """Which of them are far below their upper bound at this point, and not 0."""
        return (point > 0) & (point < self._limits)

    def to_scale(self, best: Array) -> Mask:
        """Those to search by their logarithms, given the best point."""
        return self.is_small(best) | self.is_positive


class LogarithmicSearch(Strategy):
    """Its inner search sees each chosen variable as a logarithm, scaled to a range of 1."""

    name = "logarithmic scale"

    def __init__(
        self, context: Context, build: Callable[[Context], Strategy], chosen: Mask, start: Array
    ) -> None:
        super().__init__(context)
        domain, self._chosen = self.domain, chosen
        lower, upper = domain.lower[chosen], domain.upper[chosen]
        self._offsets = np.where(lower, LINEAR, LINEAR_FROM_ZERO) * upper
        self._lowest = lower + self._offsets
        self._spans = np.log((upper + self._offsets) / self._lowest)
        inner = dataclasses.replace(
            domain,
            lower=np.where(chosen, 0.0, domain.lower),
            upper=np.where(chosen, 1.0, domain.upper),
            centre=np.where(chosen, 0.5, domain.centre),
            wide_box=None,
        )
        start = start.copy()
        start[chosen] = np.log((start[chosen] + self._offsets) / self._lowest) / self._spans
        self._context = dataclasses.replace(
            context, domain=inner, start=inner.clip(start), step=None, restarts=[]
        )
        self._inner = build(self._context)

    def ask(self, n: int | None) -> Batch | None:
        if (inner := self._inner.ask(n)) is None:
            return None
        points = self._context.domain.clip(inner.points).copy()
        logs = points[:, self._chosen] * self._spans
        points[:, self._chosen] = self._lowest * np.exp(logs) - self._offsets
        return Batch(self.domain.clip(points), inner, self.name, inner.awaited)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        before, inner = self._context.iterations, batch.ticket
        self._context.history.add(inner.points[rows], as_outputs(values), inner.part)
        self._inner.tell(inner, rows, values)
        self.context.iterations += self._context.iterations - before
        self._context.restarts.clear()

    def adopt(self, points: Array, values: Array) -> None:
        """Ignore them. Points chosen on the linear scale all lie in the top few decades."""
