"""Reproduce García-Martínez and Lozano (2009), VNS on bbob-noisy.

python benchmarks/reproduce_vns.py --published published_ert.csv [--parts components]
"""

import cocoex
import numpy as np
from study import Rows, Study

from optkit import VNS

MULTIMODAL = {3: "rastrigin", 15: "rotated rastrigin", 20: "schwefel", 21: "gallagher"}
DIM, BUDGET = 5, 10_000


def components(study: Study) -> Rows:
    """Do the local EA and μCHC improve on CMA-ES? Median distances from the optimal value."""
    yield "function", "after_cma_es", "at_the_end", "runs_improved", "cma_es_restarts_alone"
    for function, name in MULTIMODAL.items():
        before, after, alone = np.transpose([trial(function, number) for number in range(1, 16)])
        improved = int(np.sum(after < before - 1e-3))
        yield name, np.median(before), np.median(after), improved, np.median(alone)


def trial(function: int, instance: int) -> np.ndarray:
    """The first CMA-ES's result, that of its shakes, and that of restarts with as many values."""
    f = cocoex.BareProblem("bbob", function, DIM, instance)
    shared = {"bounds": [(-5, 5)] * DIM, "random_state": instance}
    vns = VNS(max_evals=BUDGET, **shared)
    while "vns improvement" not in step(vns, f):
        generated = vns.result_
    while not vns.done and step(vns, f)["cma-es"] == generated.nfev_by_part["cma-es"]:
        final = vns.result_
    idle = {"archive_size": 2, "patience": 1, "neighbourhoods": 1, "min_improvement": 1}
    alone = VNS(max_evals=final.nfev, **shared, **idle).fit(f)
    return np.array([generated.fun, final.fun, alone.fun_]) - f.best_value()


def step(vns: VNS, f: cocoex.BareProblem) -> dict[str, int]:
    X = vns.ask()
    return vns.tell(X, [f(x) for x in X]).result_.nfev_by_part


if __name__ == "__main__":
    Study("vns", __doc__, components).main()
