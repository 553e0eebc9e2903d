"""What a `Program` was given, after its checks."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from optkit._program.inputs import TemplateFile


@dataclass(frozen=True)
class Recipe:
    """The user's paths are absolute, and the dicts are keyed by a place in a folder."""

    here: Path
    command: list[str]
    templates: dict[Path, TemplateFile]
    files: dict[Path, Path]
    output: Path | None
    n_constraints: int | None
    folder: Path
    keep: str
    max_initial_failures: int

    def provides(self, place: Path) -> bool:
        """Whether each evaluation's folder gets a file at this place."""
        return place in self.templates or any(
            place.is_relative_to(copy) and (source / place.relative_to(copy)).is_file()
            for copy, source in self.files.items()
        )

    @property
    def digest(self) -> str:
        """Changes with the command, the templates' text and how the output is read."""
        texts = {place.as_posix(): file.text.splitlines() for place, file in self.templates.items()}
        parts = [self.command, texts, self.output and self.output.as_posix(), self.n_constraints]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
