"""What each part of Auto earns: its scores on each family of problems, without that part."""

import functools
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import optkit
from benchmarks.problems.fronts import FRONTS
from benchmarks.problems.practical import PROBLEMS
from benchmarks.runner import Cell, Measure, Runner, grid
from benchmarks.studies import coco, constraints, cutest, fronts, ma_bbob, noise, practical, tuning
from optkit._portfolio import parts

FULL = "nothing"


@contextmanager
def taken_out(name: str) -> Iterator[list[str]]:
    """Auto is built without the parts of this name. Gives the names of all its parts."""
    names = list(dict.fromkeys(part.name for part in parts.PARTS))
    with mock.patch.object(parts, "PARTS", tuple(p for p in parts.PARTS if p.name != name)):
        yield names


@contextmanager
def recorded() -> Iterator[Counter[str]]:
    """In the end it holds the evaluations by part of every Auto that was made, in any host."""
    made, spent, initialize = [], Counter(), optkit.Auto.__init__

    @functools.wraps(initialize)
    def remember(self: optkit.Auto, **parameters: Any) -> None:
        initialize(self, **parameters)
        made.append(self)

    with mock.patch.object(optkit.Auto, "__init__", remember):
        yield spent
    for optimizer in made:
        if getattr(optimizer, "n_evals_", 0):
            spent.update(optimizer.result_.nfev_by_part)


class Family(NamedTuple):
    measure: Measure
    cells: Callable[[Runner], list[Cell]]
    #: Takes the runs, with the missing part as `solver`. Gives a row of scores for each part.
    scores: Callable[[pd.DataFrame], pd.DataFrame]


def _means(value: str, by: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda runs: runs.pivot_table(value, "solver", by)


def _columns(*names: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda runs: runs.groupby("solver")[list(names)].mean()


def _instances(runner: Runner, count: int) -> range:
    return runner.half(ma_bbob.REPORTED, ma_bbob.FOR_TUNING)[:count]


def _bbob(runner: Runner) -> list[Cell]:
    shared = {"size": 0, "instances": _instances(runner, 2)}
    cells = grid(dim=[5, 50], function=range(1, 25))
    return [cell | shared | {"budget": 500 * cell["dim"]} for cell in cells]


def _wide(runner: Runner) -> list[Cell]:
    return grid(dim=[100], active=["five", "all"], instance=_instances(runner, 8), told=[300])


def _log_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    return _means("gap", "active")(runs.assign(gap=[np.log10(gaps[300]) for gaps in runs.gaps]))


def _evaluations(runs: pd.DataFrame) -> pd.DataFrame:
    return np.exp(np.log(runs[["evaluations"]]).groupby(runs.solver).mean())


FAMILIES = {
    "bbob": Family(
        coco.batched, _bbob, lambda runs: coco.ert_scores(runs, "solver", "dim").unstack()
    ),
    "ma-bbob": Family(
        ma_bbob.covered,
        lambda runner: grid(dim=[5], budget=[10, 50], instance=_instances(runner, 30)),
        _means("score", "budget"),
    ),
    "wide": Family(ma_bbob.course, _wide, _log_gaps),
    "tuning": Family(
        tuning.scores,
        lambda runner: tuning.cells(
            runner, runner.half(tuning.TASKS, tuning.FRONT_TASKS), {"auto": 3}
        ),
        _columns("20", "100"),
    ),
    "cutest": Family(
        cutest.course,
        lambda runner: [one for one in cutest.cells(runner, "exact") if one["solver"] == "auto"],
        lambda runs: cutest.solved(runs).groupby(runs.solver).mean()[[5, 25]],
    ),
    "practical": Family(
        practical.course,
        lambda runner: grid(problem=PROBLEMS, budget=[100], seed=practical.SEEDS[:3]),
        lambda runs: practical.best_or_tied(practical.medians(runs)).groupby("budget").sum().T,
    ),
    "constraints": Family(
        constraints.attempt,
        lambda runner: grid(problem=constraints.DESIGNS, seed=range(1000, 1003)),
        _evaluations,
    ),
    "noise": Family(
        noise.answer, lambda runner: grid(seed=noise.SEEDS[:20]), _columns("true_at_x")
    ),
    "fronts": Family(
        fronts.share,
        lambda runner: grid(budget=fronts.BUDGETS, problem=FRONTS, seed=[0]),
        _means("share", "budget"),
    ),
    "tuning-fronts": Family(
        tuning.hypervolumes,
        lambda runner: tuning.cells(
            runner, runner.half(tuning.FRONT_TASKS, tuning.TASKS), {"auto": 3}
        ),
        _columns(*tuning.FRONT_TRIALS),
    ),
}
#: The families that have other problems for tuning.
FOR_TUNING = ["bbob", "ma-bbob", "wide", "tuning", "cutest", "tuning-fronts"]


def ablated(solver: str, on: str, without: str, **cell: Any) -> Cell:
    """Auto may be unable to run without a part, as without the only one that takes categories."""
    try:
        with taken_out(without), recorded() as spent:
            found = FAMILIES[on].measure(solver=solver, **cell)
    except Exception as error:
        if without == FULL or isinstance(error, ImportError):
            raise
        return {"spent": Counter(), "error": repr(error)}
    return found | {"spent": spent, "error": ""}


def _family_runs(runner: Runner, on: str, names: list[str]) -> pd.DataFrame:
    """A part that made no evaluation in the full runs is not taken out."""
    cells = [cell | {"solver": "auto", "on": on} for cell in runner.few(FAMILIES[on].cells(runner))]
    full = runner.execute(ablated, [cell | {"without": FULL} for cell in cells])
    spent = sum(full.spent, Counter())
    others = [cell | {"without": name} for name in names if spent[name] for cell in cells]
    return pd.concat([full, runner.execute(ablated, others)], ignore_index=True)


def unproven(runs: pd.DataFrame) -> dict[str, str]:
    """The parts whose absence a record does not show, each with such a record."""
    return {
        run.without: f"On {run.on} without {run.without}, the record is {dict(run.spent)}"
        for run in runs.itertuples()
        if not run.error and (run.spent[run.without] or not run.spent.total())
    }


def _family_scores(runner: Runner, on: str, runs: pd.DataFrame) -> pd.DataFrame:
    names, spent = runs.without.unique(), sum(runs.spent[runs.without == FULL], Counter())
    failed = runs[runs.error != ""].groupby("without").error.first()
    for name, error in failed.items():
        print(f"On {on}, Auto cannot run without {name}: {error}")
    runs = runs.assign(solver=runs.without)[~runs.without.isin([*failed.index, *unproven(runs)])]
    if on == "cutest":  # Its targets come from the best values of the peers too.
        peers = [cell for cell in cutest.cells(runner, "exact") if cell["solver"] != "auto"]
        runs = pd.concat([runs, runner.execute(cutest.course, peers)], ignore_index=True)
    scores = FAMILIES[on].scores(runs).rename(columns=str)
    scores["share of evaluations"] = pd.Series(spent) / spent.total()
    return scores.reindex(names)


def study(runner: Runner) -> None:
    """Auto without each of its parts in turn, on each family of problems where that part works."""
    runner.refuse("--tree")
    with taken_out(FULL) as every_name:
        chosen = runner.choose(
            grid(solver=["auto"], on=runner.half(FAMILIES, FOR_TUNING), without=every_name)
        )
    names, tables, faults = list(dict.fromkeys(cell["without"] for cell in chosen)), {}, []
    for on in dict.fromkeys(cell["on"] for cell in chosen):
        runs = _family_runs(runner, on, names)
        faults += unproven(runs).values()
        tables[on] = _family_scores(runner, on, runs)
        print(on, tables[on].round(3).to_string(), sep="\n", end="\n\n", flush=True)
    table = pd.concat({on: one.stack().dropna() for on, one in tables.items()})
    table = table.rename_axis(["on", "without", "measure"]).to_frame("value")
    runner.keep("ablation", table, show=False, merge=bool(runner.only))  # Parts come and go.
    if unused := [name for name in names if all(name not in t.index for t in tables.values())]:
        print(f"These parts made no evaluation in any full run: {', '.join(unused)}")
    if faults or (unused and not (runner.quick or runner.only or runner.tune)):
        raise SystemExit("\n".join(["The ablation has failed its check.", *faults]))
