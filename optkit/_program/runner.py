"""One evaluation of a program: prepare a folder, run the command there, and read the result."""

import contextlib
import itertools
import math
import os
import signal
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from optkit._data.results import Signs
from optkit._program import inputs, launching
from optkit._program.folders import PARAMS, STDERR, STDOUT, make_folder, mark_failed
from optkit._program.output import Unreadable, Values, read_values
from optkit._program.placeholders import HERE, Template
from optkit._program.recipe import Recipe
from optkit._program.text import last_lines
from optkit._workers.commands import command_workers
from optkit._workers.pool import Lost
from optkit._workers.processes import WorkerSet

#: The lines at the end of each stream that an error shows, and the characters of each line.
SHOWN_LINES, SHOWN_WIDTH = 10, 300


class ProgramError(RuntimeError):
    """A program has failed, and there is no run that could go on without its value."""


class Outcome(NamedTuple):
    folder: Path
    values: Values
    failure: str | None = None  #: Why there are no values.
    details: str = ""  #: For the user, if it failed: its folder, and the end of its output.


class Runner:
    """A program whose placeholders are known to fit the variables.

    Parameters
    ----------
    samples
        For each variable, its choices or one of its values.
    signs
        Those of the objectives that the program must give, if they are known.
    """

    def __init__(
        self,
        recipe: Recipe,
        samples: Mapping[str, Collection[Any]],
        signs: Signs = (),
    ) -> None:
        if HERE in samples:
            raise ValueError("a variable cannot be named 'here', since {here} is a folder")
        self.recipe, self._signs = recipe, signs
        self._samples = {**samples, HERE: [str(recipe.here)]}
        self._words = [
            Template(f"command[{index}]", word, samples, has_columns=_may_have_columns(word))
            for index, word in enumerate(recipe.command)
        ]
        self._templates = {
            place: Template(str(file.source), file.text, samples)
            for place, file in recipe.templates.items()
        }
        self.templates = [*self._words, *self._templates.values()]
        for template in self.templates:
            template.check(self._samples)

    @property
    def unused(self) -> list[str]:
        """The variables that the program does not seem to get."""
        recipe = self.recipe
        texts = [*recipe.command, *(file.text for file in recipe.templates.values())]
        used = {HERE}.union(*(template.names for template in self.templates))
        is_in_file = any(PARAMS in text for text in texts) and not recipe.provides(Path(PARAMS))
        return [name for name in self._samples if name not in used and not is_in_file]

    def check_installed(self) -> None:
        """Refuse a program that this machine lacks. A variable may choose among several."""
        names = sorted(self._words[0].names)
        for chosen in itertools.product(*map(self._samples.__getitem__, names)):
            program = self._words[0].fill(dict(zip(names, chosen, strict=True)))
            launching.locate(program, self.recipe, Path())

    def run(
        self, params: Mapping[str, Any], timeout: float | None, workers: WorkerSet | None = None
    ) -> Outcome:
        """Evaluate a point through one of these `command_workers`, or through one of its own."""
        if workers is None:
            with contextlib.closing(command_workers()) as own:
                return self.run(params, timeout, own)
        folder = make_folder(self.recipe.folder, params, self.recipe.digest)
        self._write_inputs(folder, params)
        output = self.recipe.output
        filled = (folder / output).read_bytes() if output in self.recipe.templates else None
        try:
            self._execute(self._command(folder, params), folder, timeout, workers)
            return Outcome(folder, self._read(folder, filled))
        except Lost as loss:
            if workers.closing.is_set():  # The run was interrupted, and the point has not failed.
                raise
            mark_failed(folder, str(loss))
            return Outcome(folder, Values([], []), str(loss), self._details(folder))

    def _write_inputs(self, folder: Path, params: Mapping[str, Any]) -> None:
        recipe = self.recipe
        for place, source in recipe.files.items():
            inputs.copy(source, folder / place)
        if recipe.output and recipe.output not in recipe.templates:
            inputs.remove_copy(folder / recipe.output)  # It would be an old result.
        for place, template in self._templates.items():
            # In most formats a backslash begins an escape. In a batch file, / begins an option.
            here = str(recipe.here) if launching.is_batch_file(place) else recipe.here.as_posix()
            recipe.templates[place].write(folder / place, template.fill({**params, HERE: here}))

    def _command(self, folder: Path, params: Mapping[str, Any]) -> list[str] | str:
        """An option such as ``--degree={degree}`` is left out where its variable is inactive."""
        values = {**params, HERE: str(self.recipe.here)}
        program, *arguments = (
            word.fill(values)
            for word, text in zip(self._words, self.recipe.command, strict=True)
            if not (text.startswith("-") and word.names and word.names.isdisjoint(values))
        )
        return launching.command_line(launching.locate(program, self.recipe, folder), arguments)

    def _execute(
        self, command: list[str] | str, folder: Path, timeout: float | None, workers: WorkerSet
    ) -> None:
        paths = {"folder": folder, "stdout": folder / STDOUT, "stderr": folder / STDERR}
        job = {"command": command} | {key: str(path) for key, path in paths.items()}
        report = workers.call(job, timeout, may_leave_programs=False)
        if report.error:
            raise report.error
        if isinstance(status := report.value, OSError):
            raise Lost(launching.why_not_started(status))
        if status > 0:
            raise Lost(f"it exited with status {status}")
        if status < 0:
            raise Lost(f"it was ended by signal {-status} ({signal.strsignal(-status)})")

    def _read(self, folder: Path, filled: bytes | None) -> Values:
        """`filled` is what the output file held at the start, if it is also a template."""
        output, signs = self.recipe.output, self._signs
        label = f"its file {output.as_posix()}" if output else "its output"
        if not (path := folder / (output or STDOUT)).is_file():
            raise Lost(f"it did not write {path.relative_to(folder).as_posix()}")
        if filled is not None and path.read_bytes() == filled:
            raise Lost(f"it left {label} unchanged")
        try:
            values = read_values(last_lines(path), len(signs) or None, self.recipe.n_constraints)
        except Unreadable as fault:
            raise Lost(f"{label} {fault}") from None
        for sign, value in zip(signs, values.objectives, strict=False):
            if sign * value == math.inf and not values.constraints:
                raise Lost(f"{label} has {value} as its value")
        return values

    def _details(self, folder: Path) -> str:
        recipe, lines = self.recipe, [f"Its folder is {folder}"]
        for name in filter(None, [STDERR, STDOUT, recipe.output]):
            written = last_lines(folder / name) if (folder / name).is_file() else []
            if tail := [line for line in written if line.strip()][-SHOWN_LINES:]:
                lines += [f"Its {name} ends with:", *(f"    {s[:SHOWN_WIDTH]}" for s in tail)]
        lines += [
            f"The program runs in that folder. For your file {word}, write '{{here}}/{word}'."
            for word in recipe.command[1:]
            if os.path.isfile(recipe.here / word) and not os.path.exists(folder / word)
        ]
        return "\n".join(lines)


def _may_have_columns(argument: str) -> bool:
    """In an argument such as ``mesh{n:02d}.dat``, a width only pads."""
    return " " in argument or argument.count("{") > 1
