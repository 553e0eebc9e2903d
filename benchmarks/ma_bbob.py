"""`Auto`, the other optimizers and their peers on MA-BBOB, which mixes BBOB's functions.

    python benchmarks/ma_bbob.py [SOLVER ...] [-d 5 10] [--instances 100]

A run's score is the share of the decades from 1e2 to 1e-8 that its best value has covered. Each
budget is a run of its own, which starts at the centre of the box. It needs ioh, and the peers need
cma, nlopt and optuna. Runs resume from --folder; pass --again after a change to the code. Each
score replaces its row of results/ma_bbob.csv.
"""

import argparse
import contextlib
import csv
import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ioh
import numpy as np
import scipy.optimize

import optkit
from optkit._optimizers.registry import OPTIMIZERS

TABLE = Path(__file__).parent / "results" / "ma_bbob.csv"
BUDGETS = 10, 50, 200  #: Evaluations per variable.
LOW, HIGH = -5.0, 5.0
FIRST_STEP = 2.0  #: Of the peers: a fifth of the range, as ours.
WORST, TARGET = 1e2, 1e-8
#: The instances, by budget, of solvers that take milliseconds for each evaluation.
FEWER_INSTANCES = {
    "optuna-tpe": {10: 100, 50: 10, 200: 0},
    "scipy-cobyqa": {10: 100, 50: 30, 200: 10},
    "pycma-lq": {10: 100, 50: 100, 200: 40},
}


class RunEnded(Exception):
    """The budget is spent or the target is met."""


class Counted:
    """An instance that ends the run by an exception, so that no solver overspends."""

    def __init__(self, instance: int, dim: int, budget: int) -> None:
        self._problem = ioh.problem.ManyAffine(instance, dim)
        self.dim, self.budget, self.gap = dim, budget, math.inf

    def __call__(self, x: np.ndarray) -> float:
        if self.has_ended:
            raise RunEnded
        value = self._problem(np.clip(x, LOW, HIGH))
        self.gap = min(self.gap, value - self._problem.optimum.y)
        return value

    @property
    def has_ended(self) -> bool:
        return self._problem.state.evaluations >= self.budget or self.gap <= TARGET

    @property
    def score(self) -> float:
        return max(0.0, math.log(WORST / max(self.gap, TARGET)) / math.log(WORST / TARGET))


def ours(optimizer: Callable[..., optkit.Optimizer], fun: Counted, seed: int) -> None:
    optimizer(bounds=[(LOW, HIGH)] * fun.dim, max_evals=fun.budget, random_state=seed).fit(fun)


def pycma_lq(fun: Counted, seed: int) -> None:
    import cma

    options = {"bounds": [LOW, HIGH], "seed": seed, "verbose": -9, "verb_log": 0}
    cma.fmin_lq_surr2(fun, np.zeros(fun.dim), FIRST_STEP, options, restarts=9)


def restarted(descend: Callable[[Counted, np.ndarray], None], fun: Counted, seed: int) -> None:
    rng, start = np.random.default_rng(seed), np.zeros(fun.dim)
    while not fun.has_ended:
        descend(fun, start)
        start = rng.uniform(LOW, HIGH, fun.dim)


def bobyqa(fun: Counted, start: np.ndarray) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, fun.dim)

    def objective(x: np.ndarray, _: np.ndarray) -> float:
        if fun.has_ended:  # An exception would not pass through NLopt.
            solver.force_stop()
            return math.inf
        return fun(x)

    solver.set_min_objective(objective)
    solver.set_lower_bounds(LOW)
    solver.set_upper_bounds(HIGH)
    solver.set_initial_step(FIRST_STEP)
    solver.set_xtol_abs(1e-9)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        solver.optimize(start)


def cobyqa(fun: Counted, start: np.ndarray) -> None:
    options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-9}
    bounds = [(LOW, HIGH)] * fun.dim
    scipy.optimize.minimize(fun, start, method="COBYQA", bounds=bounds, options=options)


def tpe(fun: Counted, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = [f"x{i}" for i in range(fun.dim)]
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(dict.fromkeys(names, 0.0))
    study.optimize(lambda trial: fun(np.array([trial.suggest_float(n, LOW, HIGH) for n in names])))


SOLVERS: dict[str, Callable[[Counted, int], None]] = {
    **{name: partial(ours, optimizer) for name, optimizer in OPTIMIZERS.items()},
    "cma-es-surrogate": partial(ours, partial(optkit.CMAES, surrogate=True)),
    "nlopt-bobyqa": partial(restarted, bobyqa),
    "pycma-lq": pycma_lq,
    "scipy-cobyqa": partial(restarted, cobyqa),
    "optuna-tpe": tpe,
}


def measure(solver: str, dim: int, budget: int, count: int, path: Path) -> list[float]:
    """The scores on instances 1 to `count`. The file has a line for each that has been run."""
    scores = [float(line) for line in path.read_text().split()] if path.exists() else []
    for instance in range(len(scores) + 1, count + 1):
        fun = Counted(instance, dim, budget * dim)
        with contextlib.suppress(RunEnded), warnings.catch_warnings(action="ignore"):
            SOLVERS[solver](fun, instance)
        scores.append(fun.score)
        with path.open("a") as file:
            file.write(f"{fun.score}\n")
    return scores[:count]


def store(solver: str, dim: int, budget: int, scores: list[float]) -> None:
    _, *rows = csv.reader(TABLE.read_text().splitlines() if TABLE.exists() else [""])
    table = {(int(row[1]), int(row[2]), row[0]): row for row in rows}
    error = np.std(scores) / math.sqrt(len(scores))
    row = f"{solver},{dim},{budget},{len(scores)},{np.mean(scores):.3f},{error:.3f}"
    print(row, flush=True)
    table[dim, budget, solver] = row.split(",")
    header = "solver,dimension,evaluations_per_variable,instances,score,standard_error"
    TABLE.write_text("\n".join([header, *(",".join(table[key]) for key in sorted(table)), ""]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("solvers", nargs="*", default=list(SOLVERS), help=", ".join(SOLVERS))
    parser.add_argument("-d", "--dimensions", type=int, nargs="+", default=[5, 10])
    parser.add_argument("--instances", type=int, default=100)
    parser.add_argument("--folder", type=Path, default=Path("exdata/ma-bbob"))
    parser.add_argument("--again", action="store_true", help="discard these solvers' stored runs")
    options = parser.parse_args()
    if unknown := [name for name in options.solvers if name not in SOLVERS]:
        parser.error(f"solvers must be among {', '.join(SOLVERS)}, got {', '.join(unknown)}")
    options.folder.mkdir(parents=True, exist_ok=True)
    for solver in options.solvers:
        for dim in options.dimensions:
            for budget in BUDGETS:
                path = options.folder / f"{solver}-{dim}-{budget}.txt"
                if options.again:
                    path.unlink(missing_ok=True)
                most = FEWER_INSTANCES.get(solver, {}).get(budget, options.instances)
                if count := min(options.instances, most):
                    store(solver, dim, budget, measure(solver, dim, budget, count, path))


if __name__ == "__main__":
    main()
