"""AMaLGaM's parameter-free restarts: one large population and several clustered ones, in turn."""

import numpy as np

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Strategy
from optkit._searches.eda.amalgam import Amalgam, AmalgamSettings
from optkit._searches.wrappers.integers import probed
from optkit._searches.wrappers.restarts import Independent

#: The restarts after which the sizes begin again. In an all-integer space, known points cost
#: nothing, so no budget would keep the populations from outgrowing the memory.
CYCLE, DISCRETE_CYCLE = 24, 6


def populations(restart: int, base: int) -> tuple[int, int]:
    """The size and the number of the populations of a restart."""
    half, is_odd = divmod(restart, 2)
    return (2 ** (1 + half) * base, 1) if is_odd else ((1 + half) * base, 2**half)


def cluster(points: Array, count: int, axis: int) -> list[Array]:
    """Equal groups around leaders that lie far apart, the first of them extreme along `axis`."""
    leaders = [int(points[:, axis].argmax())]
    nearest = np.full(len(points), np.inf)
    while len(leaders) < count:
        nearest = np.minimum(nearest, ((points - points[leaders[-1]]) ** 2).sum(axis=1))
        leaders.append(int(nearest.argmax()))
    centres, groups = points[leaders], [[leader] for leader in leaders]
    closed = np.zeros(count)
    for index in np.delete(np.arange(len(points)), leaders).tolist():
        chosen = (((centres - points[index]) ** 2).sum(axis=1) + closed).argmin()
        groups[chosen].append(index)
        if len(groups[chosen]) * count >= len(points):
            closed[chosen] = np.inf
    return [points[group] for group in groups]


class ParameterFree(Independent):
    """The populations of a restart take turns, a generation each, until all have stopped."""

    def __init__(
        self, context: Context, settings: AmalgamSettings, base: int, probing: bool
    ) -> None:
        self.settings, self.base, self.probing = settings, base, probing
        first = Amalgam(context, settings, base)
        first.begin_at(context.take_start(), context.step)
        super().__init__(context, probed(first, probing))
        self.restart = 0  # s
        self.queue: list[Strategy] = []
        self._turn_began = context.iterations

    def turn_is_over(self) -> bool:
        has_learned = self.context.iterations > self._turn_began
        return self.current.stop is not None or (has_learned and bool(self.queue))

    def successor(self) -> Strategy:
        self._turn_began = self.context.iterations
        ended = self.current
        self.queue = [search for search in [*self.queue, ended] if not search.stop]
        if not self.queue:
            self.context.restart(ended)
            self.restart += not self.context.start_box.is_widening
            self.queue = [probed(search, self.probing) for search in self._launch()]
        return self.queue.pop(0)

    def _launch(self) -> list[Amalgam]:
        domain = self.domain
        cycle = DISCRETE_CYCLE if domain.n_integer == domain.dim else CYCLE
        size, count = populations(self.restart % cycle, self.base)
        if count == 1:
            return [Amalgam(self.context, self.settings, size)]
        points = self.context.draw_starts(size * count)
        groups = cluster(points, count, int(self.rng.integers(domain.dim)))
        return [Amalgam(self.context, self.settings, size, group) for group in groups]
