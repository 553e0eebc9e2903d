"""One evaluation of a program: prepare a folder, run the command there, and read the result."""

import contextlib
import itertools
import math
import os
import signal
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from optkit._data.results import Outputs, Signs
from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._program import inputs, launching
from optkit._program.folders import PARAMS, STDERR, STDOUT, make_folder, mark_failed
from optkit._program.output import Unreadable, Values, read_values
from optkit._program.placeholders import HERE, NUMBER, Template
from optkit._program.recipe import Recipe
from optkit._program.sources import outputs_in
from optkit._program.text import last_lines
from optkit._workers.commands import command_workers
from optkit._workers.pool import Lost
from optkit._workers.processes import WorkerSet

#: The lines at the end of each stream that an error shows, and the characters of each line.
SHOWN_LINES, SHOWN_WIDTH = 10, 300
#: The most outputs that are kept without being asked for. A log may name thousands of numbers.
MAX_UNASKED = 200


class ProgramError(RuntimeError):
    """A program has failed, and there is no run that could go on without its value."""


class Outcome(NamedTuple):
    folder: Path
    values: Values  #: Empty if the outputs have names.
    outputs: Outputs
    failure: str | None = None  #: Why there are no values.
    details: str = ""  #: For the user, if it failed: its folder, and the end of its output.
    residuals: Array | None = None  #: Against the measurements, if there are any.


class Runner:
    """A program whose placeholders are known to fit the variables.

    Parameters
    ----------
    samples
        For each variable, its choices or one of its values.
    signs
        Those of the objectives that the program must give, if they are known.
    needed
        The named outputs that it must give. With None, it gives plain values.
    """

    def __init__(
        self,
        recipe: Recipe,
        samples: Mapping[str, Collection[Any]],
        signs: Signs = (),
        needed: Collection[str] | None = None,
    ) -> None:
        if HERE in samples:
            raise ValueError("a variable cannot be named 'here', since {here} is a folder")
        if needed is not None and recipe.n_constraints:
            raise ValueError(
                f"n_constraints={recipe.n_constraints} is for outputs that have no names: write "
                "the constraints as text, such as 'gain >= 30'"
            )
        self.recipe, self._signs, self._needed = recipe, signs, needed
        self._variables = list(samples)
        self._samples = {NUMBER: [1], **samples, HERE: [str(recipe.here)]}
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
    def uses_number(self) -> bool:
        return NUMBER not in self._variables and any(NUMBER in t.names for t in self.templates)

    @property
    def unused(self) -> list[str]:
        """The variables that the program does not seem to get."""
        recipe = self.recipe
        texts = [*recipe.command, *(file.text for file in recipe.templates.values())]
        used = set().union(*(template.names for template in self.templates))
        is_in_file = any(PARAMS in text for text in texts) and not recipe.provides(Path(PARAMS))
        return [name for name in self._variables if name not in used and not is_in_file]

    def check_installed(self) -> None:
        """Refuse a program that this machine lacks. A variable may choose among several."""
        names = sorted(self._words[0].names)
        for chosen in itertools.product(*map(self._samples.__getitem__, names)):
            program = self._words[0].fill(dict(zip(names, chosen, strict=True)))
            launching.locate(program, self.recipe, Path())

    def run(
        self,
        params: Mapping[str, Any],
        number: int,
        timeout: float | None,
        workers: WorkerSet | None = None,
    ) -> Outcome:
        """Evaluate a point through one of these `command_workers`, or through one of its own."""
        if workers is None:
            with contextlib.closing(command_workers()) as own:
                return self.run(params, number, timeout, own)
        folder = make_folder(self.recipe.folder, params, self.recipe.digest)
        if self.uses_number:
            params = {**params, NUMBER: number}
        self._write_inputs(folder, params)
        both = self.recipe.templates.keys() & self.recipe.written
        filled = {place: (folder / place).read_bytes() for place in both}
        try:
            self._execute(self._command(folder, params), folder, timeout, workers)
            return self._read(folder, filled)
        except Lost as loss:
            if workers.closing.is_set():  # The run was interrupted, and the point has not failed.
                raise
            mark_failed(folder, str(loss))
            details = "\n".join([self._details(folder), *getattr(loss, "__notes__", [])])
            return Outcome(folder, Values([], []), {}, str(loss), details)

    def _write_inputs(self, folder: Path, params: Mapping[str, Any]) -> None:
        recipe = self.recipe
        for place, source in recipe.files.items():
            inputs.copy(source, folder / place)
        for place in recipe.written - recipe.templates.keys():
            inputs.remove_copy(folder / place)  # It would be an old result.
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

    def _read(self, folder: Path, filled: Mapping[Path, bytes]) -> Outcome:
        """`filled` is what those files held at the start that are both templates and output."""
        output = self.recipe.output
        path = folder / (output or STDOUT)
        for place in [output or Path(STDOUT), *self.recipe.written]:
            if not (folder / place).is_file():
                raise Lost(f"it did not write {place.as_posix()}")
            if place in filled and (folder / place).read_bytes() == filled[place]:
                raise Lost(f"it left its file {place.as_posix()} unchanged")
        try:
            if measured := self.recipe.measurements:
                return Outcome(folder, Values([], []), {}, residuals=measured.residuals(path))
            if self._needed is None:
                return Outcome(folder, self._values(path), {})
            outputs = self._outputs(folder, path, self._needed)
        except Unreadable as fault:
            label = f"its file {output.as_posix()}" if output else "its output"
            loss = Lost(f"{label} {fault}")
            is_plain = self._needed is None and not self.recipe.measurements
            if is_plain and (names := [*outputs_in(path, ())]):
                loss.add_note(f"To read its outputs {checks.show(names)}, name one as objective.")
            raise loss from None
        is_whole = all(math.isfinite(outputs.get(name, math.nan)) for name in self._needed)
        return Outcome(
            folder, Values([], []), outputs, None, "" if is_whole else self._details(folder)
        )

    def _values(self, path: Path) -> Values:
        values = read_values(last_lines(path), len(self._signs) or None, self.recipe.n_constraints)
        for sign, value in zip(self._signs, values.objectives, strict=False):
            if sign * value == math.inf and not values.constraints:
                raise Unreadable(f"has {value} as its value")
        return values

    def _outputs(self, folder: Path, path: Path, needed: Collection[str]) -> Outputs:
        """A variable that the program only repeats is not among them."""
        recipe, wanted = self.recipe, [*needed, *self.recipe.declared]
        found = outputs_in(path, wanted, recipe.names)
        if not found and "".join(last_lines(path)).strip().lower().startswith("fail"):
            raise Unreadable("says that it failed")
        left_out = [name for name in found if name not in wanted][MAX_UNASKED:]
        for name in {*self._variables, *left_out}.difference(wanted).union(recipe.sources):
            found.pop(name, None)
        for name, source in recipe.sources.items():
            number = source.read(name, folder / source.file if source.file else path)
            if number is not None:
                found[name] = number
        return found

    def _details(self, folder: Path) -> str:
        recipe, lines = self.recipe, [f"Its folder is {folder}"]
        for name in [Path(STDERR), Path(STDOUT), *recipe.written]:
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
