"""What each part of `Auto` earns: its scores on three families of problems, without that part.

    python benchmarks/ablation.py

The columns are the ERT score on bbob in 5-D, as in batches.py but on 2 instances with 500 × D
evaluations; the scores on 30 instances of MA-BBOB in 5-D, as in ma_bbob.py; and the share of
CUTEst's problems with exact values that is solved, as in cutest.py, whose stored runs it uses.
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
from study import save

import optkit
from optkit._strategies.auto.local_parts import AxesPart, QuasiNewtonPart, TrustRegionPart
from optkit._strategies.auto.parts import PARTS, BayesianPart, CMAPart
from optkit._strategies.auto.portfolio import Portfolio
from optkit._strategies.base import Context, Strategy

DIM, MA_BBOB_BUDGETS = 5, (10, 50)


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


def main() -> None:
    names = {part: "auto" if part == "nothing" else f"without {part}" for part in ABLATIONS}
    ours = {name: partial(cutest.ours, Without(part=part)) for part, name in names.items()}
    shares = cutest.profiles(cutest.SOLVERS | ours, ["exact"], "report", Path("exdata/cutest"), -1)
    rows: list[list[Any]] = [["without", "bbob"]]
    rows[0] += [f"ma_bbob_{b}" for b in MA_BBOB_BUDGETS] + [f"cutest_{b}" for b in cutest.BUDGETS]
    for part, name in names.items():
        ert = batches.score(None, range(1, 3), 500 * DIM, partial(Without, part=part))
        covered = [on_ma_bbob(part, budget) for budget in MA_BBOB_BUDGETS]
        rows.append([part, round(ert), *covered, *shares.loc["exact", name]])
    save("ablation", rows)


if __name__ == "__main__":
    main()
