"""Tells an outage, in which every evaluation fails, from a region in which the function does."""

import math
from collections.abc import Sequence

from optkit._core.stages.base import Request
from optkit._numerics.arrays import Array

#: The part that tries new points beside those that have worked.
OUTAGE_PROBE = "outage probe"
#: The part that repeats a point which has worked, to see whether it still does.
OUTAGE_CHECK = "outage check"
#: Fewer failures in a row are common at the edge of a failing region.
MIN_STREAK = 8
#: A streak must be this many times as long as the longest that has ended. So a function that
#: fails often pays for a number of checks that is only logarithmic in its budget.
STREAK_GROWTH = 2
#: It must also be this improbable at the run's rate of failures. The limit is so low because a
#: search's failures are not independent.
STREAK_CHANCE = 1e-6
#: The probes that must fail before a point is repeated. In a failing region the first nearly
#: always works, and in an outage they are given back.
N_PROBES = 4
#: An outage is declared once the failed checks are this improbable, since a function may also
#: fail at random.
CHECK_CHANCE = 1e-3


class OutageWatch:
    """Follows the streak of failures at the end of a run, and has a long one checked.

    First come probes: new points that should work. If they all fail, a check evaluates the latest
    point that worked once more. Checks go out one at a time, and only they can show an outage.
    """

    def __init__(self) -> None:
        self.streak = 0  #: The latest evaluations, all of which have failed.
        #: How many of the latest evaluations may have met an outage, once a check has failed.
        self.n_affected = 0
        self.is_confirmed = False
        self.n_probes_left = N_PROBES  #: For this streak.
        self.n_out = 0  #: Probes or a check, whose results are awaited.
        self._worked: Array | None = None  #: The latest point that did.
        self._n_evals = self._n_failed = 0  #: Before the streak.
        self._longest = self._n_failed_checks = 0

    @property
    def has_seen_failure(self) -> bool:
        return bool(self._n_failed or self.streak)

    def observe(self, X: Array, values: Sequence[float], part: str) -> None:
        if not self.streak and not self.n_affected and sum(values) < math.inf:
            self._n_evals += len(values)
            self._worked = X[-1]
            return
        for x, value in zip(X, values, strict=True):
            if self.is_confirmed:  # These were begun before that was known.
                self.n_affected += 1
            elif value < math.inf:
                self._end_streak(x)
            else:
                self._extend_streak(is_check=part == OUTAGE_CHECK)

    def next_check(self) -> Array | None:
        """The point to evaluate again, if the streak is long enough and no answer is awaited."""
        least = max(MIN_STREAK, STREAK_GROWTH * self._longest)
        if self.n_out or self.streak < least:
            return None
        return self._worked if self._chance(self.streak) < STREAK_CHANCE else None

    def settle(self, request: Request) -> None:
        """Stop waiting for these points, if they are probes or a check."""
        if request.part in (OUTAGE_PROBE, OUTAGE_CHECK):
            self.n_out = max(0, self.n_out - len(request.X))

    def reopen(self) -> None:
        """Forget the checks so far, which say nothing of the present."""
        self.n_affected = self._n_failed_checks = 0
        self.is_confirmed = False

    def _end_streak(self, x: Array) -> None:
        self._n_evals += self.streak + 1
        self._n_failed += self.streak
        self._longest, self._worked = max(self._longest, self.streak), x
        self.streak, self.n_probes_left = 0, N_PROBES
        self.reopen()

    def _extend_streak(self, is_check: bool) -> None:
        self.streak += 1
        self._n_failed_checks += is_check
        if self._n_failed_checks:
            self.n_affected = self.streak
            self.is_confirmed = self._chance(self._n_failed_checks) < CHECK_CHANCE

    def _chance(self, count: int) -> float:
        """That of `count` failures in a row, at the rate that Laplace's rule estimates."""
        return ((self._n_failed + 1) / (self._n_evals + 2)) ** count


def count_affected(points: list[Array], values: list[float], parts: list[str]) -> int:
    """How many of the last of these stored evaluations may have met an outage."""
    if OUTAGE_CHECK not in parts:
        return 0
    watch = OutageWatch()
    for x, value, part in zip(points, values, parts, strict=True):
        watch.observe(x[None], [value], part)
    return watch.n_affected
