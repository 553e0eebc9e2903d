"""The restarts of Nelder-Mead (Doerr et al. 2009).

A *halfrun* is a new search that is paused after a few steps. Only some halfruns are completed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from optkit._numerics.arrays import Array
from optkit._searches.base import Context, Strategy
from optkit._searches.simplex.search import Simplex, SimplexSettings
from optkit._searches.wrappers.chain import Chain
from optkit._searches.wrappers.integers import probed


@dataclass(frozen=True)
class Launcher:
    """Makes simplex searches."""

    context: Context
    settings: SimplexSettings
    step: Array
    probing: bool = True

    def __call__(self) -> Strategy:
        context = self.context
        step = self.step * context.start_box.widths
        search = Simplex(context, self.settings, context.take_start(), step)
        return probed(search, self.probing)


@dataclass(frozen=True)
class HalfrunSettings:
    """The paper's parameters. Their defaults are in the public class."""

    steps: int  #: Of a halfrun, per variable.
    ratio: float  #: Halfruns that wait, for each one that has been completed.
    greed: float  #: The chance that the best halfrun is completed, rather than any.
    max_completed: int  #: After so many, the waiting ones are dropped.


class Halfruns(Chain):
    """Pauses each new search early, and completes one in three, with a bias to the best."""

    def __init__(
        self, context: Context, launch: Callable[[], Strategy], settings: HalfrunSettings
    ) -> None:
        super().__init__(context, launch())
        self.launch = launch
        self.settings = settings
        self.waiting: list[Strategy] = []
        self.completed = 0  #: Counts a search from when it is chosen.
        self.is_halfrun = True

    def turn_is_over(self) -> bool:
        if (
            self.is_halfrun
            and _simplex(self.current).steps >= self.settings.steps * self.domain.dim
        ):
            return True
        return self.current.stop is not None

    def successor(self) -> Strategy:
        if self.current.stop:
            self.context.restart(self.current)
        if self.is_halfrun:
            self.waiting.append(self.current)
        if self.completed >= self.settings.max_completed:
            self.waiting, self.completed = [], 0
        while self.waiting and len(self.waiting) >= self.settings.ratio * self.completed:
            self.completed += 1
            if not (chosen := self.waiting.pop(self._choose())).stop:
                self.is_halfrun = False
                return chosen
        self.is_halfrun = True
        return self.launch()

    def _choose(self) -> int:
        if self.rng.random() < self.settings.greed:
            values = [_simplex(search).best_value for search in self.waiting]
            return values.index(min(values))
        return int(self.rng.integers(len(self.waiting)))


def _simplex(search: Strategy) -> Simplex:
    return cast(Simplex, search.leaf)
