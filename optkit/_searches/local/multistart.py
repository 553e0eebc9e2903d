"""BFGS from many starts, for smooth functions whose minima follow no trend."""

from optkit._searches.base import Batch, Context, Strategy
from optkit._searches.local.bfgs import BFGS, FirstBFGS
from optkit._searches.wrappers.chain import Chain

#: The longest first step from a random start, as a share of the box of starts.
FIRST_STEP = 0.2


class Multistart(Chain):
    """A first descent and, unless that found the function rough, others from random starts."""

    def __init__(self, context: Context, first: FirstBFGS) -> None:
        super().__init__(context, first)
        self.first = first

    def ask(self, n: int | None) -> Batch | None:
        return None if self.first.is_rough else super().ask(n)

    def successor(self) -> Strategy:
        start = self.domain.snap(self.context.draw_starts(1)[0])
        max_step = FIRST_STEP * float(self.context.start_box.widths.max())
        descent = BFGS(self.context, self.first.progress, start, None, max_step)
        descent.noise = self.first.noise
        return descent
