"""One self-contained HTML page from benchmark folders."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from optkit._html.page import write_page
from optkit.benchmark import _cocopp
from optkit.benchmark._report.sections import ReportEntry, suite_section
from optkit.benchmark._results import Results

_Source = str | os.PathLike[str]
_N_COLOURS = 8


def report(
    folders: _Source | Sequence[_Source],
    output: _Source = "report.html",
    *,
    cocopp: _Source | None = None,
) -> Path:
    """Write one HTML page that compares runs, and needs neither other files nor the network.

    It has the ERT scores, runtime distributions, scaling with the dimension, and ERT by function.

    Parameters
    ----------
    folders : path-like or a list of them
        Folders that `run` made, finished or not, or any other COCO data, packed or not. One folder
        may hold those of several solvers.
    output : path-like
        The file to write.
    cocopp : path-like, optional
        A folder in which to make cocopp's full standard report too, which takes minutes.

    Returns
    -------
    pathlib.Path
        The page.
    """
    paths = [Path(folders)] if isinstance(folders, str | os.PathLike) else list(map(Path, folders))
    if not paths:
        raise ValueError(f"folders must not be empty; got {folders!r}")
    page = Path(output)
    if page.is_dir():
        raise IsADirectoryError(f"output must be a file; got the folder {page}")
    parts = {part.resolve(): part for path in paths for part in _cocopp.solver_folders(path)}
    runs = [(part, results) for part in parts.values() for results in _cocopp.read_runs(part)]
    suites = list(dict.fromkeys(results.suite for _, results in runs))
    if cocopp is not None and len(suites) > 1:
        raise ValueError(f"cocopp reports on one suite at a time; got {', '.join(suites)}")

    sections = [suite_section(suite, _entries(suite, runs)) for suite in suites]
    script = files(__name__).joinpath("script.js").read_text("utf-8")
    write_page(page, "Benchmark report", "\n".join(sections), script)
    if cocopp is not None:
        _cocopp.standard_report(list(parts), Path(cocopp))
    return page


def _entries(suite: str, runs: Sequence[tuple[Path, Results]]) -> list[ReportEntry]:
    """Give each run on a suite a label of its own and a line style, and add the reference."""
    runs = [(path, results) for path, results in runs if results.suite == suite]
    uses = Counter(results.name for _, results in runs)
    entries = []
    for index, (path, results) in enumerate(runs):
        label = results.name if uses[results.name] == 1 else f"{results.name} ({path})"
        style = f"colour{index % _N_COLOURS} round{index // _N_COLOURS}"
        entries.append(ReportEntry(label, style, results))
    if best := _cocopp.reference(suite):
        entries.append(ReportEntry(best.name, "reference", best))
    return entries
