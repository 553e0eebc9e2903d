"""Reproduce Pošík (2009), the Cauchy EDA on bbob.

python benchmarks/reproduce_cauchy_eda.py --published published_ert.csv [--parts rotation]
"""

import cocoex
import numpy as np
from study import Rows, Study

from optkit import CauchyEDA

#: A function along the axes, and the same one rotated.
PAIRS = {"ellipsoid": (2, 10), "rosenbrock": (8, 9)}


def rotation(study: Study) -> Rows:
    """Does a rotation leave the ERT to 1e-7 as it is?"""
    functions = [f for pair in PAIRS.values() for f in pair]
    ert = study.run("rotation", CauchyEDA(), functions=functions, dimensions=[5, 10]).ert
    yield "function", "dimension", "along_the_axes", "rotated"
    for name, pair in PAIRS.items():
        for dim in 5, 10:
            yield name, dim, *(ert[f, dim][-1] for f in pair)


def monotone(study: Study) -> Rows:
    """Does a rising function of f leave the run as it is? It counts those with the same history."""
    yield "change", "runs", "identical"
    for name, change in {"square root": np.sqrt, "logarithm": np.log}.items():
        runs = [[improvements(f, g) for g in (float, change)] for f in range(1, 25)]
        yield name, len(runs), sum(np.array_equal(*pair) for pair in runs)


def improvements(function: int, change: np.ufunc) -> np.ndarray:
    f = cocoex.BareProblem("bbob", function, 5, 1)
    optimizer = CauchyEDA(init_bounds=[(-5, 5)] * 5, max_evals=5000, random_state=function)
    return optimizer.fit(lambda x: change(f(x) - f.best_value() + 1e-9)).history_.x


if __name__ == "__main__":
    Study("cauchy-eda", __doc__, rotation, monotone).main()
