"""When a run ends."""

import math
import time
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from optkit._data.record import Record
from optkit._data.results import Signs
from optkit._input import checks
from optkit._numerics import pareto
from optkit._numerics.arrays import Array
from optkit._searches.base import Context

#: Evaluations per variable at which a run without `max_evals` ends at the latest.
DEFAULT_BUDGET = 10_000
#: Such a run ends earlier when so many restarts in a row have found nothing better, but not
#: before it has had so many evaluations per variable.
FRUITLESS_RESTARTS, LEAST_BUDGET = 4, 200
#: A restart has found something better if it gains this share of the value. With constraints the
#: share is larger, since using up more of `constraint_tol` is no progress.
GAIN, CONSTRAINED_GAIN = 1e-9, 1e-5
#: For a minimum of 0, this share of the run's whole gain is taken for a rounding error.
ROUNDING = 1e-15
#: With several objectives it ends once doubling the evaluations has moved the front by less than
#: this share of its extent, on average over so many of its points.
FRONT_GAIN, FRONT_SAMPLE = 1e-3, 1000
#: Points that `keep_feasible` may refuse per variable, and per evaluation, before a run gives up.
REFUSALS_PER_VARIABLE, REFUSALS_PER_EVALUATION = 2000, 100


class Ending(Enum):
    TARGET = "The target was reached"
    MAX_EVALS = "The budget of evaluations is used up"
    MAX_ITER = "The limit on iterations was reached"
    MAX_TIME = "The time is up"
    TOL = "The search has converged"
    MAX_STALL = "The best value has stopped improving"
    SETTLED = "Restarts have stopped finding better points"
    FRONT_SETTLED = "The front has stopped improving"
    EXHAUSTED = "The space is exhausted: every point has been evaluated"
    RESOLUTION = "The search finds no new point among those that the program's input can hold"
    BLOCKED = "The search has stopped finding points that keep_feasible allows"
    OUTAGE = "A point that had worked now fails too, as in an outage"
    UNBOUNDED = "The function returned an infinite value that nothing can beat"
    CALLBACK = "The callback stopped the run"


@dataclass(frozen=True)
class Limits:
    """The user's limits. One that was not given is infinite."""

    max_evals: float = math.inf
    open_ended: bool = False  #: No budget was given, so the run decides when it has had enough.
    max_iter: float = math.inf
    max_time: float = math.inf
    target: float = -math.inf  #: In the sign that is minimized.
    tol: float | None = None
    max_stall: float = math.inf
    ftol: float = 0.0

    @classmethod
    def checked(cls, dim: int, signs: Signs, **given: Any) -> "Limits":
        inf, whole, real, sign = math.inf, checks.whole, checks.real, signs[0]
        max_evals, max_iter, max_time, target, tol, max_stall, ftol = map(given.get, LIMITS)
        max_evals = None if max_evals in (None, inf) else max_evals
        ftol = real("ftol", ftol, 0, inf, closed=True)
        for name, value in ("target", target), ("tol", tol), ("ftol", ftol or None):
            if value is not None and len(signs) > 1:
                raise ValueError(
                    f"{name}={checks.show(value)} has no meaning when direction is a list of "
                    f"{len(signs)}: end the run with max_evals, max_time, max_stall or a callback"
                )
        if ftol and max_stall is None:
            raise ValueError(
                f"ftol={ftol!r} has no effect without max_stall: the run ends after max_stall "
                "evaluations with no gain above ftol"
            )
        return cls(
            max_evals=DEFAULT_BUDGET * dim if max_evals is None else whole("max_evals", max_evals),
            open_ended=max_evals is None,
            max_iter=inf if max_iter in (None, inf) else whole("max_iter", max_iter),
            max_time=inf if max_time in (None, inf) else real("max_time", max_time, 0),
            target=-inf if target in (None, -sign * inf) else sign * real("target", target),
            tol=None if tol is None else real("tol", tol, 0, inf, closed=True),
            max_stall=inf if max_stall in (None, inf) else whole("max_stall", max_stall),
            ftol=ftol,
        )

    def describe(self, sign: float) -> dict[str, float]:
        """Those of `STORED_LIMITS` that were given, in the user's sign."""
        given = {
            name: value
            for name in STORED_LIMITS
            if (value := getattr(self, name)) not in (getattr(Limits, name), math.inf)
        }
        return given | ({"target": sign * self.target} if "target" in given else {})

    def with_stored(self, stored: dict[str, float], sign: float) -> "Limits":
        """These limits, but for those that `describe` gave."""
        values: dict[str, Any] = {
            name: stored.get(name, getattr(Limits, name)) for name in STORED_LIMITS
        }
        values["target"] = sign * stored.get("target", -sign * math.inf)
        return replace(self, **values)

    @property
    def budget(self) -> int | None:
        """The evaluations that a search can plan for, if that is known."""
        return None if self.open_ended or self.max_evals == math.inf else int(self.max_evals)


#: The parameters of an optimizer that are limits.
LIMITS = ("max_evals", "max_iter", "max_time", "target", "tol", "max_stall", "ftol")
#: Those that a replay needs besides the budget, since they can change which points are asked for.
STORED_LIMITS = ("max_iter", "target", "tol", "max_stall", "ftol")


class Termination:
    """Judges whether the search is to stop, though budget and time may be left."""

    def __init__(self, limits: Limits, record: Record, context: Context) -> None:
        self.limits, self._record, self._context = limits, record, context
        self.stopwatch = Stopwatch()
        self.stall = StallStop(limits.ftol)
        self.restarts, self.front = RestartStop(), FrontStop()
        self.has_converged = False
        self._reopened = 0
        self.n_refused = 0  #: Points that `keep_feasible` has ruled out.

    def change_limits(self, limits: Limits) -> None:
        self.has_converged &= limits.tol == self.limits.tol
        self.limits = limits
        self._recount_stall()

    def reopen(self, n_evals: int) -> None:
        """After so many evaluations the problem has changed, so the search has not ended yet."""
        self.has_converged, self._reopened = False, n_evals
        self.restarts, self.front = RestartStop(), FrontStop()
        self._recount_stall()

    def _recount_stall(self) -> None:
        self.stall = StallStop(self.limits.ftol)
        self.stall.review(self._record)

    @property
    def is_late(self) -> bool:
        return self.stopwatch.elapsed >= self.limits.max_time

    @property
    def stall_room(self) -> float:
        """The evaluations that `max_stall` leaves, if none of them makes progress."""
        since = max(self.stall.last_progress, self._reopened)
        return since + self.limits.max_stall - self._record.n_evals

    def end_of_search(self) -> Ending | None:
        limits = self.limits
        if self.has_converged:
            return Ending.TOL
        if self.n_refused and self.n_refused > self._allowed_refusals():
            return Ending.BLOCKED
        if limits.max_stall < math.inf and self.stall_room <= 0:
            return Ending.MAX_STALL
        if self._context.iterations >= limits.max_iter:
            return Ending.MAX_ITER
        if limits.open_ended and self.restarts.is_due:
            return Ending.SETTLED
        if limits.open_ended and self.front.is_due:
            return Ending.FRONT_SETTLED
        return None

    def _allowed_refusals(self) -> int:
        dim, n_evals = self._context.domain.dim, self._record.n_evals
        return REFUSALS_PER_VARIABLE * max(1, dim) + REFUSALS_PER_EVALUATION * n_evals


class Stopwatch:
    """Seconds since it was made, leaving out the time spent as a pickle."""

    def __init__(self, elapsed: float = 0.0) -> None:
        self._origin = time.monotonic() - elapsed

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._origin

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Stopwatch, (self.elapsed,)


class StallStop:
    """Finds the last evaluation that made progress, for `max_stall`.

    Progress is a feasible value more than `ftol` below the last one that counted, so small gains
    add up. Until there is a feasible value, it is a smaller violation. With several objectives it
    is a new point on the front.
    """

    def __init__(self, ftol: float) -> None:
        self.last_progress = 0  #: As a count of evaluations.
        self._ftol = ftol
        self._value = math.inf
        self._n_read = 0

    def review(self, record: Record) -> None:
        improvements = record.incumbent.improvements
        if not improvements:
            self.last_progress = record.incumbent.last_approach
        elif record.front:
            self.last_progress = record.last_improvement
            return
        for n_evals, value, _ in improvements[self._n_read :]:
            if self._value == math.inf or value < self._value - self._ftol:
                self.last_progress, self._value = n_evals, value
        self._n_read = len(improvements)


class RestartStop:
    """Ends a run that has no budget once restarts stop finding better points.

    Besides, the run must have gone on for as long again as it took to find its best value.
    """

    def __init__(self) -> None:
        self.is_due = False
        self._best = math.inf
        self._n_evals = self._n_fruitless = 0

    def note_restart(self, record: Record) -> None:
        if not (improvements := record.incumbent.improvements):
            return
        first, best = improvements[0].fun, improvements[-1].fun
        gain = CONSTRAINED_GAIN if record.n_constraints else GAIN
        if best < self._best - gain * abs(best) - ROUNDING * abs(first - best):
            self._best, self._n_evals, self._n_fruitless = best, record.n_evals, 0
        else:
            self._n_fruitless += 1
        least = max(2 * self._n_evals, LEAST_BUDGET * len(improvements[0].x))
        self.is_due = self._n_fruitless >= FRUITLESS_RESTARTS and record.n_evals >= least


class FrontStop:
    """Ends a run that has no budget once twice the evaluations have hardly moved the front."""

    def __init__(self) -> None:
        self.is_due = False
        self._front: Array | None = None
        self._n_evals = 0  #: When that was the front.

    def review(self, record: Record) -> None:
        assert record.front is not None
        first = LEAST_BUDGET * len(record.incumbent.best.x) // 2
        if record.n_evals < max(2 * self._n_evals, first):
            return
        old, new = self._front, record.front.points.values
        if old is not None and len(old) and len(new):
            both, sample = np.vstack([old, new]), new[:: 1 + len(new) // FRONT_SAMPLE]
            gain = pareto.mean_gain(*(pareto.to_unit_cube(each, both) for each in (old, sample)))
            self.is_due = gain < FRONT_GAIN
        self._front, self._n_evals = new, record.n_evals
