"""pymoo's problems with several objectives whose fronts are known."""

from functools import cache

import moocore
import numpy as np

from benchmarks.problems.problem import Problem

#: A true front is taken from this many points of a box in two variables, or of the Pareto set.
N_IN_BOX, N_IN_SET = 4_000_000, 20_000
TOLERANCE = 1e-8
#: By name: pymoo's name and arguments.
FRONTS = {
    **{name: (name, {}) for name in ("bnh", "srn", "tnk")},
    **{name: (name, {"n_var": 10}) for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")},
    **{f"dtlz2-{m}": ("dtlz2", {"n_var": m + 5, "n_obj": m}) for m in (3, 4)},
}


@cache
def load(name: str) -> tuple[Problem, np.ndarray]:
    """The problem, and points on its front."""
    from pymoo.problems import get_problem

    family, arguments = FRONTS[name]
    source, rng = get_problem(family, **arguments), np.random.default_rng(0)
    if source.n_var == 2:
        X = rng.uniform(source.xl, source.xu, (N_IN_BOX, 2))
    else:
        X = np.full((N_IN_SET, source.n_var), 0.5 if family == "dtlz2" else 0.0)
        X[:, : source.n_obj - 1] = rng.random((len(X), source.n_obj - 1))
        source.xu[source.n_obj - 1 :] *= 0.7  # Or the centre of the box would be on DTLZ's front.
    values, limits = source.evaluate(X, return_values_of=["F", "G"])

    def inequalities(x: np.ndarray) -> np.ndarray:
        return source.evaluate(x, return_values_of=["G"])

    problem = Problem(
        lambda x: source.evaluate(x, return_values_of=["F"]),
        np.column_stack([source.xl, source.xu]),
        inequalities=inequalities if source.n_ieq_constr else None,
        tolerance=TOLERANCE,
        number_of_objectives=source.n_obj,
    )
    return problem, moocore.filter_dominated(values[(limits <= TOLERANCE).all(axis=1)])
