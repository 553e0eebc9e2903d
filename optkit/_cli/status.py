"""Say how a run is doing, from its checkpoint or problem file. The run may still be going."""

import argparse
import io
import os
import sys
from pathlib import Path

from optkit._cli.arguments import output_file
from optkit._cli.sources import snapshot_of
from optkit._input.files import naming
from optkit._watch.spreadsheet import csv_text
from optkit._watch.status import status_text


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit status``."""
    parser.usage = "%(prog)s [-h] CHECKPOINT [--csv [FILE]]"
    parser.add_argument(
        "checkpoint",
        nargs="?",
        metavar="CHECKPOINT",
        help="such as run.jsonl, or a problem file such as lab.toml",
    )
    parser.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write every evaluation as CSV instead: to FILE, or else to the standard output",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Print the status, or write the table."""
    checkpoint, table = arguments.checkpoint, arguments.csv
    if checkpoint is None:  # In `--csv run.jsonl`, the flag has taken it for its own.
        checkpoint, table = table, "-"
    if checkpoint in (None, "-"):
        raise ValueError("name the run's checkpoint, as in: optkit status run.jsonl")
    run = snapshot_of(Path(checkpoint))
    if table is None:
        _print(status_text(run) + "\n")
    elif table == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        _print(csv_text(run))
    else:
        path, text = output_file("--csv", Path(table), run.path), csv_text(run)
        encoding = "utf-8" if text.isascii() else "utf-8-sig"  # Excel needs the byte order mark.
        with naming(path):
            path.write_text(text, encoding, errors="backslashreplace", newline="")
        print(f"The table is {table}")


def _print(text: str) -> None:
    try:
        with naming("<stdout>"):
            print(text, end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
        if not isinstance(error, BrokenPipeError):  # A reader such as `head` has had enough.
            raise
