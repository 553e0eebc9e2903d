"""Evaluations until a feasible point is within 0.1% of the optimum, beside SciPy's solvers.

    python benchmarks/compare_constraints.py [SOLVER ...]

Each solver's rows in results/constraints.csv are replaced. A point counts once, whether the
function or the constraints were called there. A solver that stops early is started again.
For optkit's optimizers, sqp_share is the share of the evaluations that the constraint steps made.
"""

import csv
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
from constrained_problems import CEC_2006, DESIGNS, Problem, Vector
from scipy.optimize import NonlinearConstraint

import optkit
from optkit._searches.constrained.sqp import SQP

TABLE = Path(__file__).parent / "results" / "constraints.csv"
OURS = ["auto", "cma-es", "amalgam", "iamalgam", "cauchy-eda", "nelder-mead", "vns"]
#: Runs, and evaluations per variable. COBYQA's own time limits its budget.
EFFORT = {"auto": (25, 5000), "cobyqa": (5, 300)}
DEFAULT_EFFORT = (5, 5000)
COLUMNS = "solver", "problem", "solved", "evaluations_per_success", "most_evaluations", "sqp_share"


class Over(BaseException):
    """Ends a run from inside the function."""


class Referee:
    """Counts distinct points, and ends the run at the first good one or at the budget."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.points: set[bytes] = set()
        self.solved = False

    def see(self, x: Vector) -> Vector:
        if len(self.points) >= self.budget:
            raise Over
        self.points.add(x.tobytes())
        return x

    def fun(self, x: Vector) -> float:
        value, optimum = self.problem.fun(self.see(x)), self.problem.optimum
        if value <= optimum + 1e-3 * abs(optimum) and self.problem.violation(x) <= 1e-6:
            self.solved = True
            raise Over
        return value

    def constraints(self) -> list[NonlinearConstraint]:
        return [
            NonlinearConstraint(lambda x, c=c: c.fun(self.see(x)), c.lb, c.ub)
            for c in self.problem.constraints()
        ]


def cobyqa(referee: Referee, rng: np.random.Generator) -> None:
    """In the cube [-1, 1], since its option `scale` calls the constraints out of bounds."""
    low, high = np.transpose(referee.problem.bounds)

    def unscaled(fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        return lambda z: fun(np.clip(low + (z + 1) / 2 * (high - low), low, high))

    scipy.optimize.minimize(
        unscaled(referee.fun),
        rng.uniform(-1, 1, len(low)),
        method="cobyqa",
        bounds=[(-1, 1)] * len(low),
        constraints=[
            NonlinearConstraint(unscaled(c.fun), c.lb, c.ub) for c in referee.constraints()
        ],
        options={"feasibility_tol": 1e-6},
    )


def solve(solver: str, referee: Referee, rng: np.random.Generator) -> dict[str, int]:
    """Run a solver once, and return its evaluations by part if it is optkit's."""
    problem = referee.problem
    shared: dict[str, Any] = {"bounds": problem.bounds, "integrality": problem.integrality}
    shared |= {"constraints": referee.constraints(), "rng": rng}
    if solver == "cobyqa":
        cobyqa(referee, rng)
    elif solver == "de":
        scipy.optimize.differential_evolution(
            referee.fun, maxiter=10**6, tol=1e-6, polish=False, **shared
        )
    else:
        result = optkit.minimize(referee.fun, method=solver, max_evals=referee.budget, **shared)
        return result.nfev_by_part
    return {}


def measure(solver: str, name: str, problem: Problem) -> dict[str, str]:
    n_runs, budget = EFFORT.get(solver, DEFAULT_EFFORT)
    counts, n_solved, by_part = [], 0, Counter()
    for seed in range(1000, 1000 + n_runs):
        referee, rng = Referee(problem, budget * problem.dim), np.random.default_rng(seed)
        try:
            while True:
                by_part.update(solve(solver, referee, rng))
        except Over as over:
            if solver in OURS:
                by_part.update(over.optkit_result.nfev_by_part)
        counts.append(len(referee.points))
        n_solved += referee.solved
    expected = sum(counts) / n_solved if n_solved else np.inf
    return {
        "solver": solver,
        "problem": name,
        "solved": f"{n_solved}/{n_runs}",
        "evaluations_per_success": f"{expected:.0f}",
        "most_evaluations": str(max(counts)),
        "sqp_share": f"{by_part[SQP.name] / by_part.total():.2f}" if by_part else "",
    }


def main(solvers: list[str]) -> None:
    for solver in solvers:
        rows = list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []
        rows = [row for row in rows if row["solver"] != solver]
        for name, problem in (DESIGNS | CEC_2006 if solver in OURS else DESIGNS).items():
            if solver != "cobyqa" or not problem.integers:
                rows.append(measure(solver, name, problem))
                print(*rows[-1].values(), sep=", ", flush=True)
        with TABLE.open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main(sys.argv[1:] or [*OURS, "cobyqa", "de"])
