"""Reproduce García-Martínez and Lozano (2009), VNS on bbob-noisy.

python benchmarks/reproduce_vns.py --published published_ert.csv [--parts components]
"""

import cocoex
import numpy as np
from study import Rows, Study

from optkit import VNS

MULTIMODAL = {3: "rastrigin", 15: "rotated rastrigin", 21: "gallagher"}
#: Too few evaluations for CMA-ES and 20 shakes, so VNS does not restart.
DIM, BUDGET = 5, 4000
#: Settings that leave nothing of VNS but restarts of its CMA-ES.
RESTARTS_ALONE = {"archive_size": 2, "patience": 1, "neighbourhoods": 1, "min_improvement": 1}


def components(study: Study) -> Rows:
    """Do the local EA and μCHC improve on CMA-ES? Median distances from the optimal value."""
    yield "function", "after_cma_es", "at_the_end", "runs_improved", "cma_es_restarts_alone"
    for function, name in MULTIMODAL.items():
        before, after, alone = np.transpose([trial(function, number) for number in range(1, 16)])
        improved = int(np.sum(after < before - 1e-3))
        yield name, np.median(before), np.median(after), improved, np.median(alone)


def trial(function: int, instance: int) -> np.ndarray:
    """The result of CMA-ES, that of VNS with no restart, and that of restarts alone."""
    f = cocoex.BareProblem("bbob", function, DIM, instance)
    shared = {"bounds": [(-5, 5)] * DIM, "max_evals": BUDGET, "random_state": instance}
    vns = VNS(**shared).minimize(f)
    # The archive is seeded first and CMA-ES runs next, so its result can be read off the history.
    spent = vns.nfev_by_part["vns seeding"] + vns.nfev_by_part["cma-es"]
    generated = vns.history.fun[vns.history.nfev <= spent][-1]
    alone = VNS(**shared, **RESTARTS_ALONE).minimize(f)
    return np.array([generated, vns.fun, alone.fun]) - f.best_value()


if __name__ == "__main__":
    Study("vns", __doc__, components).main()
