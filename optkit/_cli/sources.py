"""The run that `status` and `report` are to show."""

from pathlib import Path

from optkit._cli.lab import Lab
from optkit._cli.problem_file import ProblemFile, in_the_words_of_the_file
from optkit._cli.toml_text import read_toml
from optkit._watch.snapshot import Snapshot, is_checkpoint


def names_a_run(path: Path) -> bool:
    return path.suffix.lower() in (".jsonl", ".toml", ".csv") or is_checkpoint(path)


def snapshot_of(path: Path) -> Snapshot:
    """From a checkpoint, or from a problem file: its sheet, or its program's checkpoint."""
    suffix = "" if is_checkpoint(path) else path.suffix.lower()
    if suffix == ".csv" and path.with_suffix(".toml").exists():
        return snapshot_of(path.with_suffix(".toml"))
    if suffix != ".toml":
        return Snapshot(path)
    with in_the_words_of_the_file():
        if "command" in read_toml(path):
            return Snapshot(ProblemFile.read(path).checkpoint)
        return Lab(path).snapshot()
