"""Turn a run's checkpoint, or benchmark folders, into one HTML page that works offline."""

import argparse
from pathlib import Path

from optkit._cli.arguments import output_file
from optkit._cli.sources import names_a_run, snapshot_of
from optkit._input.files import naming
from optkit._watch.report import write_report


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``optkit report``."""
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a checkpoint such as run.jsonl, whose run may still be going; a problem file such as "
        "lab.toml; or benchmark folders, made by optkit or holding any other COCO data, "
        "packed or not",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default="report.html", help="the page (default report.html)"
    )
    parser.add_argument(
        "--cocopp",
        action="store_true",
        help="for benchmarks, make cocopp's full report too, in the folder ppdata beside the page; "
        "takes minutes",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Write the page, and say where it is."""
    sources = arguments.sources
    for path in sources:
        if not path.exists():
            raise FileNotFoundError(f"there is no checkpoint or folder {path}")
    if any(map(names_a_run, sources)):
        _report_run(sources, arguments.output, arguments.cocopp)
    else:
        _report_benchmarks(sources, arguments.output, arguments.cocopp)


def _report_run(sources: list[Path], page: Path, cocopp: bool) -> None:
    if len(sources) > 1:
        raise ValueError(
            f"a checkpoint gets a report of its own; got {', '.join(map(str, sources))}"
        )
    if cocopp:
        raise ValueError(f"--cocopp is for benchmark folders; got the checkpoint {sources[0]}")
    run = snapshot_of(sources[0])
    with naming(page):
        write_report(run, output_file("--output", page, run.path))
    print(f"The report is {page}")


def _report_benchmarks(folders: list[Path], page: Path, cocopp: bool) -> None:
    from optkit.benchmark import report

    standard = page.parent / "ppdata" if cocopp else None
    with naming(page):
        written = report(folders, page, cocopp=standard)
    print(f"The report is {written}")
    if standard:
        print(f"cocopp's report is {standard / 'index.html'}")
