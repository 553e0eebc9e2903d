"""The five papers in their own set-ups. These runs are kept as COCO's folders."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from benchmarks.runner import Cell, Runner, grid
from benchmarks.trees import CHECKOUT, digest
from optkit import Optimizer, benchmark
from optkit.benchmark._papers import PAPERS
from optkit.benchmark._published import agreement
from optkit.benchmark._reproduce import _look_up
from optkit.benchmark._results import ErtTable
from optkit.benchmark._solvers import Fit

Rows = Iterable[Sequence[Any]]
CMA_VARIANTS = ["cma-IH", "cmaIH1e-1", "cma-NoIH", "CMA-ESwM"]
#: The columns that say what a row is about.
KEYS = {"variant", "optimizer", "function", "dimension", "covariance", "delta", "halfruns"}


class Paper:
    """The experiments on one paper."""

    def __init__(self, runner: Runner, name: str, trials: int | None = None) -> None:
        self.runner, self.name, self.facts = runner, name, PAPERS[name]
        self.instances = self.facts.instances[:trials]
        self.folder = runner.folder / digest(CHECKOUT) / name

    def published(self) -> dict[str, ErtTable]:
        """The published runtimes of those variants for which they can be found."""
        names = [variant.name for variant in self.facts.variants]
        tables, notes = _look_up(self.runner.published, self.facts.suite, names)
        print(*notes, sep="\n")
        return tables

    def run(self, name: str, optimizer: Optimizer, **experiment: Any) -> benchmark.Results:
        """Run any optimizer in the paper's set-up, by default to 1e-7 on its instances."""
        return benchmark.run(
            Fit(optimizer, self.facts.setup, tell_noise=False),
            name=name,
            folder=self.folder / name,
            workers=self.runner.jobs,
            **{"instances": self.instances, "final_target": 1e-7, **experiment},
        )

    def agreement(self, dim: int) -> Rows:
        """Our ERT over the published one. Functions on which no target counts are left out."""
        yield "variant", "dimension", "functions", "agreement", "within_factor_2"
        shared = {"published": self.runner.published, "workers": self.runner.jobs, "full": True}
        shared |= {"folder": self.folder, "dimensions": dim, "instances": self.instances}
        # In 40-D, the paper on CMA-ES compares two floors on three functions, by the ERT to 1e-7.
        is_large = dim == 40
        for name, table in self.published().items():
            if self.name != "cma-es" or name in CMA_VARIANTS[: 2 if is_large else None]:
                counted = [1, 2, 12] if is_large else agreement(table, table, dim).by_function
                own = {"functions": self.runner.few(counted), "stop_early": not is_large}
                print(found := benchmark.reproduce(self.name, variants=name, **own, **shared))
                one = found.agreement[name, dim]
                yield name, dim, len(one.by_function), one.ratio, one.within_factor_2

    def keep(self, title: str, rows: Rows) -> None:
        header, *body = rows
        table = pd.DataFrame(body, columns=header)
        keys = [column for column in header if column in KEYS] or header[0]
        whole = replace(self.runner, only={})  # `only` chooses tables, and narrows none.
        whole.keep(f"{self.name.replace('-', '_')}_{title}", table.set_index(keys), 2)


def chosen(runner: Runner, cells: list[Cell]) -> list[Cell]:
    runner.refuse("--tree")
    return runner.few(runner.choose(cells))


def agreements(runner: Runner) -> None:
    """The agreement of our runtimes with those that the five papers published."""
    cells = grid(solver=["cma-es"], dim=[5, 10, 40])
    cells += grid(solver=["amalgam", "cauchy-eda", "nelder-mead", "vns"], dim=[5, 20])
    for cell in chosen(runner, cells):
        paper = Paper(runner, cell["solver"])
        paper.keep("agreement", paper.agreement(cell["dim"]))
