"""When a run ends."""

import math
import time
from dataclasses import dataclass
from enum import Enum

from optkit._core.ledger import Ledger
from optkit._input import checks

#: Evaluations per variable at which a run without `max_evals` ends at the latest.
DEFAULT_BUDGET = 10_000


class Ending(Enum):
    TARGET = "The target was reached"
    MAX_EVALS = "The budget of evaluations is used up"
    MAX_ITER = "The limit on iterations was reached"
    MAX_TIME = "The time is up"
    TOL = "The search has converged"
    MAX_STALL = "The best value has stopped improving"
    SETTLED = "Restarts have stopped finding better points"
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
    max_stall: float
    ftol: float

    @classmethod
    def checked(
        cls,
        dim: int,
        max_evals: int | None,
        max_iter: int | None,
        max_time: float | None,
        target: float | None,
        tol: float | None,
        max_stall: int | None,
        ftol: float,
    ) -> "Limits":
        inf, whole, real = math.inf, checks.whole, checks.real
        ftol = real("ftol", ftol, 0, inf, closed=True)
        if ftol and max_stall is None:
            raise ValueError(
                f"ftol={ftol!r} has no effect without max_stall: the run ends after max_stall "
                "evaluations with no gain above ftol"
            )
        return cls(
            max_evals=DEFAULT_BUDGET * dim if max_evals is None else whole("max_evals", max_evals),
            open_ended=max_evals is None,
            max_iter=inf if max_iter is None else whole("max_iter", max_iter),
            max_time=inf if max_time in (None, inf) else real("max_time", max_time, 0),
            target=-inf if target in (None, -inf) else real("target", target),
            tol=None if tol is None else real("tol", tol, 0, inf, closed=True),
            max_stall=inf if max_stall in (None, inf) else whole("max_stall", max_stall),
            ftol=ftol,
        )


class Stall:
    """Finds the last evaluation that made progress, for `max_stall`.

    Progress is a feasible value more than `ftol` below the last one that counted, so small gains
    add up. Until there is a feasible value, it is a smaller violation.
    """

    def __init__(self, ftol: float) -> None:
        self.last_progress = 0  #: As a count of evaluations.
        self._ftol = ftol
        self._value = math.inf
        self._n_read = 0

    def review(self, ledger: Ledger) -> None:
        if not ledger.improvements:
            self.last_progress = ledger.last_approach
        for n_evals, value, _ in ledger.improvements[self._n_read :]:
            if self._value == math.inf or value < self._value - self._ftol:
                self.last_progress, self._value = n_evals, value
        self._n_read = len(ledger.improvements)


class Stopwatch:
    """Seconds since it was made, leaving out the time spent as a pickle."""

    def __init__(self, elapsed: float = 0.0) -> None:
        self._origin = time.monotonic() - elapsed

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._origin

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Stopwatch, (self.elapsed,)


class RestartStop:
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
