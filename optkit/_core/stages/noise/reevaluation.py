"""The stage of a noisy run that sets evaluations aside to find out what the answer is.

They are not set aside if a model of the evaluations can do the averaging instead.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from optkit._core.limits import Termination
from optkit._core.stages.base import Request, Stage
from optkit._core.stages.noise.candidates import Candidates
from optkit._core.stages.noise.estimator import Estimator
from optkit._core.stages.noise.successive_halving import RACE, SuccessiveHalving, n_candidates
from optkit._data.incumbent import Answer, Incumbent
from optkit._data.record import Record
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._predictor.estimates import MAX_POINTS, Estimates
from optkit._searches.base import Context
from optkit._space.space import Space

REEVALUATION = "re-evaluation"
#: The answer gets so many times the root of the budget, since its error falls only with the root
#: of its repeats; but at most a fifth, so that a short run still searches. It gets at least one,
#: since the values that led to the answer are biased.
RESERVE_PER_ROOT, RESERVE_DIVISOR = 4, 5
#: Evaluations that go into a first test of whether the target is met.
TEST_SIZE = 12
#: How sure it must be that the target is met, and on how many values that must rest at least.
CONFIDENCE, MIN_MEASURED = 0.999, 5
#: A promising test is doubled while it is below this share of the run.
MAX_TEST_SHARE = 0.1
#: After a test the search gets so many times its size, and at least this share of the run so far.
PAUSE, MIN_PAUSE_SHARE = 8, 0.05


def reserve(n_evals: float) -> float:
    """How many of a run's evaluations go into its answer. An endless run has no final answer."""
    if n_evals == math.inf or n_evals < 2:
        return 0
    return max(1, min(n_evals // RESERVE_DIVISOR, int(RESERVE_PER_ROOT * math.sqrt(n_evals))))


class Reevaluation(Stage):
    """Evaluates the best candidates again: at the end, and when the target seems to be met."""

    _measured: Answer | None  #: The measured mean of the latest winner.
    _reserves: dict[float, int]  #: By the budget, what is left of the reserve if the model answers.

    def __init__(
        self,
        inner: Stage,
        space: Space,
        record: Record,
        context: Context,
        termination: Termination,
        estimator: Estimator,
    ) -> None:
        super().__init__(inner)
        self._space, self._record, self._context = space, record, context
        self._termination, self._estimator = termination, estimator
        self._n_out = 0  #: Points that were handed out and are still expected back.
        self._forget()

    def ask(self, n: int | None, room: float) -> Request | None:
        request: Request | None
        if (X := self._repeats(n)) is not None:
            request = Request(X[: int(min(room, len(X)))], REEVALUATION)
        else:
            spare = self._search_room
            request = self.inner.ask(n, min(room, spare) if spare > 0 else room)
        self._n_out += len(request.X) if request else 0
        return request

    def tell(self, request: Request, results: Evaluations) -> None:
        if request.was_asked:
            self._n_out -= len(results)
        if request.was_asked and request.part == REEVALUATION:
            if self._halving:
                self._halving.tell(request.X, results)
                self._measured = self._halving.verdict()
            return
        self._observe(request.X, results, request.part)
        self.inner.tell(request, results)
        if self._context.restarts:
            self._candidates.cut()

    def put_back(self, request: Request) -> None:
        self._n_out -= len(request.X)
        self.inner.put_back(request)

    def abandon(self, request: Request) -> None:
        self._n_out -= len(request.X)
        self.inner.abandon(request)

    def constrain(self, *, forget: bool) -> None:
        if forget:
            self._forget()
        self.inner.constrain(forget=forget)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        self._n_out = 0
        self._forget()
        self._observe(X, results, self._record.incumbent.best.part)
        self.inner.rebuild(X, results)

    @property
    def may_end(self) -> bool:
        """Whether no more is to be learnt about the answer."""
        if (halving := self._halving) and self._is_final:
            return halving.is_void or halving.n_told >= halving.size
        return not self._record.incumbent.improvements

    @property
    def answer(self) -> Answer:
        """The measured mean of a point, if there is one, and otherwise the best single value."""
        best = self._record.incumbent.best
        return self._measured if self._measured and best.fun > -math.inf else best

    @property
    def proven_value(self) -> float:
        """The upper confidence bound of a measured mean."""
        if self._record.incumbent.value == -math.inf:
            return -math.inf
        measured, halving = self._measured, self._halving
        if measured and halving and halving.n_measured >= MIN_MEASURED:
            return (
                measured.fun + float(stdtrit(halving.n_measured - 1, CONFIDENCE)) * measured.stderr
            )
        return math.inf

    def _forget(self) -> None:
        self._candidates = Candidates(self._space, self._record.incumbent.tolerance)
        self._halving: SuccessiveHalving | None = None
        self._is_final = False
        self._measured = None
        self._reserves = {}
        self._best_draw = self._new_incumbent()  #: Of the single values since the last test.
        self._next_test = 0

    def _new_incumbent(self) -> Incumbent:
        return Incumbent(self._space.dim, self._record.incumbent.tolerance)

    def _observe(self, X: Array, results: Evaluations, part: str) -> None:
        violations = self._record.violations(X, results)
        self._candidates.add(X, results.values, part, violations)
        self._best_draw.offer(X, results.values, violations, part)

    @property
    def _left(self) -> float:
        return self._termination.limits.max_evals - self._record.n_evals - self._n_out

    @property
    def _search_room(self) -> float:
        budget = self._termination.limits.max_evals
        return self._left - self._reserves.get(budget, reserve(budget))

    def _is_closing(self) -> bool:
        """Whether the search has ended, or the time that is left is needed for the answer."""
        termination, count = self._termination, self._record.n_evals
        if termination.end_of_search():
            return True
        max_time = termination.limits.max_time
        if max_time == math.inf or not count:
            return False
        return termination.stopwatch.elapsed * (1 + reserve(count) / count) > max_time

    def _repeats(self, n: int | None) -> Array | None:
        """Points to evaluate again, or None if it is the search's turn."""
        n_evals, target = self._record.n_evals, self._termination.limits.target
        is_closing = self._is_closing()
        is_due = is_closing or self._search_room <= 0
        if is_due and not (is_closing or self._is_final) and self._leaves_it_to_the_model():
            self._halving = self._measured = None
            is_last = self._left > 0 >= self._search_room
            estimated = self._estimator.estimated() if is_last else None
            return self._space.without_strays(estimated.points.X) if estimated else None
        if is_due and not self._is_final:
            self._begin_halving(
                min(self._left, reserve(n_evals)) if is_closing else self._left, True
            )
        elif self._best_draw.value <= target and n_evals >= self._next_test and not self._is_final:
            self._begin_halving(TEST_SIZE, False)
        if (halving := self._halving) and not halving.is_void:
            is_promising = self._measured and self._measured.fun <= target
            if is_promising and halving.size <= halving.n_told < int(MAX_TEST_SHARE * n_evals):
                halving.size *= 2
            if is_due or halving.n_asked < halving.size:
                self._next_test = n_evals + max(
                    PAUSE * halving.size, int(MIN_PAUSE_SHARE * n_evals)
                )
                return halving.ask(n)
        self._is_final &= is_due
        self._measured = None
        return None

    def _leaves_it_to_the_model(self) -> bool:
        """Whether the reserve goes to new points, and the answer comes from the model.

        The model must hold the whole run, and predict better than the mean does. Only a repeat
        tells noise from roughness, so a run that has had none still ends with one.
        """
        budget = self._termination.limits.max_evals
        if budget not in self._reserves and budget <= MAX_POINTS:
            found, X = self._estimator.fit(), self._record.latest().X
            if (
                found
                and found.skill > 0
                and self._gain_of_search(found, X) >= self._gain_of_repeats(found)
            ):
                self._reserves[budget] = int(len(np.unique(X, axis=0)) == len(X))
        return budget in self._reserves

    def _gain_of_search(self, found: Estimates, X: Array) -> float:
        """What the evaluations that are left would gain at the rate of the run's second half."""
        half = len(X) // 2
        earlier = found.predict(X[:half]).min()
        return max(0.0, float(earlier - found.means.item())) * max(1, self._left) / (len(X) - half)

    def _gain_of_repeats(self, found: Estimates) -> float:
        """That of an average over the best evaluated point, and of telling candidates apart."""
        count = n_candidates(self._left)
        averages = self._candidates.best(thorough=True)[:count] if self._left > 1 else []
        X = np.reshape([each.x for each in averages], (-1, self._space.dim))
        gain = found.means.item() - found.predict(X).min(initial=math.inf)
        return gain + (found.noises.item() / math.sqrt(RACE * self._left) if count > 1 else 0.0)

    def _begin_halving(self, size: float, is_final: bool) -> None:
        incumbent = self._record.incumbent
        if not incumbent.improvements or size < 1:
            return
        # One evaluation cannot show whether an average, which was never evaluated, is any good.
        averages = self._candidates.best(thorough=is_final) if size > 1 else []
        recent = (self._best_draw if self._best_draw.value < math.inf else incumbent).best
        # A small race takes only the first few, which should include both kinds of candidate.
        candidates = [*averages[:1], recent, *averages[1:3], incumbent.best, *averages[3:]]
        rows = self._space.without_strays(np.array([each.x for each in candidates]))
        candidates = [replace(each, x=x) for each, x in zip(candidates, rows, strict=True)]
        self._halving = SuccessiveHalving(candidates, int(size), incumbent.tolerance)
        self._is_final, self._best_draw, self._measured = is_final, self._new_incumbent(), None
