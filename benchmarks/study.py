"""What the scripts for the papers of 2009 share: options, experiments and result tables."""

import argparse
import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from optkit import Optimizer, benchmark
from optkit.benchmark._papers import PAPERS
from optkit.benchmark._published import agreement
from optkit.benchmark._reproduce import _look_up
from optkit.benchmark._results import ErtTable
from optkit.benchmark._solvers import Fit

RESULTS = Path(__file__).parent / "results"

Rows = Iterable[Sequence[Any]]


class Study:
    """The experiments on one paper. They are kept in one folder, and resume from it."""

    def __init__(self, paper: str, description: str, *claims: Callable[["Study"], Rows]) -> None:
        self.paper = paper
        self.parts = {part.__name__: part for part in (Study.agreement, *claims)}
        parser = argparse.ArgumentParser(description=description.partition("\n")[0])
        parser.add_argument("--parts", nargs="+", choices=self.parts, default=self.parts)
        parser.add_argument("--published", help="a CSV table or COCO folder (default: the archive)")
        parser.add_argument("--folder", type=Path, default=f"exdata/{paper}-paper")
        parser.add_argument("--workers", type=int, default=-1)
        parser.add_argument("--trials", type=int, default=15, help="but for the agreement in 5-D")
        self.options = parser.parse_args()
        self.instances = PAPERS[paper].instances[: self.options.trials]

    def main(self) -> None:
        for name in self.options.parts:
            save(f"{self.paper.replace('-', '_')}_{name}", self.parts[name](self))

    def published(self) -> dict[str, ErtTable]:
        """The published runtimes of those variants for which they can be found."""
        paper = PAPERS[self.paper]
        names = [variant.name for variant in paper.variants]
        tables, notes = _look_up(self.options.published, paper.suite, names)
        print(*notes, sep="\n")
        return tables

    def agreement(self) -> Rows:
        """Our ERT over the published one. Functions on which no target counts are left out."""
        shared = {key: getattr(self.options, key) for key in ("published", "folder", "workers")}
        yield "variant", "dimension", "trials", "functions", "agreement", "within_factor_2"
        for name, table in self.published().items():
            for dim, instances in (5, PAPERS[self.paper].instances), (20, self.instances):
                counted = list(agreement(table, table, dim).by_function)
                cells = {"functions": counted, "dimensions": dim, "instances": instances}
                found = benchmark.reproduce(
                    self.paper, full=True, variants=name, stop_early=True, **cells, **shared
                )
                print(found)
                one = found.agreement[name, dim]
                yield name, dim, len(instances), len(counted), one.ratio, one.within_factor_2

    def run(self, name: str, optimizer: Optimizer, **experiment: Any) -> benchmark.Results:
        """Run any optimizer in the paper's set-up, by default to 1e-7 on its instances."""
        return benchmark.run(
            Fit(optimizer, PAPERS[self.paper].setup, tell_noise=False),
            name=name,
            folder=self.options.folder / name,
            workers=self.options.workers,
            **{"instances": self.instances, "final_target": 1e-7, **experiment},
        )


def ert_ratio(results: benchmark.Results, base: benchmark.Results, dimension: int) -> float:
    """The geometric mean of one ERT over the other, over the targets that both have reached."""
    keys = [key for key in results.ert if key[1] == dimension]
    ours, theirs = (np.array([one.ert[key] for key in keys]) for one in (results, base))
    both = np.isfinite(ours + theirs)
    return float(np.exp(np.log(ours[both] / theirs[both]).mean()))


def save(name: str, rows: Rows) -> None:
    """Print a table, and keep it in `RESULTS` unless it is a mere header."""
    table = [[_cell(cell) for cell in row] for row in rows]
    print(name, *(" ".join(f"{cell:>16}" for cell in row) for row in table), sep="\n", flush=True)
    if len(table) > 1:
        with (RESULTS / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)


def _cell(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell >= 100 else f"{cell:.2f}"
    return str(cell)
