"""A run's checkpoint: it gives the run the stored evaluations, then records the new ones."""

import dataclasses
import logging
import math
from itertools import groupby
from typing import Any

import numpy as np

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.format import UNKNOWN_PART, Contents, evaluation_line, header_line, spelled
from optkit._core.conclusion import describe_end, stored_conclusion
from optkit._core.conclusion_v1 import inferred_conclusion
from optkit._core.outage import count_affected
from optkit._core.run import Run
from optkit._core.settings import CallSettings
from optkit._data.history import TOLD
from optkit._data.outputs import without_roles
from optkit._data.results import Evaluation, Evaluations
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

    A run is determined by its seed, its settings and the order of its values. So each stored
    evaluation is replayed under the settings of the call that made it: those of the header, as
    changed by the notes on the lines up to it. This call's own settings take over at the end.
    """

    def __init__(
        self, file: CheckpointFile, run: Run, pace: Pace, bookmark: Bookmark, retry_failed: bool
    ) -> None:
        self._file, self.run, self._bookmark = file, run, bookmark
        stored, first, n_retried = _give_back(file.contents.counted(), bookmark, retry_failed)
        self._stored, roles = stored, run.space.roles
        self._own = self._current = CallSettings(run.limits, pace)
        #: For the next line that is written.
        self._notes: dict[str, Any] = {"retry_failed": n_retried} if n_retried else {}
        self._widening = {  #: What this call has changed in the space.
            name: entries
            for name, entries in ({"known": None} | run.space.describe() | roles.describe()).items()
            if stored.header and entries != stored.latest(name)
        }
        self._is_rebuilt = self._has_written = False
        self._sizes: list[int] = []  #: The batch sizes still to come before `next_point`.
        self._first = self._position = first
        #: Points that the run was told besides, and so are not in the file.
        self._told = run.record.latest() if run.record.n_evals > self._first else None
        #: The run's evaluations, once it has the stored ones.
        self._n_evals = run.record.n_evals + len(stored.points) - self._first
        self.is_resuming = len(stored.points) > self._first  #: Until `conclude_resume`.

        run.use_cache()
        if header := stored.header:
            self._follow_notes(0, header | {"max_evals": header["budget"]})
        self._pass_lines(0, self._first)

    @property
    def pace(self) -> Pace:
        return self._current.pace

    @property
    def header(self) -> dict[str, Any]:
        """Empty if this call has begun the file."""
        return self._stored.header or {}

    def begin(self, method: str, problem: dict[str, Any]) -> None:
        """Make the file ready for more lines."""
        setup = self.run.setup
        self._file.mend()
        if self._stored.header is None:
            fields = {
                "optkit": __version__,
                "method": method,
                **problem,
                **setup.space.roles.describe(),
                "constraint_tol": setup.constraint_tol,
                "noisy": setup.noisy,
                "seed": setup.seed,
                "budget": self.run.context.budget,
                "limits": self._own.limits.describe(setup.sign),
                **self._own.pace._asdict(),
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
        self._pass_lines(self._position + 1, self._position + 1)
        return self._stored.evaluations[self._position - 1]

    def replay_resize(self) -> bool:
        """Repeat the next `resize` that came before the evaluation at `next_point`, if any."""
        if not self._sizes:
            return False
        self._apply(self._current.updated({"batch_size": self._sizes.pop(0)}, self.run.setup))
        return True

    def resize(self, size: int) -> None:
        """Go on with another number of workers."""
        self._notes.setdefault("resized_from", []).append(self.pace.batch_size)
        self._notes["batch_size"] = size
        self._apply(self._current.updated({"batch_size": size}, self.run.setup))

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
        self._pass_lines(first + 1, last)
        X, results = self._stored_rows(0, last)
        if (told := self._told) is not None:
            X = np.concatenate([told.X, X[self._first :]])
            earlier = list(map(told.results.__getitem__, range(len(told.X))))
            results = Evaluations.of(earlier + stored.evaluations[self._first : last])
        run.rebuild(X, results)
        message = "The replay stops after %d evaluations; the next %d are a warm start"
        logger.info(message, first, last - first)

    def take_in_all(self) -> dict[str, Any]:
        """Go on from the evaluations without a replay. Returns the notes for the next line."""
        while self.is_replaying:
            self.rebuild()
        self._is_rebuilt = False  # No replay was tried, so there is none to warn of.
        if self.is_resuming:
            self.conclude_resume()
        return {name: note for name, note in self._notes.items() if name != "warm_start"}

    @property
    def may_be_finished(self) -> bool:
        """Whether the stored run may have ended with its last evaluation."""
        stored = self._stored
        conclusion = stored_conclusion(stored, self.run, self._n_evals)
        return conclusion is not None or stored.parts[-1] == UNKNOWN_PART

    def conclude_resume(self) -> None:
        """Once every stored evaluation is read: end a finished run, and tell the user."""
        stored, run, self.is_resuming = self._stored, self.run, False
        run.outage.reopen()
        if stored.parts[-1] == UNKNOWN_PART:
            X, results = self._stored_rows(0, len(stored.points))
            conclusion = inferred_conclusion(X, results, run, stored.latest("batch_size"))
        else:
            conclusion = stored_conclusion(stored, run, self._n_evals)
            if conclusion and stored.end:
                run.context.iterations = stored.end.get("nit", run.context.iterations)
        if self._widening:
            run.termination.reopen(self._n_evals)
        if not self._widening or run.record.n_evals >= run.limits.max_evals:
            run.conclusion = conclusion
        count = len(stored.points) - self._first
        logger.info("Took over %d evaluations from the checkpoint %s", count, self._file.path)
        is_expected = self._widening or "retry_failed" in self._notes
        is_expected = is_expected or stored.has_asks or TOLD in stored.parts
        if self._is_rebuilt and not (run.ending or is_expected):
            checks.warn(
                f"The checkpoint {self._file.path} cannot be replayed, as with another seed, "
                f"method, release or processor. So the search is rebuilt from its {count} "
                "evaluations: none is lost or repeated, but the run differs from an unbroken one",
                RuntimeWarning,
            )

    @property
    def last_number(self) -> int:
        """The highest that a stored evaluation has, even if it no longer counts."""
        return self._file.contents.last_number

    def note_number(self, number: int) -> None:
        """That of the evaluation which is recorded next. Workers finish in any order."""
        self._notes["number"] = number

    def record(self, x: Array, evaluation: Evaluation, part: str) -> None:
        evaluation = without_roles(evaluation, self.run.space.roles)
        self._file.residuals.add(evaluation, part, len(x), self.run.setup.constraint_tol)
        self._file.append(evaluation_line(x, evaluation, part, self.run.setup.signs, self._notes))
        self._notes, self._has_written = {}, True
        self._bookmark.count += 1
        self._bookmark.last_point = x.tobytes()

    def record_end(self) -> None:
        """Add to the last line how the run has ended, if this call's evaluations ended it."""
        if self._has_written and (end := describe_end(self.run)):
            self._file.extend_last_line({"end": end})

    def restore_limits(self) -> None:
        """Leave the run with the limits of this call, even if the replay was interrupted."""
        self._apply(self._current._replace(limits=self._own.limits))

    def _stored_rows(self, start: int, stop: int) -> tuple[Array, Evaluations]:
        stored = self._stored
        return np.array(stored.points[start:stop]), Evaluations.of(stored.evaluations[start:stop])

    def _pass_lines(self, first: int, last: int) -> None:
        """Make line `last` the next to be replayed, and follow the notes from `first` up to it."""
        for position in range(first, last + 1):
            while self.replay_resize():
                pass
            if notes := self._stored.notes.get(position):
                self._follow_notes(position, notes)
                if notes.keys() & {"bounds", "variables", "known", "objective", "comparisons"}:
                    self.run.termination.reopen(self._n_evals - len(self._stored.points) + position)
        self._position = self._bookmark.count = last
        if last:
            self._bookmark.last_point = self._stored.points[last - 1].tobytes()
        if not self.is_replaying:
            self._take_over()

    def _follow_notes(self, position: int, notes: dict[str, Any]) -> None:
        """Change the run as the call did that began at this line."""
        if "resized_from" in notes:
            first, *self._sizes = notes["resized_from"] + [notes["batch_size"]]
            notes = notes | {"batch_size": first}
        self._apply(self._current.updated(notes, self.run.setup))
        if "resumed" in notes:
            self.run.remember(*self._stored_rows(0, position))

    def _take_over(self) -> None:
        """Change to this call's settings. With fewer workers, a run keeps its batches."""
        own, setup = self._own, self.run.setup
        is_repeatable = not (self._is_rebuilt or self.pace.asynchronous or own.pace.asynchronous)
        if is_repeatable and own.pace.batch_size < self.pace.batch_size:
            own = own._replace(pace=self.pace)
        before = self._current.describe(setup)
        changes = {name: new for name, new in own.describe(setup).items() if new != before[name]}
        if self._position and setup.constraint_tol != self._stored.latest("constraint_tol"):
            changes["constraint_tol"] = spelled(setup.constraint_tol)
        if self._position and setup.noisy and not self._stored.latest("noisy"):
            changes["noisy"] = True
        self._notes |= changes | self._widening | ({"resumed": True} if self._position else {})
        self._follow_notes(self._position, self._notes)

    def _apply(self, settings: CallSettings) -> None:
        run = self.run
        if settings.pace.batch_size != self.pace.batch_size:
            run.context.workers = settings.pace.batch_size
        if settings.limits != run.limits:
            halted = run.halted
            run.resume(settings.limits)
            run.halted = halted
        self._current = settings


def _give_back(
    stored: Contents, bookmark: Bookmark, retry_failed: bool
) -> tuple[Contents, int, int]:
    """The contents without the failures of an outage at their end, or without any failure.

    Also how many of those that remain the run holds, and among how many of the latest lines
    failures were left out.
    """
    values, place = [each.value for each in stored.evaluations], bookmark.place_in(stored.points)
    n_latest = len(values) if retry_failed else count_affected(stored.points, values, stored.parts)
    if (kept := stored.without_failures(n_latest)) is stored:
        return stored, place, 0
    kept.end = None
    n_left_out = sum(not value < math.inf for value in values[len(values) - n_latest : place])
    return kept, place - n_left_out, n_latest
