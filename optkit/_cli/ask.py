"""Add the next experiments to a sheet, for a TOML file that has no command."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from optkit._cli.lab import Lab
from optkit._cli.problem_file import in_the_words_of_the_file
from optkit._input import checks
from optkit._sheet import saving
from optkit._sheet.cells import FAILED, CellError, name_in, read_variable
from optkit._space.named import NamedSpace
from optkit._watch.status import aligned
from optkit._watch.wording import counted

#: The most new rows that are printed.
MAX_SHOWN = 24


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit ask``."""
    parser.add_argument(
        "problem", type=Path, metavar="FILE", help="such as lab.toml, whose sheet is lab.csv"
    )
    parser.add_argument("-n", type=int, default=1, help="how many rows to add (default 1)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a variable that cannot be chosen, such as air=21; give --set once for each",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Add the rows, and print them."""
    n = checks.whole("-n", arguments.n)
    with in_the_words_of_the_file():
        lab = Lab(arguments.problem)
        fixed = _fixed(arguments.set, lab.sheet.space)
        saving.refuse_if_open(lab.path)
        X = lab.propose(n, fixed)
    earlier = lab.sheet.experiments
    if earlier:
        states = Counter(each.state for each in earlier)
        counts = ", ".join(f"{count} {state}" for state, count in states.most_common())
        print(f"{lab.path} has {counted(len(earlier), 'experiment')}: {counts}.")
    if len(X):
        lab.add(X)
        _print_rows(lab, len(earlier))
    if len(X) < n:
        print(f"No {'further ' * bool(len(X))}row is added: {_why_no_more(lab, bool(fixed))}.")


def _fixed(settings: list[str], space: NamedSpace) -> dict[str, Any]:
    """Names and values are read as cells are."""
    fixed = {}
    for setting in settings:
        given, equals, cell = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes a name and a value, such as air=21; got {setting!r}")
        if (name := name_in(given, space.names)) is None:
            hint = checks.suggestion(given, space.names)
            raise ValueError(f"--set names {given!r}, which is not a variable.{hint}")
        if name in fixed:
            raise ValueError(f"--set names {name!r} twice")
        encoding = space.encodings[space.names.index(name)]
        try:
            fixed[name] = encoding.value(read_variable(cell, encoding, "."))
        except CellError as fault:
            raise ValueError(f"in --set {setting}, the value {fault}") from None
    return fixed


def _print_rows(lab: Lab, n_earlier: int) -> None:
    sheet, names = lab.sheet, lab.sheet.space.names
    new = sheet.experiments[n_earlier:]
    print(f"Added {counted(len(new), 'row')} to {lab.path}:")
    table = [[str(each.row), *sheet.cells_of(each.x)] for each in new[:MAX_SHOWN]]
    print(aligned([["row", *names], *table], indent="  ") + "\n  ..." * (len(new) > MAX_SHOWN))
    print(f"Fill in {' and '.join(sheet.outcomes)}, or write {FAILED}. Save, close, and ask again.")


def _why_no_more(lab: Lab, has_fixed: bool) -> str:
    optimizer = lab.optimizer
    if optimizer.max_evals and len(lab.sheet.experiments) >= optimizer.max_evals:
        return f"max_evals is {optimizer.max_evals}. Raise it to go on"
    if optimizer.target is not None and optimizer.done:
        return "the target is reached"
    return f"the sheet has every experiment that is possible{' with these values' * has_fixed}"
