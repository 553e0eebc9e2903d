"""One self-contained HTML page about a run."""

from pathlib import Path

from optkit._html.page import write_page
from optkit._watch.report.sections import run_sections
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary


def write_report(run: Snapshot, page: Path) -> None:
    write_page(page, f"Report on {run.path.name}", "\n".join(run_sections(Summary(run))))
