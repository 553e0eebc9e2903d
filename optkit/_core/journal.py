"""A run's checkpoint: it answers from the stored evaluations, then records the new ones."""

import dataclasses
from typing import Any

import numpy as np

from optkit._checkpoint.file import CheckpointFile
from optkit._checkpoint.format import evaluation_line, header_line
from optkit._core.constraints import Constraints
from optkit._core.limits import DEFAULT_BUDGET, Limits
from optkit._core.run import Run
from optkit._numerics.arrays import Array
from optkit._space.box import Space
from optkit._version import __version__
from optkit._workers.pool import Pace


@dataclasses.dataclass
class Bookmark:
    """How much of a checkpoint a run holds, so that `warm_start` does not take it in twice."""

    count: int = 0
    last_point: bytes = b""

    def place_in(self, points: list[Array]) -> int:
        fits = 0 < self.count <= len(points) and points[self.count - 1].tobytes() == self.last_point
        return self.count if fits else 0


def _describe(space: Space, constraints: Constraints) -> dict[str, Any]:
    """The fields of a header that no later call may change."""
    sides = np.column_stack([space.lower, space.upper])
    return {
        "dimension": space.dim,
        "bounds": np.where(np.isinf(sides), np.array(None), sides).tolist(),
        "integrality": space.integer.tolist(),
        "n_constraints": len(constraints.bands),
    }


def check_problem(file: CheckpointFile, space: Space, constraints: Constraints) -> None:
    """Refuse a checkpoint whose evaluations are not of this problem."""
    header, here = file.contents.header, _describe(space, constraints)
    if header is None:
        return
    for name in "dimension", "integrality", "bounds", "n_constraints":
        label, stored, given = name, header[name], here[name]
        if stored != given:
            if isinstance(given, list):
                i = next(i for i in range(space.dim) if stored[i] != given[i])
                label, stored, given = f"{name}[{i}]", stored[i], given[i]
            raise ValueError(
                f"checkpoint {file.path} is of another problem: it has {label} = {stored}, "
                f"and this call has {given}"
            )
    try:
        space.check_points(np.array(file.contents.points))
    except ValueError as error:
        raise ValueError(f"checkpoint {file.path} is damaged: of its points, {error}") from None


class Journal:
    """Replays a checkpoint under the settings that each evaluation was made with.

    A run is determined by its seed, its settings and the order of its values. So the settings
    change at the same evaluation in every replay, and last of all to those of this call.
    """

    def __init__(self, file: CheckpointFile, run: Run, pace: Pace, bookmark: Bookmark) -> None:
        self._file, self._stored, self._run, self._bookmark = file, file.contents, run, bookmark
        self._own_limits, self._own_pace = run.limits, pace  # Those of this call.
        header = self._stored.header or {"budget": run.context.budget, **pace._asdict()}
        self._max_evals = header["budget"]
        self.pace = Pace(header["batch_size"], header["asynchronous"])
        self._notes: dict[str, Any] = {}  #: For the next line that is written.
        self._has_diverged = False
        self._position = -1
        self._move_to(bookmark.place_in(self._stored.points))

    def begin(self, method: str, constraints: Constraints) -> None:
        """Make the file ready for more lines."""
        run = self._run
        self._file.mend()
        if self._stored.header is None:
            fields = {
                "optkit": __version__,
                "method": method,
                **_describe(run.space, constraints),
                "constraint_tol": run.ledger.slack,
                "seed": run.seed,
                "budget": run.context.budget,
                **self._own_pace._asdict(),
            }
            if run.context.noisy:
                fields["noisy"] = True
            self._file.append(header_line(fields))

    @property
    def is_replaying(self) -> bool:
        return self._position < len(self._stored.points)

    @property
    def next_point(self) -> Array:
        return self._stored.points[self._position]

    def replay(self) -> float:
        """The value at `next_point`."""
        self._move_to(self._position + 1)
        return self._stored.values[self._position - 1]

    def skip(self) -> tuple[Array, list[float]]:
        """The evaluations that cannot be replayed, for a warm start.

        They reach to where an earlier call went on after its own warm start, if one did: that
        may have been this same call, which can then be replayed from there.
        """
        stored, first = self._stored, self._position
        later = (i for i, notes in stored.notes.items() if i > first and "warm_start" in notes)
        last = next(later, len(stored.points))
        if last == len(stored.points):
            self._notes["warm_start"] = True
        self._has_diverged = True
        self._move_to(last)
        return np.array(stored.points[first:last]), stored.values[first:last]

    def record(self, x: Array, value: float) -> None:
        self._file.append(evaluation_line(x, value, self._notes))
        self._notes = {}
        self._bookmark.count += 1
        self._bookmark.last_point = x.tobytes()

    def restore_limits(self) -> None:
        """Leave the run with the limits of this call, even if the replay was interrupted."""
        self._impose(self._own_limits)

    def _move_to(self, position: int) -> None:
        for passed in range(self._position + 1, position + 1):
            if (notes := self._stored.notes.get(passed)) or not passed:
                self._follow(notes or {})
        self._position = self._bookmark.count = position
        if position:
            self._bookmark.last_point = self._stored.points[position - 1].tobytes()
        if not self.is_replaying:
            self._take_over()

    def _follow(self, notes: dict[str, Any]) -> None:
        size, asynchronous = self.pace
        self.pace = Pace(notes.get("batch_size", size), notes.get("asynchronous", asynchronous))
        self._max_evals = given = notes.get("max_evals", self._max_evals)
        budget = given or DEFAULT_BUDGET * self._run.space.dim
        self._impose(dataclasses.replace(self._own_limits, max_evals=budget, open_ended=not given))

    def _take_over(self) -> None:
        """Change to this call's settings, but keep the batches of a run that can be repeated."""
        limits, pace = self._own_limits, self._own_pace
        if (max_evals := None if limits.open_ended else limits.max_evals) != self._max_evals:
            self._notes["max_evals"] = max_evals
        is_repeatable = not (self._has_diverged or self.pace.asynchronous or pace.asynchronous)
        if pace != self.pace and not is_repeatable:
            self._notes |= pace._asdict()
            self.pace = pace
        self.restore_limits()

    def _impose(self, limits: Limits) -> None:
        run = self._run
        if limits != run.limits:
            halted = run.halted
            run.resume(limits)
            run.halted = halted
