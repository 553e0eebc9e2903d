"""optkit's optimizers, through public names alone, so that an earlier release can run too."""

from typing import Any

import numpy as np

import optkit
from benchmarks.problems.problem import Function, Problem


def minimize(
    fun: Function, problem: Problem, budget: int, seed: Any, told: bool = True, **options: Any
) -> Any:
    if problem.number_of_objectives > 1:
        options["direction"] = ["minimize"] * problem.number_of_objectives
    return optkit.minimize(
        fun,
        problem.initial_solution,
        bounds=problem.bounds,
        integrality=problem.integrality,
        constraints=problem.constraints,
        max_evals=budget if told else None,
        rng=seed,
        **options,
    )


def in_batches(
    fun: Function, problem: Problem, budget: int, seed: int, size: int | None, anew: bool = False
) -> None:
    """`Auto` by ask and tell. With `anew`, a new one is told the table before each batch."""
    optimizer = optkit.Auto(bounds=problem.bounds, max_evals=budget, random_state=seed)
    X, y, rng = [], [], np.random.default_rng(seed)
    while len(y) + (size or 1) <= budget:
        if anew and y:
            optimizer = optkit.Auto(
                **optimizer.get_params() | {"random_state": rng.integers(2**31)}
            )
            optimizer.tell(np.array(X), y)
        points = optimizer.ask(size)
        values = [fun(point) for point in points]
        optimizer.tell(points, values)
        X.extend(points)
        y.extend(values)
