"""Run a paper's experiment in its own set-up, and compare with the published runs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from optkit.benchmark._cocopp import CocoppError
from optkit.benchmark._papers import PAPERS, Paper, PublishedVariant
from optkit.benchmark._published import (
    Agreement,
    agreement,
    from_archive,
    from_sources,
    hardest_counted_targets,
    plain,
)
from optkit.benchmark._results import FULL_BUDGET, ErtTable, Results, align
from optkit.benchmark._run import run
from optkit.benchmark._solvers import Fit, make_solver
from optkit.benchmark._trial import Solver

_T = TypeVar("_T")
_Source = str | os.PathLike[str]


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` found. Printing it gives the tables.

    Attributes
    ----------
    title : str
        The paper.
    results : dict
        The `Results` of each variant.
    agreement : dict
        For each ``(variant, dimension)`` with published runs, an object with the geometric mean
        ``ratio`` of our ERT to theirs, the same mean ``by_function``, and the share of functions
        ``within_factor_2``.
    notes : list of str
        What could not be compared, and why.
    """

    title: str
    results: dict[str, Results]
    agreement: dict[tuple[str, int], Agreement]
    notes: list[str]

    def __str__(self) -> str:
        dimensions = sorted({dimension for _, dimension in self.agreement})
        tables = [*map(str, self.results.values()), *map(self._comparison, dimensions)]
        return "\n\n".join([self.title, *tables, *self.notes])

    def _comparison(self, dimension: int) -> str:
        columns = {name: one for (name, d), one in self.agreement.items() if d == dimension}
        rows = [["", *columns]]
        for f in sorted({f for one in columns.values() for f in one.by_function}):
            ratios = [one.by_function.get(f) for one in columns.values()]
            rows.append([f"f{f}", *(f"{ratio:.2f}" if ratio else "-" for ratio in ratios)])
        rows.append(["agreement", *(f"{one.ratio:.2f}" for one in columns.values())])
        rows.append(["within 2x", *(f"{one.within_factor_2:.0%}" for one in columns.values())])
        return f"Our ERT over the published one, {dimension}-D\n{align(rows)}"


def reproduce(
    paper: str,
    *,
    full: bool = False,
    variants: str | Iterable[str] | None = None,
    published: _Source | Sequence[_Source] | None = None,
    stop_early: bool = False,
    folder: _Source | None = None,
    **experiment: Any,
) -> Reproduction:
    """Run a paper's experiment in its own set-up, and compare with the published runs.

    Parameters
    ----------
    paper : str
        The name of its method, such as ``"cma-es"``.
    full : bool
        Run all functions in the paper's dimensions, which takes hours. Otherwise some functions in
        5-D, which takes about a minute.
    variants : str or iterable of str, optional
        Which of the paper's algorithms to run. By default all.
    published : path-like, str or a list of them, optional
        CSV tables, COCO folders, or names in COCO's archive. By default each variant is looked up
        in the archive, which needs the network. An empty list compares with nothing.
    stop_early : bool
        End each function's trials at the hardest target that the agreement counts. That saves time
        and leaves the agreement as it is, but gives no ERT score.
    folder : path-like, optional
        Where to keep and resume the data, in a folder for each variant.
    **experiment
        `functions`, `dimensions`, `instances`, `budget`, `seed`, `workers` and `progress`, as in
        `run`. They prevail over the paper's.

    Returns
    -------
    Reproduction
    """
    chosen = _pick("paper", paper, PAPERS)
    by_name = {variant.name: variant for variant in chosen.variants}
    names = [variants] if isinstance(variants, str) else variants or by_name
    wanted = [_pick("variants", name, by_name) for name in names]
    tables, notes = _look_up(published, chosen.suite, [variant.name for variant in wanted])
    if experiment.get("budget", FULL_BUDGET) != FULL_BUDGET and tables:
        notes.append("The agreement is meant for a budget of 10,000 evaluations per dimension.")

    form = {"dimensions": chosen.dimensions} if full else {"functions": chosen.quick_functions}
    results, agreements = {}, {}
    for variant in wanted:
        name = variant.name
        table = tables.get(name, {})
        results[name] = ours = run(
            _solver(chosen, variant),
            chosen.suite,
            name=name,
            folder=None if folder is None else Path(folder, name),
            final_target=hardest_counted_targets(table) if stop_early else {},
            **{"instances": chosen.instances, **form, **experiment},
        )
        for dimension in ours.dimensions:
            if found := agreement(ours.ert, table, dimension):
                agreements[name, dimension] = found
                absent = [f"f{f}" for f, d in ours.ert if d == dimension and (f, d) not in table]
                if absent:
                    notes.append(
                        f"The published runs of {name} lack {', '.join(absent)} in {dimension}-D."
                    )
            elif table:
                notes.append(f"No published runtime of {name} counts here in {dimension}-D.")
    return Reproduction(chosen.title, results, agreements, notes)


def _pick(parameter: str, name: str, choices: dict[str, _T]) -> _T:
    for known, choice in choices.items():
        if plain(known) == plain(str(name)):
            return choice
    raise ValueError(f"{parameter} must be among {', '.join(choices)}; got {name!r}")


def _look_up(
    published: _Source | Sequence[_Source] | None, suite: str, names: Sequence[str]
) -> tuple[dict[str, ErtTable], list[str]]:
    """Return the published tables by variant, and notes on those that are missing."""
    if published is None:
        try:
            tables = from_archive(suite, names)
        except CocoppError as error:
            return {}, [
                f"COCO's archive is out of reach ({error}), so these are our results alone."
                " To compare, give the published runs as a COCO folder or a CSV table."
            ]
    elif not published:
        return {}, []
    else:
        sources = [published] if isinstance(published, str | os.PathLike) else published
        tables = from_sources(sources, suite, names)
    missing = ", ".join(name for name in names if name not in tables)
    return tables, [f"No published runs of {missing} were found."] if missing else []


def _solver(paper: Paper, variant: PublishedVariant) -> Solver:
    solver = make_solver(variant.solver, variant.options)
    if isinstance(solver, Fit):
        return replace(solver, setup=paper.setup, tell_noise=False)
    return solver
