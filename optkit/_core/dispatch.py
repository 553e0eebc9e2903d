"""Between a run and its evaluations: who answers a point, and what a failure means."""

import contextlib
import logging
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optkit._core.journal import Journal
from optkit._core.objective import Objective
from optkit._core.progress import Progress
from optkit._core.run import Run
from optkit._core.stages.base import Request
from optkit._data.outputs import lacks_output
from optkit._data.results import Evaluation, Evaluations
from optkit._input import checks
from optkit._input.sizes import ConstraintCountError
from optkit._numerics.arrays import Array
from optkit._workers.pool import Lost, Pace, Pool, Report

logger = logging.getLogger("optkit")

#: The characters of an error's text that are kept as the reason of a failure.
MAX_REASON = 500


class ReplayStopped(Exception):
    """The checkpoint goes on with a point that the run has not asked for, or may have ended."""


@dataclass(slots=True, eq=False)
class Job:
    """A request, and those of its evaluations that have come, by row."""

    request: Request
    evaluations: dict[int, Evaluation]


class Dispatcher:
    """Has points answered by the checkpoint while that lasts, and then by the pool.

    A value goes to the first point that waits for it, wherever it came from. So a replay gives
    each point the value that it had before, even where a point is out several times.
    """

    #: The end of the one warning that a run gives of a failed point.
    further_failures = "Further failures go to the logger 'optkit' only, at level INFO."

    def __init__(
        self,
        run: Run,
        objective: Objective,
        pool: Pool,
        journal: Journal | None,
        tolerant: bool,
        progress: bool,
    ) -> None:
        self._objective = objective
        self._run, self._pool, self._journal, self._tolerant = run, pool, journal, tolerant
        self._pace = pool.pace  #: Unless there is a journal, which keeps it.
        self._progress = Progress(run) if progress else None
        self._jobs: dict[Job, None] = {}  #: In the order in which they were asked.
        self._waiting: dict[bytes, deque[tuple[Job, int]]] = {}
        self.n_out = 0  #: Points that were submitted and not yet settled.
        self._n_answered = 0  #: Those of them that have their values.
        self._is_live = self._has_warned = self._has_warned_of_map = False

    @property
    def pace(self) -> Pace:
        return self._journal.pace if self._journal else self._pace

    def resize(self) -> bool:
        """Follow a change in the number of workers, if there is one. Batches only grow."""
        if self._journal and self._journal.is_replaying:
            return self._journal.replay_resize()
        size, pace = self._pool.size, self.pace
        if size == pace.batch_size or (size < pace.batch_size and not pace.asynchronous):
            return False
        if self._journal:
            self._journal.resize(size)
        else:
            self._pace, self._run.context.workers = pace._replace(batch_size=size), size
        return True

    def submit(self, request: Request) -> None:
        job = Job(request, {})
        self._jobs[job] = None
        self.n_out += len(request.X)
        for row, x in enumerate(request.X):
            self._waiting.setdefault(x.tobytes(), deque()).append((job, row))
        if self._is_live:
            self._enqueue(request.X)

    def collect(self, begin_more: bool = True) -> tuple[Job, Evaluation] | None:
        """Wait for one more value; None if no more will come, or not before a `resize`."""
        if not self._waiting:
            return None
        if self._journal and self._journal.is_replaying:
            if (x := self._journal.next_point).tobytes() not in self._waiting:
                raise ReplayStopped
            return self._answer(x, self._journal.replay())
        if self._journal and self._journal.is_resuming:
            if self._journal.may_be_finished:
                raise ReplayStopped
            self._journal.conclude_resume()
        if not self._is_live:
            self._go_live()
        if not begin_more:
            self._pool.queue.clear()
        self._show_progress()
        if (report := self._pool.take()) is None:
            return None
        outcome = self._read(report := self._receive(report))
        if isinstance(outcome, Evaluation):
            answer = self._record(report.x, outcome)
            self._review(report, outcome)
            return answer
        return self._fail(report, outcome)

    def settle(self, only: Job | None = None) -> None:
        """Tell the run what was evaluated, in the order of asking, and put back the rest."""
        jobs = [only] if only else list(self._jobs)
        for job in reversed(jobs):
            request = job.request
            if len(job.evaluations) < len(request.X):
                missing = [row for row in range(len(request.X)) if row not in job.evaluations]
                self._run.put_back(request.select(np.array(missing)))
        if not only:
            self._waiting.clear()
        for job in jobs:
            del self._jobs[job]
            request, rows = job.request, sorted(job.evaluations)
            self.n_out -= len(request.X)
            self._n_answered -= len(rows)
            if rows:
                told = request if len(rows) == len(request.X) else request.select(np.array(rows))
                self._run.tell(told, Evaluations.of([job.evaluations[row] for row in rows]))

    def close(self) -> None:
        """Keep every value that can still be had, and leave nothing running."""
        with contextlib.ExitStack() as stack:  # Each step runs, whatever becomes of those before.
            if self._progress:
                stack.callback(self._progress.close)
            stack.callback(self.settle)
            stack.push(self._pool.cleanup)
            for report in map(self._receive, self._pool.drain()):
                # An error may be the doing of what ends the run, so it is not recorded.
                if isinstance(outcome := self._read(report), Evaluation):
                    self._record(report.x, outcome)

    def _go_live(self) -> None:
        pool, self._is_live = self._pool, True
        if self.pace.batch_size % pool.size:
            logger.warning(
                "The checkpoint keeps its batch size of %d, so some of the %d workers will at "
                "times be idle; asynchronous=True uses them all",
                *(self.pace.batch_size, pool.size),
            )
        if self._journal:
            pool.on_held_back = self._warn_of_map
        pool.n_to_come = lambda: 0 if self._run.ending else self._room
        pool.open()
        unanswered = [
            x
            for job in self._jobs
            for row, x in enumerate(job.request.X)
            if row not in job.evaluations
        ]
        # A replay may have asked for them under a larger budget.
        self._enqueue(unanswered[: int(max(0, min(self._room, len(unanswered))))])

    @property
    def _room(self) -> float:
        """How many more values the budget allows."""
        return self._run.limits.max_evals - self._run.record.n_evals - self._n_answered

    def _enqueue(self, points: Iterable[Array]) -> None:
        self._pool.queue.extend(points)

    def _receive(self, report: Report) -> Report:
        """The report without what `_enqueue` has added to its point."""
        return report

    def _read(self, report: Report) -> Evaluation | BaseException:
        """The evaluation, or the error that says why there is none."""
        if report.error is not None:
            return report.error
        try:
            return self._objective.read(report.x, report.value, report.duration)
        except (TypeError, ValueError) as refusal:
            return refusal

    def _fail(self, report: Report, error: BaseException) -> tuple[Job, Evaluation]:
        """Record a failed point, or raise the error if that is to end the run."""
        is_expected = isinstance(error, Exception if self._tolerant else Lost)
        if not is_expected or isinstance(error, ConstraintCountError):
            raise error
        reason = (str(error) if isinstance(error, Lost) else f"it raised {error!r}")[:MAX_REASON]
        answer = self._record(report.x, Evaluation(math.nan, None, report.duration, reason))
        self._warn_of_failure(report.x, reason, error)
        return answer

    def _review(self, report: Report, evaluation: Evaluation) -> None:
        """Until some point has had every output, a missing one is no fault of its point."""
        if not lacks_output(evaluation):
            return
        if not (self._tolerant and self._has_had_value):
            self._objective.refuse_lack(evaluation)
        self._warn_of_failure(report.x, str(evaluation.failure), Lost())

    @property
    def _has_had_value(self) -> bool:
        unsettled = (each.value for job in self._jobs for each in job.evaluations.values())
        return any(value < math.inf for value in [self._run.record.incumbent.best.fun, *unsettled])

    def _record(self, x: Array, evaluation: Evaluation) -> tuple[Job, Evaluation]:
        job, _ = self._answer(x, evaluation)
        if self._journal:
            self._journal.record(x, evaluation, job.request.part)
        return job, evaluation

    def _answer(self, x: Array, evaluation: Evaluation) -> tuple[Job, Evaluation]:
        claims = self._waiting[key := x.tobytes()]
        job, row = claims.popleft()
        if not claims:
            del self._waiting[key]
        job.evaluations[row] = evaluation
        self._n_answered += 1
        return job, evaluation

    def _show_progress(self) -> None:
        if self._progress:
            self._progress.show(self._run.record.n_evals + self._n_answered)

    def _warn_of_map(self) -> None:
        if not self._has_warned_of_map:
            self._has_warned_of_map = True
            message = (
                "The checkpoint gets a value only when the map given as workers returns it, so a "
                "kill may lose finished evaluations of the current batch. To avoid that, give "
                "workers as an int, an Executor, or the map method itself of a multiprocessing pool"
            )
            checks.warn(message, RuntimeWarning)

    def _warn_of_failure(self, x: Array, reason: str, error: BaseException) -> None:
        space = self._run.space
        point = repr(space.argument(x)) if space.names else f"x = {checks.show(x)}"
        message = f"The evaluation at {point} counts as failed, since {reason}"
        logger.info("%s", message, exc_info=None if isinstance(error, Lost) else error)
        if not self._has_warned:
            self._has_warned = True
            notes = getattr(error, "__notes__", []) if isinstance(error, Lost) else []
            checks.warn("\n".join([f"{message}. {self.further_failures}", *notes]), RuntimeWarning)
