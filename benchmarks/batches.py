"""What full batches cost `Auto`: its ERT score on bbob with `ask(n)`, over the serial score.

    python benchmarks/batches.py [--sizes 8 32] [--instances 5] [--budget 2000]

Every point of a batch counts, also those after the one that meets a target. The score is the
geometric mean of ERT / D over the 24 functions and COCO's targets, cut off at the budget. It needs
ioh, and writes results/batches.csv.
"""

import argparse
from collections.abc import Callable

import ioh
import numpy as np
from study import save

import optkit
from optkit.benchmark import TARGETS

FUNCTIONS = range(1, 25)
DIM = 5

Method = Callable[..., optkit.Optimizer]


def trial(
    method: Method, function: int, instance: int, dim: int, size: int | None, budget: int
) -> np.ndarray:
    """The evaluations until each target was met, or inf."""
    problem = ioh.get_problem(function, instance, dim)
    optimizer = method(bounds=[(-5, 5)] * dim, max_evals=budget, random_state=instance)
    targets = problem.optimum.y + np.array(TARGETS)
    runtimes, count = np.full(len(targets), np.inf), 0
    while count + (size or 1) <= budget and np.isinf(runtimes).any():
        points = optimizer.ask(size)
        values = [problem(point) for point in points]
        optimizer.tell(points, values)
        for step in [values] if size else [[value] for value in values]:
            count += len(step)
            runtimes[np.isinf(runtimes) & (min(step) <= targets)] = count
    return runtimes


def score(
    size: int | None, instances: range, budget: int, method: Method = optkit.Auto, dim: int = DIM
) -> float:
    runtimes = np.array(
        [[trial(method, f, i, dim, size, budget) for i in instances] for f in FUNCTIONS]
    )
    spent, n_successes = np.minimum(runtimes, budget).sum(axis=1), np.isfinite(runtimes).sum(axis=1)
    erts = np.minimum(spent / np.maximum(n_successes, 1), budget)
    return float(np.exp(np.log(erts / dim).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 32])
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--first-instance", type=int, default=1)
    parser.add_argument("--budget", type=int, default=2000, help="evaluations per variable")
    options = parser.parse_args()
    instances = range(options.first_instance, options.first_instance + options.instances)
    scores = {size: score(size, instances, options.budget * DIM) for size in (None, *options.sizes)}
    header = "batch", "instances", "evaluations_per_variable", "ert_score", "over_serial"
    rows = [
        (size or "serial", len(instances), options.budget, value, value / scores[None])
        for size, value in scores.items()
    ]
    save("batches", [header, *rows])


if __name__ == "__main__":
    main()
