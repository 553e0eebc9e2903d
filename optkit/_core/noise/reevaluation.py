"""The ledger of a noisy run, which sets evaluations aside to find out what the answer is."""

import math
from collections.abc import Callable

from scipy.special import stdtrit

from optkit._core.ledger import Answer, Ledger
from optkit._core.limits import Limits
from optkit._core.noise.candidates import Candidates
from optkit._core.noise.successive_halving import SuccessiveHalving
from optkit._numerics.arrays import Array
from optkit._space.box import Space

REEVALUATION = "re-evaluation"
#: Evaluations that go into a first look at whether the target is met.
CHECK = 12
#: How sure it must be that the target is met.
CONFIDENCE = 0.999


def reserve(n_evals: int) -> int:
    """How many of a run's evaluations go into its answer."""
    return min(n_evals // 5, int(4 * math.sqrt(n_evals)))


class Reevaluation(Ledger):
    """Holds a contest at the end of the run, and small ones when the target seems to be met."""

    def __init__(self, space: Space, slack: float) -> None:
        super().__init__(space.dim, slack)
        self.survey = Candidates(space, slack)
        self.n_out = 0  #: Points that were handed out and are still expected back.
        self._space = space
        self._contest: SuccessiveHalving | None = None
        self._is_final = False
        self._verdict: Answer | None = None
        self._guess: tuple[int, Answer | None] = 0, None
        self._luckiest: Answer | None = None  #: Since the last contest.
        self._next_check = 0

    @property
    def answer(self) -> Answer:
        if self.best.fun == -math.inf:
            return self.best
        stage = int(200 * math.log1p(self.n_evals))  # A guess lasts for 0.5% more evaluations.
        if not self._verdict and self._guess[0] != stage:
            self._guess = stage, self.survey.guess()
        return self._verdict or self._guess[1] or self.best

    @property
    def is_satisfied(self) -> bool:
        """Whether the run may end, since no more is to be learnt about its answer."""
        if self._contest and self._is_final:
            return self._contest.is_void or self._contest.n_told >= self._contest.size
        return not self.improvements

    def reaches(self, target: float) -> bool:
        verdict, contest = self._verdict, self._contest
        if verdict and contest and verdict.fun <= target and contest.n_measured >= 5:
            margin = stdtrit(contest.n_measured - 1, CONFIDENCE) * verdict.stderr
            return bool(verdict.fun + margin <= target)
        return super().reaches(-math.inf)

    def room(self, limits: Limits) -> int:
        """How many more points the search may have."""
        return limits.max_evals - reserve(limits.max_evals) - self.n_evals - self.n_out

    def ask(self, n: int | None, limits: Limits, closing: bool) -> Array | None:
        """Points to evaluate again, or None if it is the search's turn."""
        is_due = closing or self.room(limits) <= 0
        if is_due and not self._is_final:
            left = limits.max_evals - self.n_evals - self.n_out
            self._open(min(left, reserve(self.n_evals)) if closing else left, is_final=True)
        elif self._luckiest and self._luckiest.fun <= limits.target and self._may_check:
            self._open(CHECK, is_final=False)
        contest, verdict = self._contest, self._verdict
        if contest and not contest.is_void:
            promising = verdict and verdict.fun <= limits.target
            if promising and contest.size <= contest.n_told < self.n_evals // 10:
                contest.size *= 2
            if is_due or contest.n_asked < contest.size:
                self._next_check = self.n_evals + max(8 * contest.size, self.n_evals // 20)
                return contest.ask(n)
        self._is_final &= is_due
        self._verdict = None
        return None

    def record(
        self, X: Array, values: list[float], source: str, violations: list[float] | None
    ) -> None:
        super().record(X, values, source, violations)
        if source == REEVALUATION:
            self.hear(X, values)
            return
        self.survey.add(X, values, source, violations)
        to_beat = self._luckiest.fun if self._luckiest else math.inf
        for row, value in enumerate(values):
            if value < to_beat and not (violations and violations[row] > self.slack):
                self._luckiest, to_beat = Answer(X[row], value, source), value

    def hear(self, X: Array, values: list[float]) -> None:
        if self._contest:
            self._contest.tell(X, values)
            self._verdict = self._contest.verdict()

    def reassess(self, violation_at: Callable[[Array], float]) -> None:
        super().reassess(violation_at)
        self.survey = Candidates(self._space, self.slack)
        self._contest = self._verdict = self._luckiest = None
        self._guess, self._is_final = (0, None), False

    @property
    def _may_check(self) -> bool:
        return self.n_evals >= self._next_check and not self._is_final

    def _open(self, size: int, is_final: bool) -> None:
        if not self.improvements or size < 2:
            return
        averages = self.survey.candidates(thorough=is_final)
        draws = [self._luckiest or self.best, self.best]
        self._contest = SuccessiveHalving(
            [*averages[:1], draws[0], *averages[1:3], draws[1], *averages[3:]], size, self.slack
        )
        self._is_final, self._luckiest, self._verdict = is_final, None, None
