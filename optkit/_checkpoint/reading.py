"""A checkpoint for users to look at."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optkit._checkpoint.format import Contents, parse
from optkit._data.results import Evaluations
from optkit._input import checks
from optkit._numerics.arrays import Array

#: What a later call may change in the problem.
CHANGEABLE = "bounds", "variables", "known", "constraint_tol", "noisy"


@dataclass(frozen=True)
class Checkpoint:
    """The evaluations in a checkpoint, in the order in which they finished.

    Attributes
    ----------
    x : array of shape (n, D)
        The points, with a category as its index.
    fun : array of shape (n,), or with several objectives a row for each point
        Their values. A failed point has NaN.
    constraints : array of shape (n, m)
        The constraints' values, feasible at ≤ 0. Without constraints, m is 0.
    header : dict
        The file's first line, with the bounds or variables, ``constraint_tol`` and ``noisy`` of
        the latest call.
    duration : array of shape (n,)
        The seconds that each evaluation took, or NaN if that is not known.
    failure : list of str or None
        Why each evaluation failed, if it did and that is known.
    """

    x: Array
    fun: Array
    constraints: Array
    header: dict[str, Any]
    duration: Array
    failure: list[str | None]


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read the evaluations in a checkpoint as arrays. Its run may still be writing.

    Parameters
    ----------
    path : str or path-like
        What was given to `minimize` or `fit` as ``checkpoint``.

    Returns
    -------
    Checkpoint
        With the columns ``x``, ``fun``, ``constraints``, ``duration`` and ``failure``, and the
        dict ``header``.
    """
    return as_checkpoint(read_contents(checked_path("path", path)))


def read_contents(file: Path) -> Contents:
    """What a file holds, read without its lock."""
    data = file.read_bytes()
    try:
        contents = parse(data, file)
    except ValueError:
        # A run that ends rewrites the end of its last line, and may have done so in mid-read.
        if (again := file.read_bytes()) == data:
            raise
        contents = parse(again, file)
    if contents.header is None:
        raise ValueError(f"{file} holds no checkpoint yet")
    return contents


def as_checkpoint(contents: Contents) -> Checkpoint:
    assert contents.header is not None
    results = Evaluations.of(contents.evaluations)
    table = results.table(results.n_constraints)
    values = results.objective_table(len(contents.signs)) * contents.signs
    latest = {name: contents.latest(name) for name in CHANGEABLE}
    return Checkpoint(
        x=np.reshape(contents.points, (len(table), contents.header["dimension"])),
        fun=values if values.shape[1] > 1 else values[:, 0],
        constraints=table[:, 1:],
        header=contents.header | {name: new for name, new in latest.items() if new is not None},
        duration=np.array(results.durations, dtype=float),
        failure=results.failures or [],
    )


def checked_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, got {checks.show(path)}")
    return Path(path).expanduser()
