"""One run: it hands out points, takes their results, and knows when it is over."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from optkit._core.constraints import Constraints, Layout
from optkit._core.convergence import Convergence
from optkit._core.limits import Ending, Limits, Termination
from optkit._core.outage import OUTAGE_CHECK, OUTAGE_PROBE, OutageWatch
from optkit._core.probes import likely_to_work
from optkit._core.stages.backlog import Backlog
from optkit._core.stages.base import Request, Stage
from optkit._core.stages.cache import Caching
from optkit._core.stages.noise.estimator import Estimated, Estimator
from optkit._core.stages.noise.reevaluation import REEVALUATION, Reevaluation
from optkit._core.stages.scaling import Scaling, tiny_groups
from optkit._core.stages.searching import Searching
from optkit._data.direction import direction_of
from optkit._data.front import FrontPoints
from optkit._data.history import TOLD
from optkit._data.incumbent import Answer
from optkit._data.outputs import Scorer, without_roles
from optkit._data.record import Record
from optkit._data.results import Evaluation, Evaluations, Signs, violation
from optkit._goals.squares import SumOfSquares
from optkit._numerics.arrays import Array
from optkit._portfolio.parallel import ParallelSearches
from optkit._predictor.model import Model
from optkit._searches.base import Context, Strategy
from optkit._space.space import Space

logger = logging.getLogger("optkit")


class Setup(NamedTuple):
    """What is fixed for the whole of a run."""

    space: Space
    build: Callable[[Context], ParallelSearches]
    seed: int
    signs: Signs  #: Inside a run, values are minimized.
    noisy: bool
    constraint_tol: float
    squares: SumOfSquares | None = None  #: Only if the function returns residuals.

    @property
    def sign(self) -> float:
        """That of the value, which with several objectives is the first."""
        return self.signs[0]

    @property
    def direction(self) -> str | list[str]:
        return direction_of(self.signs)


class Conclusion(NamedTuple):
    """How a stored run ended. It holds for as long as the run has so many evaluations."""

    n_evals: int
    ending: Ending
    answer: Answer | None  #: None if that is the best point of the record.


class Run:
    """The state of an optimizer. Plain data throughout, so that it pickles."""

    def __init__(
        self,
        setup: Setup,
        limits: Limits,
        budget: int | None,
        workers: int = 1,
        record: Record | None = None,
    ) -> None:
        """`budget` and `workers` are what the search plans for."""
        self.setup, self.space, space = setup, setup.space, setup.space
        self.record = record = record or Record(
            space.dim, setup.constraint_tol, len(setup.signs), space
        )
        rng, start, step = np.random.default_rng(setup.seed), space.start, space.box.step
        self.context = context = Context(
            space.domain, rng, start, step, budget, workers, setup.noisy, len(setup.signs)
        )
        context.start_box.is_flat, context.squares = record.is_flat, setup.squares
        context.equalities, context.n_known = space.known_equalities, space.n_known
        self.termination = Termination(limits, record, context)
        self.n_restarts = 0
        self.halted = False  #: By a callback.
        self.conclusion: Conclusion | None = None
        self.model: Model | None = None  #: The user's, which is kept until the next evaluation.
        self._convergence = Convergence(context, space, record)
        self._guard: Callable[[Array], Array] | None = None  #: Set only during a fit.
        self._declared = Layout()  #: Of the constraints of the latest fit.
        self.outage = OutageWatch()
        self._is_fitting = False  #: Only then are outages checked: else the user sees each failure.

        self.searching = Searching(space, record, context, setup.build, setup.seed)
        groups = [] if setup.noisy else tiny_groups(space)
        scaling = groups and Scaling(self.searching, space, groups, len(setup.signs))
        self._backlog = Backlog(scaling or self.searching)
        self._stage: Stage = self._backlog  #: The outermost.
        searches = self.searching.searches
        self._estimator = Estimator(space, record) if setup.noisy and searches else None
        if self._estimator and record.front:
            self._stage = Stage(self._backlog)  # It keeps `use_cache` from adding one.
        elif self._estimator:
            self._stage = Reevaluation(
                self._backlog, space, record, context, self.termination, self._estimator
            )
        elif not searches or searches.repeats_points or space.repeats_rows:
            self.use_cache()
        if scaling or self.searching.n_due:
            self.use_cache()

    @property
    def limits(self) -> Limits:
        return self.termination.limits

    @property
    def ending(self) -> Ending | None:
        """Why the run is over, if it is."""
        termination, stage, n_evals = self.termination, self._stage, self.record.n_evals
        limits = termination.limits
        if self.halted:
            return Ending.CALLBACK
        if self.conclusion and self.conclusion.n_evals == n_evals:
            return self.conclusion.ending
        if self.outage.n_affected:  # A check has failed. Nothing else counts until that is clear.
            is_over = self.outage.is_confirmed or n_evals >= limits.max_evals or termination.is_late
            return Ending.OUTAGE if is_over else None
        is_reached = self.record.incumbent.value <= limits.target and not self.record.front
        if is_reached and stage.proven_value <= limits.target:
            return Ending.UNBOUNDED if stage.proven_value == -math.inf else Ending.TARGET
        if self.space.domain.is_discrete and stage.is_exhausted:
            return Ending.EXHAUSTED
        if self.space.skips_points and stage.is_exhausted:
            return Ending.RESOLUTION
        if n_evals >= limits.max_evals:
            return Ending.TOL if termination.has_converged else Ending.MAX_EVALS
        if (ending := termination.end_of_search()) and stage.may_end:
            return ending
        if limits.max_time < math.inf and n_evals and termination.is_late:
            return Ending.MAX_TIME
        return None

    @property
    def answer(self) -> Answer:
        stored = self.conclusion
        if stored and stored.answer and stored.n_evals == self.record.n_evals:
            return stored.answer
        answer = self._stage.answer
        is_single_value = answer is self.record.incumbent.best and not self.record.front
        return estimated.answer if is_single_value and (estimated := self.estimated) else answer

    @property
    def front(self) -> FrontPoints | None:
        """With several objectives, the points that the run would report now."""
        if not self.record.front:
            return None
        return (self.estimated or self.record.front).points

    @property
    def estimated(self) -> Estimated | None:
        """What a model makes of a noisy run."""
        may_lag = self._is_fitting and not self.ending
        return self._estimator.estimated(may_lag=may_lag) if self._estimator else None

    @property
    def leaf(self) -> Strategy | None:
        """The search that was last at work; None if every variable is pinned."""
        return searches.leaf if (searches := self.searching.searches) else None

    @property
    def n_put_back(self) -> int:
        return self._backlog.size

    def meets_target(self, evaluation: Evaluation) -> bool:
        """Whether this evaluation, not yet told, will end the run. One noisy value does not."""
        if self.record.front:
            return False
        target = -math.inf if self.setup.noisy else self.limits.target
        return evaluation.value <= target and evaluation.violation <= self.setup.constraint_tol

    def resume(self, limits: Limits) -> None:
        """Go on under new limits."""
        if limits != self.limits:
            self.conclusion = None
        self.termination.change_limits(limits)
        self.halted = False

    def ask(self, n: int | None = None) -> Request | None:
        """The natural batch or up to `n` points, within the budget; None if there is no point."""
        if self.outage.streak and (check := self._outage_check()):
            return check
        termination = self.termination
        while True:
            room = termination.limits.max_evals - self.record.n_evals
            if termination.limits.max_stall < math.inf and termination.stall_room > 0:
                room = min(room, termination.stall_room)
            request = self._stage.ask(n, room)
            if request is None or self._guard is None:
                return request
            if (allowed := self._drop_forbidden(request, self._guard)) or self.ending:
                return allowed

    def ask_exactly(self, n: int) -> list[Request]:
        """`n` points, or as many as a discrete space has left. The caller minds the budget."""
        requests = []
        while n > 0 and (request := self.ask(n)):
            requests.append(request)
            n -= len(request.X)
        return requests

    def put_back(self, request: Request) -> None:
        self._stage.put_back(request)

    def abandon(self, request: Request) -> None:
        self.outage.settle(request)
        (self._stage if request.was_asked else self.searching).abandon(request)

    def tell(self, request: Request, results: Evaluations) -> None:
        """Take a result for each point of a request."""
        if not request.was_asked:
            self._tell_foreign(request, results)
            return
        self.note(request.X, results, request.part)
        if request.part == OUTAGE_CHECK:
            self.outage.settle(request)
        else:
            self._tell_searches(request, results)

    def without_failures(self, n_latest: int) -> "Run":
        """A run that goes on from this one, as if those of its latest points were never tried."""
        self.record.remove_failures(n_latest)
        run = Run(self.setup, self.limits, self.limits.budget, self.context.workers, self.record)
        table = self.record.latest()
        if len(table.X):
            run.outage.observe(run.space.without_strays(table.X), table.values.tolist(), TOLD)
            run.rebuild(table.X, table.results)
        return run

    def within(self, space: Space) -> "Run":
        """A run that goes on from the evaluations of this one, under other roles or constraints."""
        setup, table, first = self.setup._replace(space=space), self.record.latest(), 0
        run = Run(setup, self.limits, self.limits.budget, self.context.workers)
        run.record.residuals = self.record.residuals
        results = replace(
            table.results, durations=table.durations.tolist(), failures=table.failures.tolist()
        )
        if table.outputs:
            results.outputs, scorer = table.output_rows, Scorer.of(space, setup.signs)
            bare = (without_roles(results[row], self.space.roles) for row in range(len(results)))
            results = Evaluations.of([*map(scorer.rescore, table.X, bare)])
        for part, group in groupby(table.parts):
            rows = range(first, first + len(list(group)))
            run.note(table.X[rows], results.take(rows), part)
            first = rows.stop
        if len(table.X):
            run.rebuild(table.X, results)
            run.termination.reopen(run.record.n_evals)
        return run

    def _tell_foreign(self, request: Request, results: Evaluations) -> None:
        """A better point, or a table that the search is to begin from, is a new start."""
        record, termination, before = self.record, self.termination, self.record.n_evals
        self.use_cache()
        self.note(request.X, results, request.part)
        if termination.end_of_search() and record.last_improvement > before:
            termination.reopen(termination.stall.last_progress)
        self._tell_searches(request, results)
        if self.searching.is_outdated and len(results) > 1:
            termination.reopen(record.n_evals)

    def note(self, X: Array, results: Evaluations, part: str) -> None:
        """Put evaluations on record. Unless they are told, `rebuild` must follow."""
        record, termination = self.record, self.termination
        if results.constraints is not None:
            self._expect_constraints(results.n_constraints)
        record.add(X, results, part)
        self.model = None
        repeatable = self.space.without_strays(X) if part == TOLD else X
        self.outage.observe(repeatable, results.values, part)
        self.context.start_box.is_flat = record.is_flat
        if termination.limits.max_stall < math.inf and part != REEVALUATION:
            termination.stall.review(record)
        if record.front and termination.limits.open_ended:
            termination.front.review(record)

    def remember(self, X: Array, results: Evaluations) -> None:
        """Never hand out these points again, unless the function is noisy."""
        if caching := self.use_cache():
            caching.remember(X, results)

    def rebuild(self, X: Array, results: Evaluations) -> None:
        """Replace the search by one that goes on from these evaluations, which are on record."""
        self.use_cache()
        self.context.budget, self.outage.n_out = self.limits.budget, 0
        self._stage.rebuild(X, results)

    @contextmanager
    def subject_to(self, constraints: Constraints, fun_adds_some: bool = False) -> Iterator[None]:
        """Let the run call the constraints itself, to hand out no point that they forbid.

        With `fun_adds_some`, evaluations may come with further constraints of their own.
        """
        self._declared = Layout() if fun_adds_some else constraints.layout
        self._declare_equalities()
        if self.record.n_evals:
            self._reconcile(constraints, fun_adds_some)
        if self.space.rounding:
            self.use_cache()
        self._guard = constraints.hard if constraints.has_hard else None
        self.termination.n_refused, self._is_fitting = 0, True
        try:
            yield
        finally:
            self._guard, self._is_fitting = None, False

    def use_cache(self) -> Caching | None:
        """Add the stage that knows points again, unless noisy. It takes time, so not all do."""
        backlog = self._backlog
        if self._stage is backlog and not isinstance(backlog.inner, Caching):
            backlog.inner = Caching(backlog.inner, self.space, self.context.rng)
        return backlog.inner if isinstance(backlog.inner, Caching) else None

    def _outage_check(self) -> Request | None:
        """A repeat, if one is due. Probes come first, unless noise makes a repeat as useful.

        Both wait for the rest of a batch that was cut short, as they would in an unbroken run.
        """
        if not self._is_fitting or self.n_put_back or (x := self.outage.next_check()) is None:
            return None
        if self.outage.n_probes_left and not self.setup.noisy and self._queue_probes():
            return None
        if self._guard and violation(self._guard(x)) > 0:  # A warm start may have added that rule.
            return None
        self.outage.n_out = 1
        return Request(np.array([x]), OUTAGE_CHECK)

    def _queue_probes(self) -> bool:
        """Make a probe for each worker the next points. False if no new point is found."""
        outage, cache = self.outage, self._backlog.inner
        points = likely_to_work(self.record.latest(), self.space)
        if isinstance(cache, Caching):
            points = filter(cache.reserve, points)
        X = np.array([*itertools.islice(points, min(outage.n_probes_left, self.context.workers))])
        if not len(X):
            outage.n_probes_left = 0
            return False
        outage.n_probes_left, outage.n_out = outage.n_probes_left - len(X), len(X)
        self._backlog.put_back(Request(X, OUTAGE_PROBE))
        return True

    def _expect_constraints(self, count: int) -> None:
        if count > (self.record.n_constraints or 0):
            self._constrain(count, lambda _: math.inf)

    def _constrain(self, count: int, violation_at: Callable[[Array], float]) -> None:
        """Judge earlier points by constraints that are new, and have the searches heed them."""
        self.record.n_constraints = count
        self._declare_equalities()
        if had_values := bool(self.record.incumbent.improvements):
            self.record.incumbent.reassess(violation_at)
            if self.record.front:
                self.record.front.reassess(violation_at)
            if self._estimator:
                self._estimator.forget()
            self.termination.reopen(self.record.n_evals)
        self.use_cache()  # Local searches that begin at the same point take the same differences.
        self._stage.constrain(forget=had_values)

    def _declare_equalities(self) -> None:
        layout, roles, count = self._declared, self.space.roles, self.record.n_constraints or 0
        if roles.measured and (layout.bands or count == roles.n_columns):
            layout = layout.followed_by(roles.begins_equality)
        measured = layout.equalities(count)
        known = self.space.known_equalities
        self.context.equalities = None if measured is None else np.concatenate([known, measured])

    def _reconcile(self, constraints: Constraints, fun_adds_some: bool) -> None:
        """Go on under the constraints of a warm start, which may be other than before."""
        known, best = self.record.n_constraints or 0, self.record.incumbent.best
        values = constraints(best.x) if constraints else np.empty(0)
        if n_last := self.space.roles.n_columns:  # Those of outputs, which must keep their place.
            values = np.pad(values, (0, n_last)) if known else np.empty(0)
        if (len(values) < known and not fun_adds_some) or (n_last and len(values) > known):
            raise ValueError(
                f"warm_start cannot go on, since constraints gives {len(values)} values "
                f"where earlier points had {known}; tell the old points to a new optimizer"
            )
        tolerance, front = self.setup.constraint_tol, self.record.front
        is_ruled_out = best.maxcv <= tolerance < violation(values)
        if front and constraints and not is_ruled_out:
            is_ruled_out = any(violation(constraints(x)) > tolerance for x in front.points.X)
        if len(values) > known or is_ruled_out:
            self._constrain(max(known, len(values)), lambda x: float(violation(constraints(x))))

    def _drop_forbidden(self, request: Request, guard: Callable[[Array], Array]) -> Request | None:
        """The points that keep_feasible allows. The others are answered here, at no cost."""
        try:
            table = np.array([guard(x) for x in request.X])
        except BaseException:
            self.put_back(request)
            raise
        is_outside = violation(table) > 0
        if not is_outside.any():
            return request
        refused = request.select(np.flatnonzero(is_outside))
        results = Evaluations([math.nan] * len(refused.X), table[is_outside])
        self.termination.n_refused += len(results)
        self._expect_constraints(results.n_constraints)
        violations = results.violations(results.n_constraints)
        self.record.incumbent.offer(refused.X, results.values, violations, refused.part)
        self._tell_searches(refused, results)
        return None if is_outside.all() else request.select(np.flatnonzero(~is_outside))

    def _tell_searches(self, request: Request, results: Evaluations) -> None:
        """Pass results on to the searches, and take note of restarts and of convergence."""
        self.outage.settle(request)
        self._stage.tell(request, results)
        termination, restarts = self.termination, self.context.restarts
        tol = termination.limits.tol
        if (tol is None and not restarts) or self.searching.is_outdated:
            return
        if tol is not None and (searches := self.searching.searches):
            if not termination.has_converged:
                termination.has_converged = self._convergence.is_reached(searches, tol, results)
            if termination.has_converged or searches.poll:
                return  # A restart counts only once it is clear that the run goes on.
        for _, reason in restarts:
            self.n_restarts += 1
            termination.restarts.note_restart(self.record)
            best = self.setup.sign * self.record.incumbent.best.fun
            logger.info(
                "Restart %d after %d evaluations, with best value %g (%s)",
                *(self.n_restarts, self.record.n_evals, best, reason),
            )
        restarts.clear()
