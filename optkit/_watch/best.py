"""The answer of a stored run with one objective."""

import math
from typing import NamedTuple

import numpy as np

from optkit._checkpoint.format import UNKNOWN_PART
from optkit._core.stages.noise.candidates import MAX_VALUE, mean_and_error
from optkit._core.stages.noise.reevaluation import REEVALUATION
from optkit._data.results import violation
from optkit._numerics.arrays import Array
from optkit._watch.snapshot import Snapshot

#: So many evaluations in a row at one point are taken for the measurement of an answer.
MIN_REPEATS = 3


class BestPoint(NamedTuple):
    row: int  #: Its first evaluation.
    fun: float  #: In the user's sign.
    maxcv: float
    stderr: float = math.nan
    basis: str = ""  #: How the value of a noisy function was estimated.


def best_point(run: Snapshot) -> BestPoint | None:
    """The best feasible point, or else the least infeasible. None if no point has a value."""
    if run.has_front or run.has_failed.all():
        return None
    if not run.is_feasible.any():
        rows = np.flatnonzero(~run.has_failed)
        return _single(run, rows[run.violations[rows].argmin()])
    lowest = _single(run, np.where(run.is_feasible, run.values[:, 0], math.inf).argmin())
    if not run.is_noisy or math.isinf(lowest.fun):
        return lowest
    estimate = _stored(run) or _repeated(run) or _modelled(run)
    return estimate or lowest._replace(basis="a single evaluation, and so probably too good")


def _single(run: Snapshot, row: np.integer) -> BestPoint:
    return BestPoint(int(row), run.fun[row, 0], run.violations[row])


def _first_row(points: Array, point: Array) -> int | None:
    rows = np.flatnonzero((points == point).all(axis=1))
    return int(rows[0]) if len(rows) else None


def _stored(run: Snapshot) -> BestPoint | None:
    """The answer that a finished run gave."""
    answer = (run.contents.end or {}).get("answer")
    if not answer or (row := _first_row(run.x, answer["x"])) is None:
        return None
    fun, maxcv, stderr = (float(answer[key]) for key in ("fun", "maxcv", "fun_stderr"))
    return BestPoint(row, fun, maxcv, stderr, "the run's final estimate")


def _repeated(run: Snapshot) -> BestPoint | None:
    """The point that the run has last been measuring, if it is feasible on average."""
    if run.contents.parts[-1] not in (REEVALUATION, UNKNOWN_PART):
        return None
    others = np.flatnonzero((run.x != run.x[-1]).any(axis=1))
    rows = np.arange(others[-1] + 1 if len(others) else 0, len(run))
    rows = rows[np.abs(run.fun[rows, 0]) < MAX_VALUE]
    if len(rows) < MIN_REPEATS:
        return None
    maxcv = float(violation(run.constraints[rows].mean(axis=0)))
    if maxcv > run.header["constraint_tol"]:
        return None
    fun, stderr = mean_and_error(run.fun[rows, 0])
    basis = f"the mean of {len(rows):,} repeats"
    return BestPoint(_first_row(run.x, run.x[-1]) or 0, fun, maxcv, stderr, basis)


def _modelled(run: Snapshot) -> BestPoint | None:
    if (found := run.estimates) is None:
        return None
    fun, basis = run.signs[0] * found.means.item(), "estimated by a model of the evaluations"
    return BestPoint(found.rows.item(), fun, found.violations.item(), found.stderrs.item(), basis)
