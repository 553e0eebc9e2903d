"""`Auto` and pymoo's NSGA-II on problems whose fronts are known, by share of the hypervolume.

    pip install pymoo
    python benchmarks/known_fronts.py [PROBLEM ...]

Each budget is a run of its own, and a cell is the median of 3 seeds. The objectives are scaled so
that the true front spans 0 to 1, and the reference point is 1.1. The centre of the box is on the
front of the DTLZ problems, so their boxes are cut to make that no help.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import NonlinearConstraint

import optkit

TABLE = Path(__file__).parent / "results" / "known_fronts.csv"
BUDGETS, N_SEEDS, REFERENCE = (200, 2000), 3, 1.1
#: A true front is taken from so many points of the Pareto set, or of a box in two variables.
N_SAMPLES = 1_000_000
#: By name: pymoo's name and arguments.
PROBLEMS = {
    **{name: (name, {}) for name in ("bnh", "srn", "tnk")},
    **{name: (name, {"n_var": 10}) for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")},
    **{f"dtlz2-{m}": ("dtlz2", {"n_var": m + 5, "n_obj": m}) for m in (3, 4)},
}


def load(name: str) -> tuple[Problem, np.ndarray]:
    """The problem, and points on its front."""
    family, arguments = PROBLEMS[name]
    problem, rng = get_problem(family, **arguments), np.random.default_rng(0)
    if problem.n_var == 2:
        X = rng.uniform(problem.xl, problem.xu, (4 * N_SAMPLES, 2))
    else:
        X = np.full((N_SAMPLES // 50, problem.n_var), 0.5 if family == "dtlz2" else 0.0)
        X[:, : problem.n_obj - 1] = rng.random((len(X), problem.n_obj - 1))
        problem.xu[problem.n_obj - 1 :] *= 0.7
    return problem, moocore.filter_dominated(feasible_values(problem, X))


def feasible_values(problem: Problem, X: np.ndarray) -> np.ndarray:
    values, constraints = problem.evaluate(X, return_values_of=["F", "G"])
    return values[(constraints <= 1e-8).all(axis=1)]


def auto(problem: Problem, budget: int, seed: int) -> np.ndarray:
    def output(name: str) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: problem.evaluate(x, return_values_of=[name])

    result = optkit.minimize(
        output("F"),
        bounds=list(zip(problem.xl, problem.xu, strict=True)),
        constraints=[NonlinearConstraint(output("G"), -np.inf, 0)] * (problem.n_ieq_constr > 0),
        direction=["minimize"] * problem.n_obj,
        max_evals=budget,
        random_state=seed,
    )
    return result.fun


def nsga2(problem: Problem, budget: int, seed: int) -> np.ndarray:
    """All its points count. A population of 20 suits these budgets better than its default."""
    batches = []
    minimize(
        problem,
        NSGA2(pop_size=20),
        ("n_evals", budget),
        seed=seed,
        callback=lambda search: batches.append(search.off.get("X")),
    )
    return feasible_values(problem, np.concatenate(batches)[:budget])


def share(values: np.ndarray, front: np.ndarray) -> float:
    lowest, widths = front.min(axis=0), np.ptp(front, axis=0)
    found, true = (
        moocore.hypervolume((y - lowest) / widths, ref=REFERENCE) for y in (values, front)
    )
    return found / true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", help=", ".join(PROBLEMS))
    names, rows = parser.parse_args().problems, {}
    for name in names or PROBLEMS:
        problem, front = load(name)
        rows[name] = {
            f"{solver.__name__}_{budget}": np.median(
                [share(solver(problem, budget, seed), front) for seed in range(N_SEEDS)]
            )
            for budget in BUDGETS
            for solver in (auto, nsga2)
        }
    table = pd.DataFrame(rows).T.rename_axis("problem").round(3)
    print(table.to_string())
    if not names:
        table.to_csv(TABLE)


if __name__ == "__main__":
    main()
