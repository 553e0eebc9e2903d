"""Run a paper's experiment in its own set-up, and compare with the published runs."""

import argparse
from pathlib import Path

from optkit._cli.arguments import add_experiment, given


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit reproduce``."""
    parser.epilog = (
        "By default it runs a quick form of about a minute, and looks for the published runs in"
        " COCO's archive. The same command resumes an interrupted run."
    )
    parser.add_argument("paper", help="cma-es, amalgam, cauchy-eda, nelder-mead or vns")
    parser.add_argument(
        "--full", action="store_true", help="all functions in the paper's dimensions; takes hours"
    )
    parser.add_argument(
        "-v",
        "--variants",
        type=lambda text: text.split(","),
        metavar="NAMES",
        help="which of the paper's algorithms to run, such as cma-IH,cma-NoIH (default all)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "-p",
        "--published",
        action="append",
        metavar="SOURCE",
        help="a CSV table, a COCO folder, or a name in COCO's archive; may be repeated",
    )
    source.add_argument(
        "--offline",
        dest="published",
        action="store_const",
        const=[],
        help="look for no published runs",
    )
    parser.add_argument(
        "--stop-early",
        action="store_true",
        help="end trials at the hardest target that the agreement counts: faster, same agreement",
    )
    add_experiment(parser)
    parser.add_argument("-o", "--folder", type=Path, help="for COCO's data (default exdata/PAPER)")


def execute(arguments: argparse.Namespace) -> None:
    """Run the experiment and print its tables."""
    from optkit.benchmark import reproduce

    name = f"{arguments.paper}-stop-early" if arguments.stop_early else arguments.paper
    folder = arguments.folder or Path("exdata", name)
    found = reproduce(
        arguments.paper,
        folder=folder,
        **given(arguments, "full", "variants", "published", "stop_early"),
    )
    print(f"{found}\n\nThe data is in {folder}")
