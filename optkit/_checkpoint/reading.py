"""A checkpoint for users to look at."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optkit._checkpoint.format import Contents, parse
from optkit._data.outputs import Scorer, output_columns
from optkit._data.results import Evaluations
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._predictor.model import Model, Surfaces
from optkit._space.stored import columns_of, roles_of, variables_of

#: What a later call may change in the problem.
CHANGEABLE = "bounds", "variables", "known", "objective", "comparisons", "constraint_tol", "noisy"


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
        The constraints' values, feasible at ≤ 0. Without constraints, m is 0. Texts that name
        outputs come last.
    header : dict
        The file's first line, with the bounds or variables, ``constraint_tol`` and ``noisy`` of
        the latest call.
    duration : array of shape (n,)
        The seconds that each evaluation took, or NaN if that is not known.
    failure : list of str or None
        Why each evaluation failed, if it did and that is known.
    outputs : dict
        An array of shape (n,) for each named output, with NaN where it did not come.
    """

    x: Array
    fun: Array
    constraints: Array
    header: dict[str, Any]
    duration: Array
    failure: list[str | None]
    outputs: dict[str, Array]

    @functools.cached_property
    def model(self) -> Model:
        """A regression model of the evaluations, with `predict`, `importances` and `r2`."""
        variables, fun = variables_of(self.header), np.c_[self.fun]
        return Model(Surfaces(self.header, variables, self.x, fun, self.constraints, self.outputs))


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
        dicts ``outputs`` and ``header``, and a ``model``.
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
    if contents.latest("objective"):
        try:
            header = _latest_header(contents)
            columns = functools.partial(columns_of, variables_of(header))
            contents.rescore(Scorer(roles_of(header), contents.signs, columns))
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(f"checkpoint {file} is damaged: {error}") from None
    return contents


def as_checkpoint(contents: Contents) -> Checkpoint:
    assert contents.header is not None
    results = Evaluations.of(contents.evaluations)
    table = results.table(results.n_constraints)
    values = results.objective_table(len(contents.signs)) * contents.signs
    return Checkpoint(
        x=np.reshape(contents.points, (len(table), contents.header["dimension"])),
        fun=values if values.shape[1] > 1 else values[:, 0],
        constraints=table[:, 1:],
        header=_latest_header(contents),
        duration=np.array(results.durations, dtype=float),
        failure=results.failures or [],
        outputs=output_columns(results.outputs or []),
    )


def _latest_header(contents: Contents) -> dict[str, Any]:
    assert contents.header is not None
    latest = {name: contents.latest(name) for name in CHANGEABLE}
    return contents.header | {name: new for name, new in latest.items() if new is not None}


def checked_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, got {checks.show(path)}")
    return Path(path).expanduser()
