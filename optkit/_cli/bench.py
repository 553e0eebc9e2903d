"""Run an optimizer on a COCO suite, and print its ERT tables and score."""

import argparse
import ast
import os
import re
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from optkit._cli.arguments import add_experiment, given, numbers


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit bench``."""
    parser.epilog = (
        "By default it runs all functions of bbob in 5-D, on COCO's 15 instances, with 10,000"
        " evaluations per dimension. The same command resumes an interrupted run."
    )
    parser.add_argument(
        "solver",
        nargs="?",
        default="auto",
        help="an optimizer's name, differential-evolution, random-search, or your own optimizer or"
        " solver(fun, problem, budget, seed) as FILE.py:NAME or MODULE:NAME (default auto)",
    )
    parser.add_argument(
        "-s",
        "--suite",
        default="bbob",
        help="bbob (default), bbob-largescale, bbob-noisy, bbob-mixint, bbob-constrained, or with"
        " two objectives bbob-biobj or bbob-biobj-mixint",
    )
    add_experiment(parser)
    parser.add_argument(
        "-O",
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a parameter of the optimizer, such as popsize=20; may be repeated",
    )
    parser.add_argument(
        "-t",
        "--final-target",
        type=_final_target,
        action="append",
        default=[],
        metavar="[LIST=]TARGET",
        help="end a trial this close to the best value (default 1e-8, or 1e-5 with two objectives),"
        " on all functions or on those listed, such as 3,4=1e-1; may be repeated",
    )
    parser.add_argument(
        "--shift", type=float, help="move the box at random by up to this share of its width"
    )
    parser.add_argument("--name", help="what to call the solver in tables and reports")
    parser.add_argument(
        "-o", "--folder", type=Path, help="for COCO's data (default exdata/NAME-on-SUITE)"
    )


def execute(arguments: argparse.Namespace) -> None:
    """Run the experiment and print its tables."""
    from optkit.benchmark import run
    from optkit.benchmark._suites import find_suite

    all_functions = find_suite(arguments.suite).functions
    # A target for listed functions prevails over one for all, in whichever order they come.
    targets = sorted(arguments.final_target, key=lambda pair: bool(pair[0]))
    name = arguments.name or arguments.solver.rpartition(":")[2]
    slug = re.sub(r"[^\w.+-]+", "-", name).strip("-")
    folder = arguments.folder or Path("exdata", f"{slug}-on-{arguments.suite}")
    results = run(
        _import(arguments.solver) if ":" in arguments.solver else arguments.solver,
        arguments.suite,
        options=dict(arguments.option),
        final_target={f: target for listed, target in targets for f in listed or all_functions},
        name=name,
        folder=folder,
        **given(arguments, "shift"),
    )
    print(f"{results}\n\nThe data is in {folder}")


def _option(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. A value that is no Python literal is a string."""
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE; got {text!r}")
    try:
        return key, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError):
        return key, value


def _final_target(text: str) -> tuple[list[int], float]:
    listed, _, target = text.rpartition("=")
    try:
        return numbers(listed) if listed else [], float(target)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 1e-7 or 3,4=1e-1; got {text!r}") from None


def _import(reference: str) -> Any:
    """Return the object that FILE.py:NAME or MODULE:NAME points to."""
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    sys.path.insert(0, os.path.abspath(os.path.dirname(source) if is_file else ""))
    try:
        return resolve_name(f"{Path(source).stem}:{name}" if is_file else reference)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"solver {reference!r} cannot be imported: {error}") from None
