"""The command ``optkit``. Each subcommand is a module with ``configure`` and ``execute``."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from optkit._checkpoint.lock import InUseError
from optkit._cli import ask, bench, report, reproduce, run, status
from optkit._program.runner import ProgramError
from optkit._version import __version__

_COMMANDS = {
    "run": run,
    "ask": ask,
    "bench": bench,
    "status": status,
    "report": report,
    "reproduce": reproduce,
}
_BENCHMARK_MODULES = {"cocoex", "cocopp"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="optkit",
        description="Optimize a program, plan experiments, look at a run, or measure optimizers.",
    )
    parser.add_argument("--version", action="version", version=f"optkit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        module.configure(commands.add_parser(name, help=summary, description=summary))
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, `> log` has a narrow code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    chosen = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, chosen.command)
            _COMMANDS[chosen.command].execute(chosen)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    except ModuleNotFoundError as error:
        if error.name not in _BENCHMARK_MODULES:
            raise
        message = f'{error}. Install the extra: pip install ".[benchmark]" in optkit\'s checkout.'
    except (ValueError, TypeError, OSError, InUseError, ProgramError) as error:
        if hasattr(error, "__notes__"):  # raised inside a solver, whose author needs the traceback
            raise
        message = str(error)
    else:
        return 0
    print(f"optkit {chosen.command}: error: {message}", file=sys.stderr)
    return 2


def _show_warning(command: str, message: Warning | str, *_: Any, **__: Any) -> None:
    from tqdm import tqdm

    tqdm.write(f"optkit {command}: warning: {message}", file=sys.stderr)
