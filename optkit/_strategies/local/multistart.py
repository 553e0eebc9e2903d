"""The portfolio's local search: descents, which need no global structure."""

from optkit._strategies.auto.ipop import FIRST_STEP
from optkit._strategies.base import Batch, Context, Strategy
from optkit._strategies.local.bfgs import BFGS, FirstBFGS
from optkit._strategies.wrappers.chain import Chain


class Multistart(Chain):
    """A first descent and, unless that found the function rough, others from random starts."""

    def __init__(self, context: Context, first: FirstBFGS, hops: bool) -> None:
        super().__init__(context, first)
        self.first, self.hops = first, hops

    def ask(self, n: int | None) -> Batch | None:
        if self.first.stop and (self.first.is_rough or not self.hops):
            return None
        return super().ask(n)

    def successor(self) -> Strategy:
        start = self.domain.snap(self.context.draw_starts(1)[0])
        reach = FIRST_STEP * float(self.context.start_box.widths.max())
        return BFGS(self.context, self.first.record, start, None, reach)
