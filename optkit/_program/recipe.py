"""What a `Program` was given, after its checks."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from optkit._program.inputs import TemplateFile
from optkit._program.measurements import Measurements
from optkit._program.sources import Source


@dataclass(frozen=True)
class Recipe:
    """The user's paths are absolute, and the dicts are keyed by a place in a folder."""

    here: Path
    command: list[str]
    templates: dict[Path, TemplateFile]
    files: dict[Path, Path]
    output: Path | None
    names: tuple[str, ...]  #: Of the outputs, if they were given as a list.
    sources: dict[str, Source]  #: If they were given as a dict.
    measurements: Measurements | None
    n_constraints: int | None
    folder: Path
    keep: str
    max_initial_failures: int

    @property
    def declared(self) -> list[str]:
        """The outputs that were given by name."""
        return [*self.names, *self.sources]

    @property
    def written(self) -> list[Path]:
        """The files from which outputs are read."""
        files = [self.output, *(source.file for source in self.sources.values())]
        return [*dict.fromkeys(filter(None, files))]

    def provides(self, place: Path) -> bool:
        """Whether each evaluation's folder gets a file at this place."""
        return place in self.templates or any(
            place.is_relative_to(copy) and (source / place.relative_to(copy)).is_file()
            for copy, source in self.files.items()
        )

    @cached_property
    def digest(self) -> str:
        """Changes with the command, the templates' text, the files' paths and the output."""
        texts = {place.as_posix(): file.text.splitlines() for place, file in self.templates.items()}
        paths = {
            place.as_posix(): source.as_posix().removeprefix(self.here.as_posix())
            for place, source in self.files.items()
        }
        output = self.output and self.output.as_posix()
        parts: list[object] = [self.command, texts, paths, output, self.n_constraints]
        if self.declared:
            parts += [self.names, {name: asdict(each) for name, each in self.sources.items()}]
        return hashlib.sha256(
            json.dumps(parts, sort_keys=True, default=Path.as_posix).encode()
        ).hexdigest()
