"""A run's checkpoint: it gives the run the stored evaluations, then records the new ones."""

import dataclasses
import logging
from itertools import groupby
from typing import Any

import numpy as np

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.format import UNKNOWN_PART, evaluation_line, header_line
from optkit._core.conclusion import describe_end, stored_conclusion
from optkit._core.conclusion_v1 import inferred_conclusion
from optkit._core.limits import DEFAULT_BUDGET, Limits
from optkit._core.run import Run
from optkit._data.results import Evaluation, Results
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._version import __version__
from optkit._workers.pool import Pace

logger = logging.getLogger("optkit")


@dataclasses.dataclass
class Bookmark:
    """How much of a checkpoint a run holds, so that `warm_start` does not take it in twice."""

    count: int = 0
    last_point: bytes = b""

    def place_in(self, points: list[Array]) -> int:
        fits = 0 < self.count <= len(points) and points[self.count - 1].tobytes() == self.last_point
        return self.count if fits else 0


class Journal:
    """Replays a checkpoint where it can, and has the search rebuilt from it where it cannot.

    A run is determined by its seed, its settings and the order of its values. So the settings
    change at the same evaluation in every replay, and last of all to those of this call.
    """

    def __init__(self, file: CheckpointFile, run: Run, pace: Pace, bookmark: Bookmark) -> None:
        self._file, self._stored, self.run, self._bookmark = file, file.contents, run, bookmark
        self._own_limits, self._own_pace = run.limits, pace  # Those of this call.
        header = self._stored.header or {"budget": run.context.budget, **pace._asdict()}
        self._max_evals = header["budget"]
        self.pace = Pace(header["batch_size"], header["asynchronous"])
        self._notes: dict[str, Any] = {}  #: For the next line that is written.
        self._widening = {  #: What this call has changed in the space.
            name: entries
            for name, entries in run.space.describe().items()
            if self._stored.header and entries != self._stored.latest(name)
        }
        self._is_rebuilt = self._has_written = False
        self._first = bookmark.place_in(self._stored.points)
        #: Points that the run was told besides, and so are not in the file.
        self._told = run.record.latest() if run.record.n_evals > self._first else None
        self.is_resuming = len(self._stored.points) > self._first  #: Until `conclude_resume`.
        #: The run's evaluations, once it has the stored ones.
        self._n_evals = run.record.n_evals + len(self._stored.points) - self._first
        self._position = -1
        self._move_to(self._first)

    def begin(self, method: str, problem: dict[str, Any]) -> None:
        """Make the file ready for more lines."""
        setup = self.run.setup
        self._file.mend()
        if self._stored.header is None:
            fields = {
                "optkit": __version__,
                "method": method,
                **problem,
                "constraint_tol": setup.constraint_tol,
                "noisy": setup.noisy,
                "seed": setup.seed,
                "budget": self.run.context.budget,
                **self._own_pace._asdict(),
            }
            self._file.append(header_line(fields))

    @property
    def is_replaying(self) -> bool:
        return self._position < len(self._stored.points)

    @property
    def next_point(self) -> Array:
        return self._stored.points[self._position]

    def replay(self) -> Evaluation:
        """The evaluation at `next_point`."""
        self._move_to(self._position + 1)
        return self._stored.evaluations[self._position - 1]

    def rebuild(self) -> None:
        """Put the evaluations that cannot be replayed on record, and go on from all the data.

        They reach to where an earlier call rebuilt the search, if one did: that may have been
        this same call, which can then be replayed from there.
        """
        stored, first, run = self._stored, self._position, self.run
        later = (i for i, notes in stored.notes.items() if i > first and "warm_start" in notes)
        last = next(later, len(stored.points))
        for part, group in groupby(range(first, last), stored.parts.__getitem__):
            rows = list(group)
            run.note(*self._stored_rows(rows[0], rows[-1] + 1), part)
        if last == len(stored.points):
            self._notes["warm_start"] = self._is_rebuilt = True
        self._move_to(last)
        X, results = self._stored_rows(0, last)
        if (told := self._told) is not None:
            X = np.concatenate([told.X, X[self._first :]])
            earlier = [told.results[row] for row in range(len(told.X))]
            results = Results.of(earlier + stored.evaluations[self._first : last])
        run.rebuild(X, results)
        message = "The replay stops after %d evaluations; the next %d are a warm start"
        logger.info(message, first, last - first)

    @property
    def may_be_finished(self) -> bool:
        """Whether the stored run may have ended with its last evaluation."""
        stored = self._stored
        conclusion = stored_conclusion(stored, self.run, self._n_evals)
        return conclusion is not None or stored.parts[-1] == UNKNOWN_PART

    def conclude_resume(self) -> None:
        """Once every stored evaluation is read: end a finished run, and tell the user."""
        stored, run, self.is_resuming = self._stored, self.run, False
        if stored.parts[-1] == UNKNOWN_PART:
            conclusion = inferred_conclusion(*self._stored_rows(0, len(stored.points)), run)
        else:
            conclusion = stored_conclusion(stored, run, self._n_evals)
            if conclusion and stored.end:
                run.context.iterations = stored.end.get("nit", run.context.iterations)
        if not self._widening or run.record.n_evals >= run.limits.max_evals:
            run.conclusion = conclusion
        count = len(stored.points) - self._first
        logger.info("Took over %d evaluations from the checkpoint %s", count, self._file.path)
        if self._is_rebuilt and not (run.ending or self._widening):
            checks.warn(
                f"The checkpoint {self._file.path} was written with another seed, method, release "
                f"or processor, so the search is rebuilt from its {count} evaluations. None is "
                "lost or repeated, but the run will differ from an unbroken one",
                RuntimeWarning,
            )

    def record(self, x: Array, evaluation: Evaluation, part: str) -> None:
        self._file.append(evaluation_line(x, evaluation, part, self.run.setup.sign, self._notes))
        self._notes, self._has_written = {}, True
        self._bookmark.count += 1
        self._bookmark.last_point = x.tobytes()

    def record_end(self) -> None:
        """Add to the last line how the run has ended, if this call's evaluations ended it."""
        if self._has_written and (end := describe_end(self.run)):
            self._file.extend_last_line({"end": end})

    def restore_limits(self) -> None:
        """Leave the run with the limits of this call, even if the replay was interrupted."""
        self._impose(self._own_limits)

    def _stored_rows(self, start: int, stop: int) -> tuple[Array, Results]:
        stored = self._stored
        return np.array(stored.points[start:stop]), Results.of(stored.evaluations[start:stop])

    def _move_to(self, position: int) -> None:
        for passed in range(self._position + 1, position + 1):
            if (notes := self._stored.notes.get(passed)) or not passed:
                self._follow(passed, notes or {})
        self._position = self._bookmark.count = position
        if position:
            self._bookmark.last_point = self._stored.points[position - 1].tobytes()
        if not self.is_replaying:
            self._take_over()

    def _follow(self, position: int, notes: dict[str, Any]) -> None:
        """Change the run as the call did that wrote these notes."""
        size, asynchronous = self.pace
        self._set_pace(Pace(notes.get("batch_size", size), notes.get("asynchronous", asynchronous)))
        self._max_evals = given = notes.get("max_evals", self._max_evals)
        budget = given or DEFAULT_BUDGET * self.run.space.dim
        self._impose(dataclasses.replace(self._own_limits, max_evals=budget, open_ended=not given))
        if "resumed" in notes:
            self.run.remember(*self._stored_rows(0, position))

    def _take_over(self) -> None:
        """Change to this call's settings. With fewer workers, a run keeps its batches."""
        limits, pace = self._own_limits, self._own_pace
        if limits.budget != self._max_evals:
            self._notes["max_evals"] = limits.budget
        is_repeatable = not (self._is_rebuilt or self.pace.asynchronous or pace.asynchronous)
        if pace != self.pace and (pace.batch_size > self.pace.batch_size or not is_repeatable):
            self._notes |= pace._asdict()
            self._set_pace(pace)
        self._notes |= self._widening
        if self._position:
            self._notes["resumed"] = True
            self.run.remember(*self._stored_rows(0, self._position))
        self.restore_limits()

    def _set_pace(self, pace: Pace) -> None:
        if pace.batch_size != self.pace.batch_size:
            self.run.context.workers = pace.batch_size
        self.pace = pace

    def _impose(self, limits: Limits) -> None:
        run = self.run
        if limits != run.limits:
            halted = run.halted
            run.resume(limits)
            run.halted = halted
