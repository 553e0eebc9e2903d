"""Optimize an outside program, as a TOML file describes. The same command resumes."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._cli.problem_file import ProblemFile, in_the_words_of_the_file
from optkit._core.limits import Ending
from optkit._core.result import INFEASIBLE
from optkit._minimize import minimize
from optkit._program.placeholders import as_text
from optkit._program.program import Program
from optkit._watch.wording import margin_note, margin_text

#: The most points of a front that are printed.
MAX_SHOWN = 20
AFTER_OUTAGE = "Once that is mended, the same command goes on and gives back the latest failures."


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit run``."""
    parser.add_argument("problem", type=Path, metavar="FILE", help="such as problem.toml")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.add_argument(
        "--retry-failed",
        action="store_true",
        help="let the failures so far no longer count, against the budget or as evidence",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Run or resume, and print the answer. The exit status is 1 if there is none that holds."""
    with in_the_words_of_the_file():
        problem = ProblemFile.read(arguments.problem)
        with _workers(problem.keywords.get("workers", 1)) as workers:
            result = minimize(
                problem.program,
                **problem.keywords | {"workers": workers},
                checkpoint=problem.checkpoint,
                retry_failed=arguments.retry_failed,
                progress=not arguments.quiet and sys.stderr.isatty(),
            )
    n_failed = sum(reason is not None for reason in _failures(result))
    failed = f", of which {n_failed} failed" if n_failed else ""
    if result.message.startswith(Ending.OUTAGE.value):
        reason = next(filter(None, reversed(_failures(result))))
        print(f"{Ending.OUTAGE.value}: {reason}.\n{AFTER_OUTAGE}")
    else:
        print(result.message.replace("retry_failed", "--retry-failed"))
    print(f"{_relative(problem.checkpoint)} has {result.nfev} evaluations{failed}.")
    describe = _front_lines if np.ndim(result.fun) else _point_lines
    for line in (_fit_lines if "cost" in result else describe)(result, problem.program):
        print(line)
    if not result.success:
        sys.exit(1)


@contextlib.contextmanager
def _workers(given: Any) -> Iterator[Any]:
    """A number as it is, and for the address of a Dask scheduler a client."""
    if isinstance(given, int):
        yield given
        return
    if not (isinstance(given, str) and ":" in given):
        raise ValueError(
            "workers must be a whole number, or the address of a Dask scheduler such as "
            f'"tcp://10.0.0.1:8786", got {given!r}'
        )
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError(f"workers = {given!r} needs Dask: install optkit[dask]") from None
    with Client(given) as client:
        yield client


def _failures(result: OptimizeResult) -> np.ndarray:
    """The last column, which has another name if a variable is named ``failure``."""
    return [*result.evaluations.values()][-1]


def _point_lines(result: OptimizeResult, program: Program) -> Iterator[str]:
    if np.isnan(result.fun):
        return
    value = f"{result.fun:.10g}"
    if "fun_stderr" in result:
        value += f" ± {result.fun_stderr:.2g}"
    if result.status == INFEASIBLE:
        yield f"The closest point violates a constraint by {result.maxcv:.3g}, and has {value}:"
    else:
        yield f"The best value is {value}:"
    yield from (f"  {name} = {as_text(each)}" for name, each in result.params.items())
    if outputs := result.get("outputs"):
        yield "Its outputs are:"
        yield from (f"  {name} = {value:.10g}" for name, value in outputs.items())
    if margins := result.get("margins"):
        yield "Its margins to the constraints are:"
        for text, margin in margins.items():
            note = margin_note(margin, result._problem["constraint_tol"])
            yield f"  {text}: {margin_text(margin)}" + f" ({note})" * bool(note)
    if folder := program.folder_of(result.params):
        yield f"Its files are in {_relative(folder)}"


def _fit_lines(result: OptimizeResult, program: Program) -> Iterator[str]:
    if not np.isnan(result.cost):
        yield from result.summary().splitlines()[1:]  # The first is the message.
        if folder := program.folder_of(result.params):
            yield f"Its files are in {_relative(folder)}"


def _front_lines(result: OptimizeResult, program: Program) -> Iterator[str]:
    if not (size := len(result.fun)):
        return
    some = f", of which these are {MAX_SHOWN}" if size > MAX_SHOWN else ""
    yield f"The Pareto front has {size} point{'s' * (size > 1)}{some}:"
    names = result._problem.get("objective")
    labels = [f"{name} = " for name in names] if names else [""] * result.fun.shape[1]
    for row in np.linspace(0, size - 1, min(size, MAX_SHOWN)).round().astype(int):
        params = result.params[row]
        values = ", ".join(
            f"{label}{each:.6g}" for label, each in zip(labels, result.fun[row], strict=True)
        )
        point = ", ".join(f"{name} = {as_text(each)}" for name, each in params.items())
        folder = program.folder_of(params)
        yield f"  [{values}] at {point}" + (f", in {_relative(folder)}" if folder else "")


def _relative(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
