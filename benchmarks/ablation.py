"""What each part of `Auto` earns: its scores on four families of problems, without that part.

    python benchmarks/ablation.py

The columns are the ERT score on bbob in 5-D and 50-D, as in batches.py but on 2 instances with
500 × D evaluations; the scores on 30 instances of MA-BBOB in 5-D, as in ma_bbob.py; the scores on
the tables of tuning_surrogates.py, over 3 seeds; and the share of CUTEst's problems with exact
values that is solved, as in cutest.py, whose stored runs it uses.
"""

import contextlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import batches
import cutest
import ma_bbob
import numpy as np
import optuna
import tuning_surrogates
from study import save
from tuning_problems import TABLES, TuningTask

import optkit
from optkit._portfolio.local_parts import AxesPart, QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.parts import PARTS, BayesianPart, CMAPart
from optkit._portfolio.portfolio import Portfolio
from optkit._searches.base import Context, Strategy
from optkit.optuna import OptkitSampler

DIM, MA_BBOB_BUDGETS = 5, (10, 50)
BBOB_DIMS, TRIALS = (5, 50), (20, 100)
TUNING_TASKS = [
    TuningTask(family, name, None) for family in TABLES for name in tuning_surrogates.TASKS[family]
]


class WithoutModel(CMAPart):
    uses_model = False


#: The part that each ablation takes out of the list, and what it puts in its place.
ABLATIONS: dict[str, dict[Any, Any]] = {
    "nothing": {},
    "axes": {AxesPart: None},
    "trust region": {TrustRegionPart: None},
    "bayesian": {BayesianPart: None},
    "quasi-newton": {QuasiNewtonPart: None},
    "model of cma-es": {CMAPart: WithoutModel},
}


@dataclass(kw_only=True, eq=False, repr=False)
class Without(optkit.Optimizer):
    part: str = "nothing"

    def _build(self, context: Context) -> Strategy:
        parts = [ABLATIONS[self.part].get(part, part) for part in PARTS]
        return Portfolio(context, [part for part in parts if part])


def on_ma_bbob(part: str, budget: int) -> float:
    runs = [ma_bbob.Counted(instance, DIM, budget * DIM) for instance in range(1, 31)]
    for seed, fun in enumerate(runs, 1):
        with contextlib.suppress(ma_bbob.RunEnded):
            ma_bbob.ours(partial(Without, part=part), fun, seed)
    return float(np.mean([fun.score for fun in runs]))


def on_tuning_tables(part: str) -> list[float]:
    runs = [
        tuning_surrogates.scores(task, OptkitSampler(Without(part=part), seed=seed))
        for task in TUNING_TASKS
        for seed in range(3)
    ]
    return [float(np.mean([run[str(n)] for run in runs])) for n in TRIALS]


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = {part: "auto" if part == "nothing" else f"without {part}" for part in ABLATIONS}
    ours = {name: partial(cutest.ours, Without(part=part)) for part, name in names.items()}
    shares = cutest.profiles(cutest.SOLVERS | ours, ["exact"], "report", Path("exdata/cutest"), -1)
    rows: list[list[Any]] = [["without"]]
    columns = {
        "bbob": BBOB_DIMS,
        "ma_bbob": MA_BBOB_BUDGETS,
        "tuning": TRIALS,
        "cutest": cutest.BUDGETS,
    }
    rows[0] += [f"{family}_{size}" for family, sizes in columns.items() for size in sizes]
    for part, name in names.items():
        method = partial(Without, part=part)
        erts = [round(batches.score(None, range(1, 3), 500 * d, method, d)) for d in BBOB_DIMS]
        covered = [on_ma_bbob(part, budget) for budget in MA_BBOB_BUDGETS]
        rows.append([part, *erts, *covered, *on_tuning_tables(part), *shares.loc["exact", name]])
    save("ablation", rows)


if __name__ == "__main__":
    main()
