"""Arguments that several subcommands take."""

import argparse
import re
from pathlib import Path
from typing import Any

from optkit._watch.snapshot import is_checkpoint


def numbers(text: str) -> list[int]:
    """Read a list such as ``1-5,8``."""
    chosen: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*f?(\d{1,6})(?:-f?(\d{1,6}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not span:
            raise argparse.ArgumentTypeError(f"expected numbers such as 1-5,8; got {text!r}")
        chosen += span
    return chosen


def add_experiment(parser: argparse.ArgumentParser) -> None:
    """Add the choice of problems, and of how to run them."""
    for flag, text in [
        ("functions", "such as 1-5,8; those of bbob-noisy are 101-130"),
        ("dimensions", "such as 5,10"),
        ("instances", "COCO's instance ids, one for each trial, such as 1-5"),
    ]:
        parser.add_argument(f"-{flag[0]}", f"--{flag}", type=numbers, metavar="LIST", help=text)
    parser.add_argument("-b", "--budget", type=float, help="evaluations per dimension in a trial")
    parser.add_argument("--seed", type=int, help="from which each trial's seed derives (default 0)")
    parser.add_argument("-j", "--workers", type=int, help="processes (default: one on each core)")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def given(arguments: argparse.Namespace, *further: str) -> dict[str, Any]:
    """Return, as keywords, those of the experiment's arguments and `further` that were given."""
    names = ("functions", "dimensions", "instances", "budget", "seed", "workers", *further)
    values = {name: getattr(arguments, name) for name in names}
    chosen = {name: value for name, value in values.items() if value is not None}
    return chosen | {"progress": not arguments.quiet}


def output_file(flag: str, path: Path, source: Path) -> Path:
    """Return a path that may be written over, and make its folder. `source` is what is read."""
    if path.is_dir():
        raise IsADirectoryError(f"{flag} must be a file; got the folder {path}")
    if is_checkpoint(path):
        raise FileExistsError(f"{flag} would write over the checkpoint {path}")
    if any(
        path.exists() and each.exists() and path.samefile(each)
        for each in (source, source.with_suffix(".toml"))
    ):
        raise FileExistsError(
            f"{flag} would write over {path}, which holds your problem or its results"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
