"""Say how a run is doing, from its checkpoint. The run may still be going."""

import argparse
import io
import os
import sys
from pathlib import Path

from optkit._cli.arguments import output_file
from optkit._watch.snapshot import Snapshot
from optkit._watch.spreadsheet import write_csv
from optkit._watch.status import status_text


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit status``."""
    parser.usage = "%(prog)s [-h] CHECKPOINT [--csv [FILE]]"
    parser.add_argument("checkpoint", nargs="?", metavar="CHECKPOINT", help="such as run.jsonl")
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
    run = Snapshot(Path(checkpoint))
    if table in (None, "-"):
        _print(run, as_csv=table is not None)
        return
    path = output_file("--csv", Path(table))
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        write_csv(run, file)
    print(f"The table is {table}")


def _print(run: Snapshot, *, as_csv: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        if as_csv:
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if as_csv:
            write_csv(run, sys.stdout)
        else:
            print(status_text(run))
        sys.stdout.flush()
    except BrokenPipeError:  # A reader such as `head` has had enough. Python would flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
