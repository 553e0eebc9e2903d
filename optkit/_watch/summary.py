"""A stored run together with its answer, whether that is one point or a front."""

import numpy as np

from optkit._watch.best import best_point
from optkit._watch.bounds import bound_note
from optkit._watch.snapshot import Snapshot


class Summary:
    """What the status and the report are made from.

    Attributes
    ----------
    best
        The answer with one objective, if any point has a value.
    rows
        The evaluations that make up the answer: none, one, or those of the front.
    bound_notes
        For each variable, which bound the answer has it on; empty if none.
    """

    def __init__(self, run: Snapshot) -> None:
        self.run, self.best = run, best_point(run)
        single = [self.best.row] if self.best else []
        self.rows = run.front if run.has_front else np.array(single, dtype=int)
        self.bound_notes = [
            bound_note(variable, x[self.rows][is_active[self.rows]], x)
            for variable, x, is_active in zip(run.variables, run.x.T, run.is_active.T, strict=True)
        ]

    @property
    def is_feasible(self) -> bool:
        """Whether there is an answer that meets the constraints. With noise, it must on average."""
        if self.best:
            return self.best.maxcv <= self.run.header["constraint_tol"]
        return bool(len(self.rows))

    @property
    def title(self) -> str:
        """What the answer is called."""
        if self.run.has_front:
            return "front"
        if not self.is_feasible:
            return "least infeasible point"
        return "estimated best point" if self.run.is_noisy else "best point"
