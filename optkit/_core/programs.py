"""A `Program` in a run: as its objective, and with a dispatcher that minds its folders."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from optkit._core.constraints import Constraints
from optkit._core.dispatch import Dispatcher, Job
from optkit._core.objective import Objective
from optkit._core.run import Run
from optkit._core.stages.noise.reevaluation import REEVALUATION
from optkit._data.outputs import Scorer, lacks_output
from optkit._data.results import Evaluation, Signs
from optkit._goals.squares import SumOfSquares
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._predictor.estimates import MAX_POINTS
from optkit._program.folders import PARAMS, Pruner, mark_failed, name_of, remove_folders
from optkit._program.placeholders import array_params
from optkit._program.rounding import Rounding, encodings_of
from optkit._program.runner import Outcome, ProgramError, Runner
from optkit._space.encodings import Choice
from optkit._space.space import Space
from optkit._workers.commands import command_workers
from optkit._workers.pool import Lost, Pool, Report, cores_each
from optkit._workers.processes import AttendedPool, WorkerSet

CHANGED_MEASUREMENTS = (
    "measurements has changed, so the residuals of the earlier evaluations no longer hold: begin "
    "afresh, with a new checkpoint"
)


@dataclass(frozen=True)
class ProgramOfRows:
    """A program as a function of a row, to which the number of the evaluation is appended."""

    runner: Runner
    space: Space
    timeout: float | None = None
    workers: WorkerSet | None = None  #: None in an executor or map, where each call starts its own.

    def __call__(self, x: Array) -> Outcome:
        return self.runner.run(self.params(x[:-1]), int(x[-1]), self.timeout, self.workers)

    def params(self, x: Array) -> dict[str, Any]:
        space = self.space
        return space.argument(x) if space.names else array_params(x, space.box.integer)


@dataclass(frozen=True)
class ProgramObjective(Objective):
    """The constraints that the program gives follow those that were passed to `fit`."""

    fun: ProgramOfRows
    squares: SumOfSquares | None = None  #: If the program has measurements.

    @classmethod
    def checked(
        cls, fun: Any, args: Any, constraints: Constraints, space: Space, signs: Signs
    ) -> Self:
        if not (args is None or (isinstance(args, tuple | list) and not args)):
            raise TypeError(f"a Program takes no args, got {checks.show(args)}: use its command")
        if (declared := fun._recipe.declared) and not space.roles:
            raise ValueError(f"outputs has {checks.show(declared)}: give objective the name of one")
        needed = [*space.roles.needed] if space.roles else None
        runner = Runner(fun._recipe, _samples(space), signs, needed)
        if unused := runner.unused:
            checks.warn(
                f"No placeholder in the command or the templates names {checks.show(unused)}. If "
                f"the program reads {PARAMS}, give that as an argument to end this warning",
                UserWarning,
            )
        rounding = Rounding.checked(space, runner.templates)
        scorer = Scorer.of(space, signs)
        return cls(ProgramOfRows(runner, space), (), constraints, signs, scorer, rounding)

    def __call__(self, x: Array) -> Any:
        if not self.constraints:
            return self.fun(x)
        constraints = self.constraints(x[:-1])
        return self.fun(x), constraints

    def with_squares(self, squares: SumOfSquares | None) -> Self:
        measurements = self.fun.runner.recipe.measurements
        if squares and not measurements:
            raise TypeError("with residuals=True, a Program needs measurements to be compared with")
        if measurements and not squares:
            raise TypeError("a Program with measurements needs least_squares, or residuals=True")
        return replace(self, squares=squares)

    def expect_residuals(self, length: int | None) -> None:
        measurements = self.fun.runner.recipe.measurements
        if measurements and length not in (None, measurements.n_residuals):
            raise ValueError(CHANGED_MEASUREMENTS)

    def with_timeout(self, timeout: float | None) -> Self:
        return replace(self, fun=replace(self.fun, timeout=timeout))

    def with_workers(self, workers: WorkerSet) -> Self:
        return replace(self, fun=replace(self.fun, workers=workers))

    def own_pool(self, size: int) -> Pool:
        workers = command_workers(cores_each(size) if size > 1 else None)
        return AttendedPool(self.with_workers(workers), size, workers)

    def describe(self) -> dict[str, Any]:
        recipe = self.fun.runner.recipe
        fields: dict[str, Any] = {"program": recipe.digest}
        if measurements := recipe.measurements:
            fields |= {"measurements": measurements.digest, "measured": measurements.describe()}
        return fields

    def split(self, returned: Any) -> tuple[Outcome, Array]:
        """What the program gave, and the values of the other constraints."""
        return returned if self.constraints else (returned, np.empty(0))

    def read(self, x: Array, returned: Any, duration: float) -> Evaluation:
        outcome, passed = self.split(returned)
        others = passed if len(passed) else None
        if self.squares and (residuals := outcome.residuals) is not None:
            cost = self.squares(residuals)  # It may overflow.
            return Evaluation(
                cost, others, duration, residuals=residuals if cost < math.inf else None
            )
        if self.scorer.roles:
            return self.scorer.score(x, outcome.outputs, others, duration)
        objectives = np.array(outcome.values.objectives) * self.signs
        both = np.concatenate([passed, outcome.values.constraints])
        # A point that has failed need not have the program's constraints, and then has none.
        is_complete = outcome.values.constraints or objectives.max() < math.inf
        constraints = both if len(both) and is_complete else None
        if len(objectives) == 1:
            return Evaluation(objectives.item(), constraints, duration)
        return Evaluation.of_objectives(objectives, constraints, duration)


class ProgramDispatcher(Dispatcher):
    """Also removes the folders that are not to be kept, and stops a program that never works."""

    further_failures = "Further failures give no warning, and keep their folders too."

    def __init__(self, run: Run, objective: Objective, *args: Any) -> None:
        super().__init__(run, objective, *args)
        assert isinstance(objective, ProgramObjective)
        self._program, self._recipe = objective, objective.fun.runner.recipe
        self._pruner = Pruner(self._recipe.folder, self._remove_on_workers)
        self._goes_on = bool(run.record.n_evals or (self._journal and self._journal.is_resuming))
        #: Points of a noisy run that were evaluated again, any of which may become the answer.
        self._finalists: set[str] = set()
        self._first_points = _FirstPoints(max(self._recipe.max_initial_failures, self._pool.size))
        self._n_constraints: int | None = None  #: Known from the first point that has a value.
        self._number = max(run.record.n_evals, self._journal.last_number if self._journal else 0)
        header, digest = self._journal.header if self._journal else {}, self._recipe.digest
        if header.get("measurements") not in (None, objective.describe().get("measurements")):
            raise ValueError(CHANGED_MEASUREMENTS)
        if header.get("program", digest) != digest:
            checks.warn(
                "The command, the templates or the list of files have changed since the checkpoint "
                "was begun, and its values are still used. If they no longer hold, use a new one",
                RuntimeWarning,
            )

    def settle(self, only: Job | None = None) -> None:
        super().settle(only)
        if self._is_live and self._recipe.keep != "all" and not self._may_want_any():
            self._pruner.prune(self._wanted())

    def _enqueue(self, points: Iterable[Array]) -> None:
        points = list(points)
        self._first_points.add(points)
        for x in points:
            self._number += 1
            self._pool.queue.append(np.append(x, self._number))

    def _receive(self, report: Report) -> Report:
        if self._journal and self._program.fun.runner.uses_number:
            self._journal.note_number(int(report.x[-1]))
        return report._replace(x=report.x[:-1])

    def _go_live(self) -> None:
        record = self._run.record
        if record.incumbent.best.fun < math.inf:
            self._n_constraints = record.n_constraints or 0
            self._first_points.has_succeeded = True
        if self._goes_on:  # An earlier call has left these folders, and they may be outdone.
            for name in self._best_or_unsettled():
                self._pruner.adopt(name)
        super()._go_live()

    def _read(self, report: Report) -> Evaluation | BaseException:
        if report.error is not None:
            return report.error
        outcome, passed = self._program.split(report.value)
        if outcome.failure:
            failure = Lost(outcome.failure)
            failure.add_note(outcome.details)
            return failure
        evaluation = self._program.read(report.x, report.value, report.duration)
        before, now = self._n_constraints, _count_constraints(evaluation)
        if before is not None and now not in (None, before):
            return ProgramError(
                f"The program gave {len(outcome.values.constraints)} constraints in "
                f"{outcome.folder}, and {before - len(passed)} for earlier points. Their number "
                "must not change"
            )
        self._first_points.has_succeeded |= not self._program.scorer.roles
        if not evaluation.value < math.inf:
            with contextlib.suppress(OSError):  # Its constraints are kept, even on a full disk.
                mark_failed(outcome.folder, self._reason(outcome, evaluation))
        elif self._recipe.keep != "all":
            self._pruner.add(outcome.folder)
        return evaluation

    def _fail(self, report: Report, error: BaseException) -> tuple[Job, Evaluation]:
        if isinstance(error, ProgramError):  # A fault of the program, and not of this point.
            raise error
        job, evaluation = super()._fail(report, error)
        self._stop_if_all_failed(report.x, evaluation.failure, error)
        return job, evaluation

    def _review(self, report: Report, evaluation: Evaluation) -> None:
        """A simulator leaves out what it cannot measure, so only a misspelling stops it at once."""
        outcome, scorer = self._program.split(report.value)[0], self._program.scorer
        if evaluation.value < math.inf or not scorer.roles:
            return
        loss = Lost(self._reason(outcome, evaluation))
        if lacks_output(evaluation):
            complaint = scorer.complaint(outcome.outputs, "the program")
            is_fatal = self._room <= 0 or scorer.is_misspelt(outcome.outputs)
            if is_fatal and not self._first_points.has_succeeded:
                raise ValueError(f"{complaint} The evaluation is kept.\n{outcome.details}")
            loss.add_note(complaint[0].upper() + complaint[1:])
        loss.add_note(outcome.details)
        self._warn_of_failure(report.x, str(loss), loss)
        self._stop_if_all_failed(report.x, str(loss), loss)

    def _reason(self, outcome: Outcome, evaluation: Evaluation) -> str:
        """Why a point has failed whose output could be read."""
        named = [outcome.outputs.get(name) for name in self._program.scorer.roles.objectives]
        return evaluation.failure or f"it gave {named or outcome.values.objectives}"

    def _stop_if_all_failed(self, x: Array, reason: str | None, error: BaseException) -> None:
        if self._first_points.have_all_failed(x):
            lines = [
                f"The first {self._first_points.count} evaluations all failed, the last since "
                f"{reason}.",
                *getattr(error, "__notes__", []),
                "If the program is sound and many points fail, raise max_initial_failures.",
            ]
            raise ProgramError("\n".join(lines))

    def _answer(self, x: Array, evaluation: Evaluation) -> tuple[Job, Evaluation]:
        job, _ = super()._answer(x, evaluation)
        if evaluation.value < math.inf:  # A replayed one may not yet be on record.
            self._first_points.has_succeeded = True
        if self._n_constraints is None:
            self._n_constraints = _count_constraints(evaluation)
        if job.request.part == REEVALUATION:
            self._finalists.add(self._name(x))
        return job, evaluation

    def _may_want_any(self) -> bool:
        """Whether a model may yet make any earlier point the answer of a noisy run."""
        run = self._run
        is_modelled = bool(run.record.front) or run.limits.max_evals <= MAX_POINTS
        return run.setup.noisy and is_modelled and self._recipe.keep != "failed" and not run.ending

    def _wanted(self) -> set[str]:
        """The points whose folders are to stay for now."""
        if self._recipe.keep == "failed":
            return set()
        names = self._best_or_unsettled()
        return names if self._run.ending else names | self._finalists

    def _best_or_unsettled(self) -> set[str]:
        """Until a point is feasible, the best is the one that comes closest."""
        front, answer = self._run.front, self._run.answer.x
        best = front.X if front and len(front.X) else [answer]
        unsettled = [x for job in self._jobs for x in job.request.X]
        return {self._name(x) for x in [*best, *unsettled] if not np.isnan(x[0])}

    def _name(self, x: Array) -> str:
        return name_of(self._program.fun.params(x), self._recipe.digest)

    def _remove_on_workers(self, folders: list[Path]) -> None:
        with contextlib.suppress(Exception):  # A cluster that is broken reports that elsewhere.
            self._pool.call_on_workers(remove_folders, folders)


class _FirstPoints:
    """The first points that a call begins. Those that finish first would be the ones that crash.

    Once the run has had a success, in any call, it is for `OutageWatch` to judge the failures.
    """

    def __init__(self, count: int) -> None:
        self.count, self.has_succeeded = count, False
        self._n_added = 0
        self._running: list[bytes] = []

    def add(self, points: list[Array]) -> None:
        first = points[: self.count - self._n_added]
        self._running += [x.tobytes() for x in first]
        self._n_added += len(first)

    def have_all_failed(self, failed: Array) -> bool:
        """Take note of one more failure, and tell whether nothing but failures has come."""
        with contextlib.suppress(ValueError):
            self._running.remove(failed.tobytes())
        return self._n_added == self.count and not (self._running or self.has_succeeded)


def _count_constraints(evaluation: Evaluation) -> int | None:
    """None for a failed point that has none."""
    if evaluation.constraints is not None:
        return len(evaluation.constraints)
    return 0 if evaluation.value < math.inf else None


def _samples(space: Space) -> dict[str, list[Any]]:
    """For each variable, its choices or a value of its type."""
    return {
        name: list(encoding.choices) if isinstance(encoding, Choice) else [encoding.value(1.0)]
        for name, encoding in encodings_of(space).items()
    }
