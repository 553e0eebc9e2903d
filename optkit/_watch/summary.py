"""A stored run together with its answer, whether that is one point or a front."""

from functools import cached_property

import numpy as np

from optkit._data.outputs import mean_outputs, output_columns
from optkit._numerics.arrays import Array
from optkit._space.stored import columns_of
from optkit._watch.best import best_point
from optkit._watch.bounds import bound_note
from optkit._watch.fronts import knee_of, spread_over
from optkit._watch.snapshot import Snapshot

#: The most points of a front that are listed, besides its knee.
MAX_LISTED = 12


class Summary:
    """What the status and the report are made from.

    Attributes
    ----------
    best
        The answer with one objective, if any point has a value.
    rows
        The evaluations that make up the answer: none, one, or those of the front.
    knee
        That of the front, if it has one.
    bound_notes
        For each variable, which bound the answer has it on; empty if none.
    """

    def __init__(self, run: Snapshot) -> None:
        self.run, self.best = run, best_point(run)
        single = [self.best.row] if self.best else []
        self.rows = run.front if run.has_front else np.array(single, dtype=int)
        knee = knee_of(run.estimated_fun[self.rows] * run.signs)
        self.knee = None if knee is None else int(self.rows[knee])
        self.bound_notes = [
            bound_note(variable, x[self.rows][is_active[self.rows]], x)
            for variable, x, is_active in zip(run.variables, run.x.T, run.is_active.T, strict=True)
        ]

    @property
    def centre(self) -> int | None:
        """The one evaluation that stands for the answer, if there is any."""
        return self.knee if self.knee is not None else next(iter(self.rows.tolist()), None)

    @cached_property
    def listed(self) -> np.ndarray:
        """Rows that are spread over the front, with its ends and its knee among them."""
        run, rows = self.run, self.rows
        size = max(MAX_LISTED, 2 * len(run.signs))
        spread = rows[spread_over(run.estimated_fun[rows] * run.signs, size)]
        return rows[np.isin(rows, spread) | (rows == self.knee)]

    @property
    def is_feasible(self) -> bool:
        """Whether there is an answer that meets the constraints. With noise, it must on average."""
        if self.best:
            return self.best.maxcv <= self.run.header["constraint_tol"]
        return bool(len(self.rows))

    @cached_property
    def outputs(self) -> dict[str, Array]:
        """The named outputs in the rows of the answer. With noise, their means at its point."""
        run = self.run
        if not (run.is_noisy and self.best and run.roles):
            columns = run.outputs | dict(
                zip(run.roles.objectives, run.estimated_fun.T, strict=False)
            )
            names = run.outputs if len(self.rows) else ()
            return {name: columns[name][self.rows] for name in names}
        is_there = (run.x == run.x[self.best.row]).all(axis=1) & ~run.has_failed
        means = mean_outputs(run.outputs, is_there) | {run.roles.objectives[0]: self.best.fun}
        return output_columns([means])

    @cached_property
    def margins(self) -> dict[str, Array]:
        """Those of the constraints that are text, in the rows of the answer."""
        if not (len(self.rows) and self.run.roles.comparisons):
            return {}
        variables = columns_of(self.run.variables, self.run.x[self.rows])
        return self.run.roles.margins(variables, self.outputs, len(self.rows))

    @property
    def title(self) -> str:
        """What the answer is called."""
        if self.run.has_front:
            return "front"
        if not self.is_feasible:
            return "least infeasible point"
        return "estimated best point" if self.run.is_noisy else "best point"
