"""Turn benchmark folders into one HTML page that works offline."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit report``."""
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="FOLDER",
        help="made by optkit, or any other COCO data, packed or not",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default="report.html", help="the page (default report.html)"
    )
    parser.add_argument(
        "--cocopp",
        action="store_true",
        help="make cocopp's full report too, in the folder ppdata beside the page; takes minutes",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Write the page, and say where it is."""
    from optkit.benchmark import report

    standard = arguments.output.parent / "ppdata" if arguments.cocopp else None
    print(f"The report is {report(arguments.folders, arguments.output, cocopp=standard)}")
    if standard:
        print(f"cocopp's report is {standard / 'index.html'}")
