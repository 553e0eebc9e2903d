"""Moves of one integer, after each of which the other variables are optimized again.

Where integers and reals are coupled, by a narrow valley or by a penalty, CMA-ES fits the reals to
one setting of the integers. Any other setting then looks bad, since it needs other reals too.
"""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from optkit._numerics.arrays import Array, Mask
from optkit._searches.base import Batch, Context, Rows, Strategy
from optkit._searches.cma.assisted import cma_of
from optkit._searches.cma.auto import FIRST_STEP, PortfolioIPOP
from optkit._searches.cma.constants import default_size
from optkit._searches.cma.integers import Centering
from optkit._searches.cma.lq import launch
from optkit._searches.cma.search import CMA, Variant
from optkit._searches.cma.stopping import Stopping
from optkit._searches.progress import Progress
from optkit._searches.stops import Stop
from optkit._space.domain import Domain

#: The first step of a trial, as a share of the integer's move. Both are in ranges.
STEP_SHARE = 0.7
#: A trial ends once its steps have shrunk by this factor.
PRECISION = 1e-3
#: It has lost if its gap to the incumbent is so many times what its best and median values have
#: spanned in so many generations.
HOPELESS, WINDOW = 3.0, 4
#: Trials that fail may take so many evaluations for each one of the ordinary runs.
FAILURE_SHARE = 0.5
#: A run is interrupted for trials once its integers have settled, and its reals are this narrow.
SETTLED_SPREAD = 1e-4


class IntegerMove(NamedTuple):
    axis: int
    steps: int
    frees_integers: bool = False  #: Whether the other integers may follow, or only the reals.
    drift: Array | float = 0.0  #: How the other variables are expected to change.


class TrialStop(Stopping):
    """Ends a run as soon as it is clear whether it beats the incumbent."""

    def __init__(self, domain: Domain, size: int, stds: Array) -> None:
        super().__init__(domain, size, stds)
        self._narrow = np.maximum(PRECISION * stds, domain.settled_stds)

    def __call__(
        self, generation: int, ranked: list[float], mean: Array, stds: Array
    ) -> Stop | None:
        stop = super().__call__(generation, ranked, mean, stds)
        lowest, highest = min(islice(self.bests, WINDOW)), max(islice(self.medians, WINDOW))
        if generation >= WINDOW and HOPELESS * (highest - lowest) < lowest - self.to_beat:
            return Stop.DOMINATED
        return Stop.SHRUNK if (stds < self._narrow).all() else stop


class NeighbourTrial(Strategy):
    """A short run of lq-CMA-ES on the `free` variables. The others keep the values of its start."""

    name = CMA.name

    def __init__(
        self, context: Context, start: Array, step: float, to_beat: float, free: Mask
    ) -> None:
        super().__init__(context)
        self.best, self.to_beat, self.n_evals = math.inf, to_beat, 0
        self._start, self._free, whole = start, free, self.domain
        domain = Domain(whole.lower[free], whole.upper[free], whole.centre[free], whole.grid[free])
        variant = Variant(Centering(domain, None), paired=not domain.n_integer, stopping=TrialStop)
        size = max(int(default_size(domain, centering=True)), context.workers)
        inner = replace(context, domain=domain, start=None, step=None)
        self._run = launch(inner, variant, True, start[free], np.full(domain.dim, step), size)
        self._run.inject(start[free])
        cma_of(self._run).stopping.to_beat = to_beat

    def ask(self, n: int | None) -> Batch | None:
        inner = self._run.ask(n)
        self.stop = self._run.stop
        if inner is None:
            return None
        points = np.tile(self._start, (len(inner.points), 1))
        points[:, self._free] = inner.points
        return Batch(points, inner, self.name, False)

    def tell(self, batch: Batch, rows: Rows, values: Array) -> None:
        self.best, self.n_evals = min(self.best, float(values.min())), self.n_evals + len(values)
        self._run.tell(batch.ticket, rows, values)
        self.stop = self._run.stop

    def adopt(self, points: Array, values: Array) -> None:
        """They have other integers, so they say nothing about this run."""


class MixedIPOP(PortfolioIPOP):
    """Between its runs come *trials* of the incumbent's neighbours, each with one integer moved.

    A move that wins is tried again at twice the length, and the other variables are extrapolated.
    When all the neighbours have lost, a narrow run refines what the trials have found.
    """

    def __init__(self, context: Context, progress: Progress, surrogate: bool) -> None:
        super().__init__(context, progress, surrogate)
        self._run = self.current  #: The latest that is not a trial.
        self._was_interrupted = self._has_won = False  #: Since that run began.
        self._origin = progress.point  #: The incumbent when the last trial began.
        self._moves: list[IntegerMove] | None = None  #: Those left to try. The last comes first.
        self._move = IntegerMove(0, 0)
        self._allowance = 0.0  #: The evaluations that trials may still lose.

    def observe(self, batch: Batch, rows: Rows, values: Array) -> None:
        super().observe(batch, rows, values)
        if not isinstance(batch.ticket[0], NeighbourTrial):
            self._allowance += FAILURE_SHARE * len(values)

    def turn_is_over(self) -> bool:
        return super().turn_is_over() or self._has_settled()

    def successor(self) -> Strategy:
        ended = self.current
        if isinstance(ended, NeighbourTrial):
            self._review(ended)
        elif self._has_settled():
            self._was_interrupted = True
        elif not ended.stop:  # It only changes its model.
            self._run = super().successor()
            return self._run
        if trial := self._next_trial():
            return trial
        if self._has_won:
            self._has_won, self._was_interrupted = False, True
            step = np.full(self.domain.dim, SETTLED_SPREAD)
            self._run = self.plan.launch(self.progress.point, step, int(self.plan.size))
        elif self._run.stop:
            self.current, self._was_interrupted = self._run, False
            self._run = super().successor()
        return self._run

    def _has_settled(self) -> bool:
        is_due = self.current is self._run and not self._was_interrupted
        return is_due and self._run.spread < SETTLED_SPREAD

    def _review(self, trial: NeighbourTrial) -> None:
        """After a win come that move twice as long, the same again, and then the neighbours."""
        if not trial.best < trial.to_beat:
            self._allowance -= trial.n_evals
            return
        axis, steps, frees, _ = self._move
        drift = self.progress.point - self._origin
        drift[axis] = 0
        self._has_won, self._origin = True, self.progress.point
        self._moves = [
            move for move in self._neighbours() if move.axis != axis or move.frees_integers
        ]
        if abs(steps) > 1:
            self._moves += [
                IntegerMove(axis, side, frees, side * drift / steps) for side in (-1, 1)
            ]
        self._moves += [IntegerMove(axis, k * steps, frees, k * drift) for k in (1, 2)]

    def _neighbours(self) -> list[IntegerMove]:
        """Trials of the reals alone are cheaper, and are made first."""
        axes = self.rng.permutation(np.flatnonzero(self.domain.integer)).tolist()
        kinds = (True, False) if len(axes) > 1 else (False,)
        return [
            IntegerMove(axis, side, kind) for kind in kinds for axis in axes for side in (-1, 1)
        ]

    def _next_trial(self) -> NeighbourTrial | None:
        domain, best = self.domain, self.progress.point
        if self.context.constrained or self.progress.value == math.inf:  # Nothing to compare with.
            return None
        if self._moves is None or (best != self._origin)[domain.integer].any():
            self._moves = self._neighbours()
        self._origin = best
        while self._moves and self._allowance > 0:
            self._move = axis, steps, frees, drift = self._moves.pop()
            start = best + drift
            start[axis] += steps * domain.grid[axis]
            if domain.lower[axis] < start[axis] < domain.upper[axis]:
                step = min(STEP_SHARE * abs(steps) * domain.grid[axis], FIRST_STEP)
                free = np.arange(domain.dim) != axis if frees else ~domain.integer
                return NeighbourTrial(
                    self.context, domain.snap(start), step, self.progress.value, free
                )
        return None
