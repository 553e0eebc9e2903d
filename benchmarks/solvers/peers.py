"""The solvers of SciPy, NLopt, pymoo and pySOT."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.optimize

from benchmarks.budget import Over, Solver
from benchmarks.problems.problem import Function, Problem

FIRST_STEP = 2.0  #: In the box [-5, 5]: a fifth of the range, as ours.


def start(problem: Problem) -> np.ndarray:
    given = problem.initial_solution
    return problem.bounds.mean(axis=1) if given is None else given


def restarted(solver: Solver, centre: bool = True, **options: Any) -> Solver:
    """A local solver that begins again at a random point whenever it stops."""

    def solve(fun: Function, problem: Problem, budget: int, seed: Any) -> None:
        rng = np.random.default_rng(seed)
        if centre:
            solver(fun, problem, budget, seed, **options)
        while True:
            moved = replace(problem, initial_solution=rng.uniform(*problem.bounds.T))
            solver(fun, moved, budget, seed, **options)

    return solve


def in_cube(solver: Solver) -> Solver:
    """It sees the variables scaled to [-1, 1]."""

    def solve(fun: Function, problem: Problem, budget: int, seed: Any) -> None:
        low, high = problem.bounds.T

        def scaled(f: Function | None) -> Any:
            return f and (lambda z: f(np.clip(low + (z + 1) / 2 * (high - low), low, high)))

        sides = {side: scaled(getattr(problem, side)) for side in ("inequalities", "equalities")}
        solver(scaled(fun), replace(problem, bounds=[(-1, 1)] * len(low), **sides), budget, seed)

    return solve


def scipy_local(
    fun: Function, problem: Problem, budget: int, seed: int, method: str, **options: Any
) -> None:
    limits = {"bounds": problem.bounds, "constraints": problem.constraints}
    scipy.optimize.minimize(fun, start(problem), method=method, options=options, **limits)


def dual_annealing(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    scipy.optimize.dual_annealing(fun, problem.bounds, maxiter=10**6, rng=seed)


def bobyqa(fun: Function, problem: Problem, budget: int, seed: int, **settings: float) -> None:
    """Each of `settings` is given to NLopt's setter of that name."""
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, problem.dimension)

    def objective(x: np.ndarray, gradient: np.ndarray) -> float:
        try:
            return fun(x)
        except Over:  # It would not pass through NLopt.
            solver.force_stop()
            return math.inf

    solver.set_min_objective(objective)
    lower, upper = problem.bounds.T.tolist()
    for name, value in {"lower_bounds": lower, "upper_bounds": upper, **settings}.items():
        getattr(solver, f"set_{name}")(value)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        solver.optimize(start(problem))
    if solver.get_force_stop():
        raise Over


def nsga2(fun: Function, problem: Problem, budget: int, seed: int, **options: Any) -> None:
    """With integers it has pymoo's operators for mixed variables."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed, variable
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    box = problem.bounds if problem.init_bounds is None else problem.init_bounds
    space: dict[str, Any] = {"n_var": len(box), "xl": box[:, 0], "xu": box[:, 1]}
    if is_mixed := problem.integrality.any():
        variables = [
            variable.Integer(bounds=(int(low), int(high)))
            if whole
            else variable.Real(bounds=(low, high))
            for (low, high), whole in zip(box, problem.integrality, strict=True)
        ]
        space = {"vars": {f"x{i}": one for i, one in enumerate(variables)}}
        options["eliminate_duplicates"] = duplicates = mixed.MixedVariableDuplicateElimination()
        options["sampling"] = mixed.MixedVariableSampling()
        options["mating"] = mixed.MixedVariableMating(eliminate_duplicates=duplicates)
    if problem.constraints:
        space["n_ieq_constr"] = len(problem.inequalities(start(problem)))

    class Adapted(ElementwiseProblem):
        def _evaluate(self, x: Any, out: dict[str, Any]) -> None:
            x = np.array([x[name] for name in space["vars"]], dtype=float) if is_mixed else x
            out["F"] = fun(x)
            if problem.constraints:
                out["G"] = problem.inequalities(x)

    adapted = Adapted(n_obj=problem.number_of_objectives, **space)
    minimize(adapted, NSGA2(**options), ("n_eval", budget), seed=seed)


def dycors(fun: Function, problem: Problem, budget: int, seed: int) -> None:
    """With a cubic radial model, after the D + 1 points of a Latin hypercube that this needs."""
    from poap.controller import SerialController
    from pySOT.experimental_design import LatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    np.random.seed(seed)  # noqa: NPY002, since pySOT draws from the global generator.
    box, dim = OptimizationProblem(), problem.dimension
    box.dim, (box.lb, box.ub) = dim, problem.bounds.T
    box.int_var, box.cont_var = map(np.flatnonzero, (problem.integrality, ~problem.integrality))
    controller = SerialController(fun)
    controller.strategy = DYCORSStrategy(
        max_evals=max(budget, dim + 3),  # It refuses a budget that its first points use up.
        opt_prob=box,
        exp_design=LatinHypercube(dim, dim + 1, iterations=10),
        surrogate=RBFInterpolant(dim, box.lb, box.ub),
    )
    controller.run()
