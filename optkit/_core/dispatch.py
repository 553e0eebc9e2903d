"""Between a run and its evaluations: who answers a point, and what a failure means."""

import contextlib
import inspect
import logging
import os
import traceback
import warnings
from collections import deque
from dataclasses import dataclass

import numpy as np

from optkit._core.constraints import Outcome
from optkit._core.journal import Journal
from optkit._core.objective import as_number
from optkit._core.progress import Progress
from optkit._core.run import Request, Run
from optkit._input.checks import show
from optkit._numerics.arrays import Array
from optkit._workers.pool import Evaluation, Lost, Pace, Pool

logger = logging.getLogger("optkit")


class Diverged(Exception):
    """The checkpoint's next evaluation is of a point that the run has not asked for."""


@dataclass(slots=True, eq=False)
class Job:
    """A request, and those of its values that have come."""

    request: Request
    values: dict[int, float]


class Dispatcher:
    """Has points answered by the checkpoint while that lasts, and then by the pool.

    A value goes to the first point that waits for it, wherever it came from. So a replay gives
    each point the value that it had before, even where a point is out several times.
    """

    def __init__(
        self, run: Run, pool: Pool, journal: Journal | None, tolerant: bool, progress: bool
    ) -> None:
        self._run, self._pool, self._journal, self._tolerant = run, pool, journal, tolerant
        self._progress = Progress(run) if progress else None
        self._jobs: dict[Job, None] = {}  #: In the order in which they were asked.
        self._waiting: dict[bytes, deque[tuple[Job, int]]] = {}
        self.n_out = 0  #: Points that were submitted and not yet settled.
        self._n_answered = 0  #: Those of them that have their values.
        self._is_live = self._has_warned = self._has_warned_of_map = False

    @property
    def pace(self) -> Pace:
        return self._journal.pace if self._journal else self._pool.pace

    def submit(self, request: Request) -> None:
        job = Job(request, {})
        self._jobs[job] = None
        self.n_out += len(request.X)
        for row, x in enumerate(request.X):
            self._waiting.setdefault(x.tobytes(), deque()).append((job, row))
        if self._is_live:
            self._pool.queue.extend(request.X)

    def collect(self, begin_more: bool = True) -> tuple[Job, float] | None:
        """Wait for one more value; None if no more will come."""
        if not self._waiting:
            return None
        if self._journal and self._journal.is_replaying:
            if (x := self._journal.next_point).tobytes() not in self._waiting:
                raise Diverged
            return self._answer(x, self._journal.replay())
        if not self._is_live:
            self._go_live()
        if not begin_more:
            self._pool.queue.clear()
        self._show_progress()
        if (evaluation := self._pool.take()) is None:
            return None
        evaluation = _checked(evaluation)
        if (error := evaluation.error) is None:
            return self._record(evaluation)
        if not isinstance(error, Exception if self._tolerant else Lost):
            raise error
        answer = self._record(evaluation)
        self._report_failure(evaluation.x, error)
        return answer

    def settle(self, only: Job | None = None) -> None:
        """Tell the run what was evaluated, in the order of asking, and put back the rest."""
        jobs = [only] if only else list(self._jobs)
        for job in reversed(jobs):
            request = job.request
            if len(job.values) < len(request.X):
                missing = [row for row in range(len(request.X)) if row not in job.values]
                self._run.put_back(request.part(np.array(missing)))
        if not only:
            self._waiting.clear()
        for job in jobs:
            del self._jobs[job]
            request, rows = job.request, sorted(job.values)
            self.n_out -= len(request.X)
            self._n_answered -= len(rows)
            if rows:
                part = request if len(rows) == len(request.X) else request.part(np.array(rows))
                self._run.tell(part, [job.values[row] for row in rows])

    def close(self) -> None:
        """Keep every value that can still be had, and leave nothing running."""
        with contextlib.ExitStack() as stack:  # Each step runs, whatever becomes of those before.
            if self._progress:
                stack.callback(self._progress.close)
            stack.callback(self.settle)
            stack.push(self._pool.cleanup)
            for evaluation in map(_checked, self._pool.drain()):
                if evaluation.error is None:  # An error may be the doing of what ends the run.
                    self._record(evaluation)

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
        pool.open()
        unanswered = [
            x for job in self._jobs for row, x in enumerate(job.request.X) if row not in job.values
        ]
        # A replay may have asked for them under a larger budget.
        room = self._run.limits.max_evals - self._run.ledger.n_evals - self._n_answered
        pool.queue.extend(unanswered[: max(0, room)])

    def _record(self, evaluation: Evaluation) -> tuple[Job, float]:
        answer = self._answer(evaluation.x, evaluation.value)
        if self._journal:
            self._journal.record(evaluation.x, evaluation.value)
        return answer

    def _answer(self, x: Array, value: float) -> tuple[Job, float]:
        claims = self._waiting[key := x.tobytes()]
        job, row = claims.popleft()
        if not claims:
            del self._waiting[key]
        job.values[row] = value
        self._n_answered += 1
        return job, value

    def _show_progress(self) -> None:
        if self._progress:
            self._progress.show(self._run.ledger.n_evals + self._n_answered)

    def _warn_of_map(self) -> None:
        if not self._has_warned_of_map:
            self._has_warned_of_map = True
            message = (
                "The checkpoint gets a value only when the map given as workers returns it, so a "
                "kill may lose finished evaluations of the current batch. To avoid that, give "
                "workers as an int, an Executor, or the map method itself of a multiprocessing pool"
            )
            warnings.warn(message, RuntimeWarning, _levels_to_caller())

    def _report_failure(self, x: Array, error: BaseException) -> None:
        is_lost = isinstance(error, Lost)
        reason = str(error) if is_lost else f"it raised {error!r}"
        message = f"The evaluation at x = {show(x)} counts as failed, since {reason}"
        logger.info("%s", message, exc_info=None if is_lost else error)
        if not self._has_warned:
            self._has_warned = True
            advice = "Further failures go to the logger 'optkit' only, at level INFO."
            warnings.warn(f"{message}. {advice}", RuntimeWarning, _levels_to_caller())


def _checked(evaluation: Evaluation) -> Evaluation:
    """The evaluation with its value as a float, or with the error that says why it is none."""
    if type(evaluation.value) in (float, Outcome):
        return evaluation
    try:
        return Evaluation(evaluation.x, as_number(evaluation.value))
    except (TypeError, ValueError) as refusal:
        return Evaluation(evaluation.x, error=refusal)


def _levels_to_caller() -> int:
    """The stack level of the user's call, which is what a warning should point at."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    stack = traceback.walk_stack(inspect.currentframe())
    return [frame.f_code.co_filename.startswith(package) for frame, _ in stack].index(False)
