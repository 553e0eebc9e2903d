"""An ask-and-tell loop that is stored in a checkpoint, with the points that are out."""

import contextlib
import copy
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.format import evaluation_line, pending_line
from optkit._checkpoint.lock import InUseError
from optkit._checkpoint.problem import check_problem
from optkit._core import resuming
from optkit._core.conclusion import describe_end
from optkit._core.journal import Bookmark, Journal
from optkit._core.pending import Pending
from optkit._data.cache import keys_of
from optkit._data.outputs import without_roles
from optkit._data.results import Evaluations
from optkit._numerics.arrays import Array
from optkit._space.fixed import Fixed
from optkit._workers.pool import Pace


class Logbook(Pending):
    """The file is open and locked only during a call, so processes may take turns with it.

    A process that finds the file changed rebuilds its search from it.
    """

    stored_in: Path

    def __init__(self, file: CheckpointFile, begun: Pending, method: str, any_seed: bool) -> None:
        """Go on from the file. If that has no evaluations, write those of `begun` to it."""
        run, out = begun.run, _rows(file.contents.pending, begun.run.space.dim)
        problem = resuming.problem_of(run, begun)
        if len(out) and not file.contents.points:
            check_problem(file, run.space, problem, noisy=True)
        scratch = Pending(run, copy.copy(begun.constraints))
        run = resuming.stored_run(file, run, scratch, method, any_seed=any_seed, retry_failed=False)
        earlier = run.record.latest()
        journal = Journal(file, run, Pace(1, asynchronous=False), Bookmark(), retry_failed=False)
        journal.begin(method, problem)
        self._notes = journal.take_in_all()

        super().__init__(run, begun.constraints)
        self.inherit(np.vstack([run.space.check_rows(out), begun.out]))
        self.stored_in, self._limits = file.path, run.limits
        self._stored_out, self._size = file.contents.pending, 0
        results = replace(earlier.results, outputs=earlier.output_rows if earlier.outputs else None)
        self._residuals = file.residuals
        results.residuals = run.record.residuals_at(earlier.X) if run.setup.squares else None
        self._write(file, earlier.X, results, earlier.parts.tolist())

    @property
    def is_current(self) -> bool:
        """Whether the file and the limits are as this object has left them."""
        size = self.stored_in.stat().st_size if self.stored_in.exists() else None
        return size == self._size and self.run.limits == self._limits

    def ask(self, n: int | None, fixed: Fixed | None = None) -> Array:
        with self._locked() as file:
            X = super().ask(n, fixed)
            self._write(file, X[:0], Evaluations([]), [])
        return X

    def tell(self, X: Array, results: Evaluations) -> list[str]:
        with self._locked() as file:
            parts = super().tell(X, results)
            self._write(file, X, results, parts)
        return parts

    @contextlib.contextmanager
    def _locked(self) -> Iterator[CheckpointFile]:
        """After an error in the block, the next call begins from what the file holds."""
        with contextlib.closing(CheckpointFile(self.stored_in, only_appends=True)) as file:
            if file.size != self._size:
                raise InUseError(f"checkpoint {file.path} has just been changed: call again")
            self._size = -1
            yield file

    def _write(
        self, file: CheckpointFile, X: Array, results: Evaluations, parts: list[str]
    ) -> None:
        """An evaluation's line also says that its point is no longer out."""
        run, out, told = self.run, Counter(keys_of(self.out)), Counter(keys_of(X))
        left = self._stored_out - told
        asked, dropped = out - left, left - out
        lines = []
        for row, (x, part) in enumerate(zip(X, parts, strict=True)):
            evaluation = without_roles(results[row], run.space.roles)
            self._residuals.add(evaluation, part, len(x), run.setup.constraint_tol)
            lines.append(evaluation_line(x, evaluation, part, run.setup.signs, self._notes))
            self._notes = {}
        file.append(b"".join(lines))
        if len(X) and (end := describe_end(run)):
            file.extend_last_line({"end": end})
        if asked or dropped:
            file.append(pending_line(_rows(asked, run.space.dim), _rows(dropped, run.space.dim)))
        self._stored_out, self._size = out, file.size


def logbook_at(
    path: Path, present: Pending | None, begin: Callable[[], Pending], method: str, any_seed: bool
) -> Logbook:
    """The loop that is stored at `path`. An optimizer's `present` one is kept while it is that."""
    path = path.absolute()
    if isinstance(present, Logbook) and present.stored_in == path and present.is_current:
        return present
    begun = begin()  # Parameters are checked before a file is made.
    with contextlib.closing(CheckpointFile(path)) as file:
        if present and not file.contents.header:
            begun = present
        elif present and present.run.record.n_evals and not present.stored_in:
            raise ValueError(
                f"checkpoint {path} holds another run than the one that this optimizer has begun: "
                "name a new file, or tell the points to a new optimizer that has this one"
            )
        return Logbook(file, begun, method, any_seed)


def _rows(keys: Counter[bytes], dim: int) -> Array:
    return np.frombuffer(b"".join(keys.elements())).reshape(-1, dim).copy()
