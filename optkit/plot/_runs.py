"""The forms in which a run may be given, brought into one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._checkpoint.reading import Checkpoint, read_checkpoint
from optkit._core.optimizer import Optimizer
from optkit._data.direction import signs_of
from optkit._data.results import Signs, violation
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._space.space import column_name
from optkit._space.stored import StoredVariable, variables_of
from optkit._watch.fronts import front_of


class History(NamedTuple):
    """A run with one objective: its improvements, the last of them repeated at the run's end."""

    nfev: np.ndarray
    fun: Array
    x: Array
    signs: Signs
    variables: list[StoredVariable]  #: Empty unless they have names.
    is_noisy: bool
    estimate: OptimizeResult | None  #: A noisy run's result.

    @property
    def draw(self) -> str:
        return f"{'lowest' if self.signs[0] > 0 else 'highest'} single draw"


class FrontHistory(NamedTuple):
    """A run with several objectives: its front, and the feasible evaluations that led to it."""

    fun: Array
    x: Array
    signs: Signs
    variables: list[StoredVariable]
    n_evals: int
    numbers: np.ndarray  #: Of those evaluations, from 1.
    values: Array  #: Theirs, in the user's sign.


def history_of(run: Any) -> History | FrontHistory:
    if isinstance(run, Optimizer):
        run = run.result_
    elif isinstance(run, str | os.PathLike):
        run = read_checkpoint(run)
    if isinstance(run, Checkpoint):
        return _of_checkpoint(run)
    if isinstance(run, OptimizeResult) and "history" in run:
        return _of_result(run)
    raise TypeError(
        "a run must be a result of optkit, a fitted optimizer or a checkpoint, "
        f"got {checks.show(run)}"
    )


def labelled(runs: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    """The histories of each label. Runs in one picture must agree in their objectives."""
    groups = [(label, [*map(history_of, group)]) for label, group in _groups(runs)]
    signs = {history.signs for _, histories in groups for history in histories}
    if not signs:
        raise ValueError(f"runs must hold at least one run, got {checks.show(runs)}")
    if len(signs) > 1 and max(map(len, signs)) > 1:
        raise ValueError("runs must all have the same direction, if one has several objectives")
    return groups


def _of_checkpoint(run: Checkpoint) -> History | FrontHistory:
    signs, variables = _problem(run.header)
    values = run.fun.reshape(-1, len(signs)) * signs
    counts = _counts(values, run.constraints, run.header)
    if len(signs) > 1:
        rows = front_of(values, counts)[:: int(signs[0])]
        led_to_it = np.flatnonzero(counts) + 1, run.fun[counts]
        return FrontHistory(run.fun[rows], run.x[rows], signs, variables, len(values), *led_to_it)
    best = np.minimum.accumulate(np.r_[np.inf, np.where(counts, values[:, 0], np.inf)])
    (rows,) = np.nonzero(best[1:] < best[:-1])
    steps = _until(len(values), rows + 1, run.fun[rows], run.x[rows])
    return History(*steps, signs, variables, bool(run.header.get("noisy")), None)


def _of_result(run: OptimizeResult) -> History | FrontHistory:
    header, history = getattr(run, "_problem", {}), run.history
    signs, variables = _problem(header)
    if len(signs) == 1:
        if "cost_stderr" in run:  # A noisy fit, whose `fun` is the residuals.
            run = OptimizeResult(run, fun=run.cost, fun_stderr=run.cost_stderr)
        is_noisy = "fun_stderr" in run
        steps = _until(run.nfev, history.nfev, history.fun, history.x)
        return History(
            *steps, signs, variables, is_noisy, run if is_noisy and len(history) else None
        )
    names = [variable.name for variable in variables]
    fun = np.column_stack(
        [run.evaluations[column_name(f"fun{i}", names)] for i in range(len(signs))]
    )
    counts = [each for name, each in run.evaluations.items() if name.rstrip("_") == "feasible"][-1]
    # A long run keeps only its latest evaluations, so the front may have others.
    numbers = np.r_[history.nfev, np.flatnonzero(counts) + run.nfev - len(fun) + 1]
    values = np.r_[history.fun, fun[counts]]
    return FrontHistory(run.fun, run.x, signs, variables, run.nfev, numbers, values)


def _problem(header: Mapping[str, Any]) -> tuple[Signs, list[StoredVariable]]:
    variables = variables_of(header) if "variables" in header else []
    return signs_of(header.get("direction", "minimize")), variables


def _counts(values: Array, constraints: Array, header: Mapping[str, Any]) -> np.ndarray:
    """Which evaluations are feasible and have not failed."""
    return (violation(constraints) <= header["constraint_tol"]) & (values < np.inf).all(axis=1)


def _until(end: int, nfev: np.ndarray, fun: Array, x: Array) -> tuple[np.ndarray, Array, Array]:
    if not len(nfev):
        return nfev, fun, x
    return np.r_[nfev, end], np.r_[fun, fun[-1]], np.r_[x, x[-1:]]


def _is_run(thing: Any) -> bool:
    return isinstance(thing, OptimizeResult | str) or not isinstance(thing, Iterable)


def _groups(runs: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    if len(runs) == 1 and not _is_run(runs[0]):
        if isinstance(runs[0], Mapping):
            return [(str(k), [v] if _is_run(v) else list(v)) for k, v in runs[0].items()]
        runs = list(runs[0])
    return [(_label(run, number), [run]) for number, run in enumerate(runs, 1)]


def _label(run: Any, number: int) -> str:
    if isinstance(run, str | os.PathLike):
        return Path(run).stem
    return type(run).__name__ if isinstance(run, Optimizer) else f"run {number}"
