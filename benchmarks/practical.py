"""`Auto` against pycma, differential evolution and dual annealing on practical problems.

    pip install cma
    python benchmarks/practical.py [--again auto]

Prints the median best value at 100 × D and 1,000 × D evaluations. Solvers that are already in
the table are not run again, unless they are named after --again.
"""

import argparse
import contextlib
import csv
from collections.abc import Callable
from pathlib import Path

import cma
import numpy as np
import scipy.optimize
from practical_problems import PROBLEMS, Problem
from threadpoolctl import threadpool_limits

import optkit

TABLE = Path(__file__).parent / "results" / "practical.csv"
SEEDS = range(1, 12)
BUDGETS = 100, 1000


class Spent(Exception):
    pass


class Metered:
    """A problem's function, which rounds its integers and ends the run at the budget."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.values: list[float] = []
        self.integrality = np.arange(len(problem.bounds)) < problem.n_integers

    def __call__(self, x: np.ndarray) -> float:
        if len(self.values) == self.budget:
            raise Spent
        self.values.append(float(self.problem.fun(np.where(self.integrality, np.rint(x), x))))
        return self.values[-1]


def auto(f: Metered, seed: int) -> None:
    bounds = f.problem.bounds
    optkit.minimize(f, bounds=bounds, integrality=f.integrality, max_evals=f.budget, rng=seed)


def pycma(f: Metered, seed: int) -> None:
    """IPOP from the centre, then from anywhere. Real variables are scaled to [0, 10] for it."""
    low, high = np.array(f.problem.bounds, dtype=float).T
    unit = np.where(f.integrality, 1, (high - low) / 10)
    top, rng = (high - low) / unit, np.random.default_rng(seed)
    options = {
        "bounds": [0 * top, top],
        "CMA_stds": top / 5,
        "integer_variables": np.flatnonzero(f.integrality).tolist(),
        "seed": seed,
        "verbose": -9,
    }
    starts = iter([top / 2, *rng.uniform(0, top, (40, len(top)))])
    cma.fmin2(lambda y: f(low + unit * y), lambda: next(starts), 1, options, restarts=20)


def differential_evolution(f: Metered, seed: int) -> None:
    rng = np.random.default_rng(seed)
    while True:
        scipy.optimize.differential_evolution(
            f, f.problem.bounds, integrality=f.integrality, rng=rng
        )


def dual_annealing(f: Metered, seed: int) -> None:
    scipy.optimize.dual_annealing(f, f.problem.bounds, maxiter=10**6, rng=seed)


Solver = Callable[[Metered, int], None]
SOLVERS: dict[str, Solver] = {
    "auto": auto,
    "pycma": pycma,
    "de": differential_evolution,
    "dual-annealing": dual_annealing,
}


def median_best(solver: Solver, problem: Problem, budget: int) -> float:
    bests = []
    for seed in SEEDS:
        f = Metered(problem, budget * len(problem.bounds))
        with contextlib.suppress(Spent):
            solver(f, seed)
        bests.append(min(f.values))
    return float(np.median(bests))


def is_best(row: dict[str, str]) -> bool:
    best = min(float(row[name]) for name in SOLVERS)
    return float(row["auto"]) <= best + 1e-8 + 1e-4 * abs(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--again", nargs="+", choices=SOLVERS, default=[])
    again = parser.parse_args().again
    stored = csv.DictReader(TABLE.read_text().splitlines() if TABLE.exists() else [])
    known = {(row["problem"], int(row["budget"])): row for row in stored}

    print(f"{'':26}", *(f"{name:>15}" for name in SOLVERS))
    for budget in BUDGETS:
        for name, problem in PROBLEMS.items():
            row = known.setdefault((name, budget), {"problem": name, "budget": str(budget)})
            for label, solver in SOLVERS.items():
                if label in again or not row.get(label):
                    row[label] = f"{median_best(solver, problem, budget):.10g}"
            cells = (f"{float(row[label]):15.7g}" for label in SOLVERS)
            print(f"{name:20} {budget:5}", *cells, "" if is_best(row) else "  lost", flush=True)
            with TABLE.open("w", newline="") as file:
                writer = csv.DictWriter(file, ["problem", "budget", *SOLVERS], lineterminator="\n")
                writer.writeheader()
                writer.writerows(known.values())
        wins = sum(is_best(known[name, budget]) for name in PROBLEMS)
        print(f"At {budget} × D, Auto is best or tied on {wins} of {len(PROBLEMS)}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
