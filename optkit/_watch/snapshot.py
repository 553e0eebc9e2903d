"""A run, as its checkpoint shows it at one moment. Reading takes no lock and writes nothing."""

import math
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from optkit._checkpoint.format import FORMAT
from optkit._checkpoint.reading import as_checkpoint, read_contents
from optkit._data.results import violation
from optkit._numerics.arrays import Array, Mask
from optkit._predictor.estimates import Estimates, best_estimates
from optkit._predictor.model import Surfaces
from optkit._space.space import column_name
from optkit._space.stored import StoredVariable, active, columns_of, roles_of, variables_of
from optkit._watch.fronts import front_of

#: The name of the format lies within so many first bytes, even after blank lines.
OPENING_LENGTH = 100


class Snapshot:
    """Its arrays have a row for each evaluation.

    Attributes
    ----------
    fun, values
        A column for each objective: in the user's sign, and in the sign that is minimized.
    is_feasible
        Whether the evaluation has a value, and meets the constraints.
    is_active
        Whether each variable exists at the point.
    outputs, margins
        A column for each named output, and for each constraint that is text.
    n_given_back
        The failures that no longer count, and have no row.
    age
        The seconds since the file was last written.
    is_live
        Whether a run on this machine is writing it; None where the system does not say.
    """

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FileNotFoundError(f"there is no checkpoint file {path}")
        # Asked first, so that a run which ends meanwhile does not seem to have been stopped.
        self.path, self.is_live = path, _is_locked(path)
        self.age = max(0.0, time.time() - path.stat().st_mtime)
        #: If the run is kept in a sheet, the number that each evaluation's row has there.
        self.sheet_rows: list[int] | None = None
        whole = read_contents(path)
        self.contents = whole.counted()
        self.n_given_back = len(whole.points) - len(self.contents.points)
        stored = as_checkpoint(self.contents)
        self.header, self.signs = stored.header, self.contents.signs
        self.x, self.constraints, self.durations = stored.x, stored.constraints, stored.duration
        self.fun = stored.fun.reshape(-1, len(self.signs))
        self.values = self.fun * self.signs
        self.has_failed: Mask = ~(self.values.max(axis=1) < math.inf)
        try:
            self.variables = [*map(_fitted, variables_of(self.header), self.x.T)]
            self.is_active = active(self.variables, self.x)
            self.roles, self.outputs = roles_of(self.header), stored.outputs
            columns = columns_of(self.variables, self.x) if self.roles.comparisons else {}
            self.margins = self.roles.margins(columns, self.outputs, len(self.x))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"checkpoint {path} is damaged: {error}") from None
        self.violations = violation(np.column_stack([self.constraints, *self._known_excess()]))
        low, high = np.array([(each.low, each.high) for each in self.variables]).T
        #: Which rows were told from outside the ranges. They are not feasible.
        self.is_outside: Mask = ((self.x < low) | (self.x > high)).any(axis=1)
        self.violations[self.is_outside] = math.inf
        self.is_feasible = ~self.has_failed & (self.violations <= self.header["constraint_tol"])

    def _known_excess(self) -> Iterator[Array]:
        """A column for each known constraint, which rows from before it was added may break."""
        for each in self.roles.comparisons:
            if each not in self.roles.measured:
                is_named = [variable.name in each.names for variable in self.variables]
                yield np.where(self.is_active[:, is_named].all(axis=1), -self.margins[each.text], 0)

    def __len__(self) -> int:
        return len(self.x)

    def number_of(self, row: int) -> int:
        """What the user calls an evaluation by."""
        return self.sheet_rows[row] if self.sheet_rows else row + 1

    @property
    def has_front(self) -> bool:
        return len(self.signs) > 1

    @cached_property
    def front(self) -> np.ndarray:
        """Its rows, rising in the first objective as the user sees it."""
        rows = self.estimates.rows if self.estimates else front_of(self.values, self.is_feasible)
        return rows[:: int(self.signs[0])]

    @cached_property
    def is_noisy(self) -> bool:
        """Format 1 does not say, but only a noisy run has two values for one point."""
        if "noisy" in self.header:
            return bool(self.header["noisy"])
        rows = np.column_stack([self.x, self.fun])[~self.has_failed]
        return len(np.unique(rows[:, :-1], axis=0)) < len(np.unique(rows, axis=0))

    @property
    def objectives(self) -> list[str]:
        """Their names, as in a result's `evaluations`."""
        if self.roles:
            return [*self.roles.objectives]
        suffixes = map(str, range(len(self.signs))) if self.has_front else [""]
        return [self.column_name(f"fun{suffix}") for suffix in suffixes]

    def column_name(self, name: str) -> str:
        return column_name(name, [variable.name for variable in self.variables])

    @cached_property
    def surfaces(self) -> Surfaces:
        """The model of each output."""
        problem = self.header | {"noisy": self.is_noisy}
        return Surfaces(problem, self.variables, self.x, self.fun, self.constraints, self.outputs)

    @cached_property
    def estimates(self) -> Estimates | None:
        """What a model makes of a noisy run, as in the run itself."""
        if not self.is_noisy or (self.values[self.is_feasible] == -math.inf).any():
            return None
        others = np.where(self.violations > violation(self.constraints), self.violations, 0.0)
        excess, tolerance = np.c_[self.constraints, others], self.header["constraint_tol"]
        return best_estimates(self.variables, self.x, self.values, excess, tolerance)

    @cached_property
    def estimated_fun(self) -> Array:
        """`fun`, with estimates in place of the values of a noisy front."""
        fun = self.fun.copy()
        if self.has_front and self.estimates:
            fun[self.estimates.rows] = self.estimates.means * self.signs
        return fun


def is_checkpoint(path: Path) -> bool:
    """Whether it is a file that begins as one does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(OPENING_LENGTH)


def _fitted(variable: StoredVariable, numbers: Array) -> StoredVariable:
    """The variable, checked against its numbers. They also give a distribution its scale."""
    if not (fits := variable.can_be(numbers)).all():
        raise ValueError(f"{variable.name!r} cannot be {numbers[~fits][0]}")
    return variable.scaled_to(numbers)


def _is_locked(path: Path) -> bool | None:
    """Linux lists its locks. Trying the lock could turn away a run that is just starting."""
    inode = f":{path.stat().st_ino} "  # Some file systems list the device under another number.
    try:
        locks = Path("/proc/locks").read_text().splitlines()
    except OSError:
        return None
    return any(" WRITE " in lock and inode in lock for lock in locks)
