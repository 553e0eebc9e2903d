"""The public class, which checks and holds what the user says of a program."""

import contextlib
import json
import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from optkit._input import checks
from optkit._program import folders
from optkit._program.inputs import TemplateFile, checked_sources, inner_path, outer_path
from optkit._program.measurements import Measurements
from optkit._program.placeholders import Template, array_params
from optkit._program.recipe import Recipe
from optkit._program.runner import ProgramError, Runner
from optkit._program.sources import checked_outputs

_Path = str | os.PathLike[str]


class Program:
    """An outside program as the function to optimize.

    Each evaluation gets a new folder. There the templates are filled in, and the command is run
    with no shell. A placeholder such as ``{gap}`` stands for a variable, ``{evaluation}`` for the
    number of the evaluation, and ``{here}`` for the current folder, from which the paths below
    also start.

    If the optimizer has an `objective`, outputs are read by name: from lines such as
    ``gain = 31.2``, JSON, a CSV file, or a results file in Dakota's form. Otherwise the value is
    the last line that the program prints: a number for each objective, or JSON such as
    ``{"objectives": [1.5], "constraints": [-0.2]}``. An exit status other than 0, unreadable
    output, or passing ``eval_timeout`` makes a failed point.

    Parameters
    ----------
    command : list of str
        The program and its arguments, which may have placeholders.
    templates : dict, optional
        For a name in the evaluation's folder, the text file with placeholders that it is made of.
    files : dict, optional
        The same for files and whole folders that are copied as they are.
    output : str, optional
        A file in the evaluation's folder, which is read in place of what the program prints.
    outputs : list of str or dict, optional
        Names for plain numbers, in their order. Or for each name where it is found: a regular
        expression with one group, or a dict with ``file``, and ``pattern`` or ``column``. ``row``
        picks a cell, and ``take`` is "last", "first", "min", "max", "mean" or "sum".
    measurements : str, path-like or dict, optional
        A CSV file with which the program's output is compared, for `least_squares`. Its first
        column, such as a time, says where each row was measured. A column such as ``height_std``
        has standard deviations. A dict has the ``file``, and the ``columns`` to compare.
    n_constraints : int, optional
        How many constraints the program gives, which hold at ≤ 0. They may then follow the
        objectives on a plain line of numbers.
    folder : str or path-like, default "runs"
        Where the evaluations' folders are made.
    keep : {"best", "failed", "all"}, default "best"
        Whose folders stay. Those of failed evaluations always do, and with "best" also that of
        the best point, or those of the Pareto front.
    max_initial_failures : int, default 5
        If a call begins with this number of failures, and the run has no success so far, it ends
        with a RuntimeError that shows the program's error output.

    Examples
    --------
    >>> import sys
    >>> import optkit
    >>> program = optkit.Program([sys.executable, "-c", "print(({teeth} - 7) ** 2)"])
    >>> optkit.minimize(program, space={"teeth": optkit.Integer(5, 9)}, rng=0).params
    {'teeth': 7}
    """

    def __init__(
        self,
        command: Sequence[_Path],
        *,
        templates: Mapping[str, _Path] | None = None,
        files: Mapping[str, _Path] | None = None,
        output: _Path | None = None,
        outputs: Sequence[str] | Mapping[str, Any] | None = None,
        measurements: _Path | Mapping[str, Any] | None = None,
        n_constraints: int | None = None,
        folder: _Path = "runs",
        keep: str = "best",
        max_initial_failures: int = 5,
    ) -> None:
        here = Path.cwd()
        if n_constraints is not None:
            n_constraints = checks.whole("n_constraints", n_constraints, least=0)
        sources = checked_sources("templates", templates, here)
        names, named_sources = checked_outputs(outputs)
        self._n_calls = 0
        self._recipe = recipe = Recipe(
            here=here,
            command=_checked_command(command),
            templates={place: TemplateFile.read(source) for place, source in sources.items()},
            files=checked_sources("files", files, here),
            output=None if output is None else inner_path("output", output),
            names=names,
            sources=named_sources,
            measurements=None if measurements is None else Measurements.checked(measurements, here),
            n_constraints=n_constraints,
            folder=outer_path("folder", folder, here),
            keep=checks.choice("keep", keep, ["best", "failed", "all"]),
            max_initial_failures=checks.whole("max_initial_failures", max_initial_failures),
        )
        if recipe.measurements and (outputs or n_constraints):
            raise ValueError("measurements cannot be given together with outputs or n_constraints")
        for path in recipe.written:
            if Template("output", path.as_posix(), []).placeholders:
                raise ValueError(
                    "output takes no placeholder, since each evaluation has a folder of its own, "
                    f"got {checks.show(path.as_posix())}"
                )
        if recipe.folder.exists() and not recipe.folder.is_dir():
            raise NotADirectoryError(f"folder is {recipe.folder}, which is a file")
        for source in recipe.files.values():
            if recipe.folder.resolve().is_relative_to(source.resolve()):
                raise ValueError(f"files would copy {source} into {recipe.folder}, which is in it")

    def __call__(
        self, params: Mapping[str, Any] | ArrayLike, *, eval_timeout: float | None = None
    ) -> Any:
        """Run the program once, to try it or for ask and tell. If it fails, raise a RuntimeError.

        Parameters
        ----------
        params : dict or array
            A value for each placeholder. Those of an array are named ``x0``, ``x1`` and so on.
        eval_timeout : float, optional
            Seconds after which the program is ended.

        Returns
        -------
        float, list or dict
            Its objective, or a list of them. If it gives constraints, a dict with the lists
            ``objectives`` and ``constraints``. With `outputs`, a dict of all that were found. With
            `measurements`, the array of residuals.
        """
        params = _named(params)
        timeout = None if eval_timeout is None else checks.real("eval_timeout", eval_timeout, 0)
        samples = {name: [value] for name, value in params.items()}
        runner = Runner(self._recipe, samples, needed=self._recipe.declared or None)
        runner.check_installed()
        self._n_calls += 1
        outcome = runner.run(params, self._n_calls, timeout)
        if outcome.failure:
            raise ProgramError(f"The program failed, since {outcome.failure}.\n{outcome.details}")
        if missing := [name for name in self._recipe.declared if name not in outcome.outputs]:
            raise ProgramError(
                f"The program gave no output {missing[0]!r}, but only {[*outcome.outputs]}.\n"
                + outcome.details
            )
        if self._recipe.keep == "failed" and not outcome.values.has_nan:
            folders.remove_folders([outcome.folder])
        if outcome.residuals is not None:
            return outcome.residuals
        if self._recipe.declared:
            return outcome.outputs
        objectives, constraints = outcome.values
        if constraints:
            return outcome.values._asdict()
        return objectives if len(objectives) > 1 else objectives[0]

    def folder_of(self, params: Mapping[str, Any] | ArrayLike) -> Path | None:
        """The newest folder of a point such as ``result.params``, or None if none is kept."""
        name = folders.name_of(_named(params), self._recipe.digest)
        return folders.newest_folder(self._recipe.folder, name)

    def __repr__(self) -> str:
        return f"Program({self._recipe.command!r})"


def _checked_command(command: Any) -> list[str]:
    if isinstance(command, str):
        example = ["./solver", "--gap={gap}"]
        with contextlib.suppress(ValueError):
            example = shlex.split(command) or example
        raise TypeError(
            f"command must be a list such as {json.dumps(example)}, since no shell reads it, "
            f"got {command!r}"
        )
    if not isinstance(command, list | tuple) or not command:
        raise TypeError(f"command must be a list of strings, got {checks.show(command)}")
    for index, word in enumerate(command):
        if not (isinstance(word, str | os.PathLike) or checks.is_real(word)):
            raise TypeError(f"command[{index}] must be a string, got {checks.show(word)}")
    return [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in command]


def _named(params: Any) -> dict[str, Any]:
    if isinstance(params, Mapping):
        return dict(params)
    return array_params(checks.floats("params", params).ravel())
