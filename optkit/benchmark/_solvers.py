"""Turn whatever names an optimizer into a ``solver(fun, problem, budget, seed)``."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from sklearn.base import clone

from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._optimizers.registry import OPTIMIZERS, resolve
from optkit.benchmark._baselines import differential_evolution, random_search
from optkit.benchmark._trial import Objective, Problem, SettingsError, Solver

BASELINES: dict[str, Solver] = {
    "differential-evolution": differential_evolution,
    "de": differential_evolution,
    "random-search": random_search,
}

Setup: TypeAlias = Callable[[Problem], dict[str, Any]]


def in_the_box(problem: Problem) -> dict[str, Any]:
    """Tell an optimizer what any user would know of the variables and the objectives."""
    told: dict[str, Any] = {"bounds": problem.bounds, "integrality": problem.integrality}
    if problem.number_of_objectives > 1:
        told["init_bounds"] = problem.init_bounds
        told["direction"] = ["minimize"] * problem.number_of_objectives
    return told


@dataclass(frozen=True)
class Fit:
    """A solver that fits an optimizer, with the parameters that `setup` takes from the problem."""

    optimizer: Optimizer
    setup: Setup = in_the_box
    tell_noise: bool = True

    def __call__(self, fun: Objective, problem: Problem, budget: int, seed: int) -> None:
        optimizer = clone(self.optimizer)
        optimizer.set_params(max_evals=budget, random_state=seed, **self.setup(problem))
        if problem.noisy and self.tell_noise:
            optimizer.set_params(noisy=True)
        try:
            optimizer.fit(fun, constraints=problem.constraints)
        except (ValueError, TypeError) as error:
            if getattr(optimizer, "n_evals_", 0):
                raise
            raise SettingsError(str(error)) from error


def make_solver(solver: Any, options: Mapping[str, Any], n_objectives: int = 1) -> Solver:
    """Return the solver for a name, an optimizer or a callable, with its options set."""
    if isinstance(solver, str):
        solver = BASELINES.get(checks.choice("solver", solver, [*OPTIMIZERS, *BASELINES]), solver)
    if isinstance(solver, type) and issubclass(solver, Optimizer):
        solver = solver()
    if isinstance(solver, str | Optimizer):
        set_by_trial = {"bounds", "integrality", "max_evals", "random_state"}
        if n_objectives > 1:
            set_by_trial |= {"init_bounds", "direction"}
        if taken := sorted(set_by_trial & set(options)):
            raise ValueError(f"options must not hold {taken[0]!r}, which each trial sets")
        optimizer = resolve(solver, parameter="solver").set_params(**options)
        if (path := optimizer.checkpoint) is not None:
            raise ValueError(f"solver must not have checkpoint={path!r}, which trials would share")
        return Fit(optimizer, tell_noise="noisy" not in options)
    try:
        inspect.signature(solver).bind("fun", "problem", "budget", "seed", **options)
    except TypeError as error:
        raise TypeError(
            "solver must be a name, an optimizer or a callable that takes (fun, problem, budget,"
            f" seed) and the options; got {solver!r}: {error}"
        ) from None
    return partial(solver, **options) if options else solver


def name_of(solver: Any) -> str:
    """Return a short name for tables."""
    if isinstance(solver, str):
        return solver
    if isinstance(solver, partial):
        return name_of(solver.func)
    return getattr(solver, "__name__", type(solver).__name__).strip("<>")


def describe(solver: Any) -> str:
    """Return a text that is the same in every process and changes with the solver's settings."""
    if isinstance(solver, Fit):
        setup = "" if solver.setup is in_the_box else f" {describe(solver.setup)}"
        return describe(solver.optimizer) + setup + ("" if solver.tell_noise else ", noise untold")
    if isinstance(solver, partial):
        settings = [*map(describe, solver.args)]
        settings += [f"{key}={describe(value)}" for key, value in sorted(solver.keywords.items())]
        return f"{describe(solver.func)}({', '.join(settings)})"
    text = getattr(solver, "__qualname__", None) or repr(solver)
    return " ".join(re.sub(r" at 0x\w+", "", text).split())
