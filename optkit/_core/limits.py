"""When a run ends."""

import math
import time
from dataclasses import dataclass
from enum import Enum

from optkit._core import checks
from optkit._core.ledger import Ledger

#: Evaluations per variable at which a run without `max_evals` ends at the latest.
DEFAULT_BUDGET = 10_000


class Ending(Enum):
    TARGET = "The target was reached"
    MAX_EVALS = "The budget of evaluations is used up"
    MAX_ITER = "The limit on iterations was reached"
    MAX_TIME = "The time is up"
    TOL = "The search has converged"
    SETTLED = "The search has converged, and restarts have stopped paying"
    EXHAUSTED = "The space is exhausted: every point has been evaluated"
    BLOCKED = "The search has stopped finding points that keep_feasible allows"
    UNBOUNDED = "The function returned -inf"
    CALLBACK = "The callback stopped the run"


@dataclass(frozen=True)
class Limits:
    """The user's limits. One that was not given can never be reached."""

    max_evals: int
    open_ended: bool  #: No budget was given, so the run decides when it has had enough.
    max_iter: float
    max_time: float
    target: float
    tol: float | None

    @classmethod
    def checked(
        cls,
        dim: int,
        max_evals: int | None,
        max_iter: int | None,
        max_time: float | None,
        target: float | None,
        tol: float | None,
    ) -> "Limits":
        inf, whole, real = math.inf, checks.whole, checks.real
        return cls(
            max_evals=DEFAULT_BUDGET * dim if max_evals is None else whole("max_evals", max_evals),
            open_ended=max_evals is None,
            max_iter=inf if max_iter is None else whole("max_iter", max_iter),
            max_time=inf if max_time in (None, inf) else real("max_time", max_time, 0),
            target=-inf if target in (None, -inf) else real("target", target),
            tol=None if tol is None else real("tol", tol, 0, inf, closed=True),
        )


class Stopwatch:
    """Seconds since it was made, leaving out the time spent as a pickle."""

    def __init__(self, elapsed: float = 0.0) -> None:
        self._origin = time.monotonic() - elapsed

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._origin

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Stopwatch, (self.elapsed,)


class Payoff:
    """Judges whether restarts still pay.

    They have stopped paying when the last four found nothing better, and the run has gone on
    for as long again as it took to find its best value.
    """

    def __init__(self) -> None:
        self.settled = False
        self._best = math.inf
        self._n_evals = self._fruitless = 0

    def note_restart(self, ledger: Ledger, precision: float) -> None:
        """A gain counts if it is more than the share `precision` of the best value."""
        if not ledger.improvements:
            return
        first, best = ledger.improvements[0][1], ledger.improvements[-1][1]
        if best < self._best - precision * abs(best) - 1e-15 * abs(first - best):
            self._best, self._n_evals, self._fruitless = best, ledger.n_evals, 0
        else:
            self._fruitless += 1
        least = max(2 * self._n_evals, 200 * len(ledger.best.x))
        self.settled = self._fruitless >= 4 and ledger.n_evals >= least
