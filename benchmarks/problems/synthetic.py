"""Test functions in any dimension, in the box [-5, 5]."""

from dataclasses import replace
from functools import lru_cache

import cocoex
import numpy as np
from scipy.stats import ortho_group

from benchmarks.problems.problem import Problem

BOX = (-5.0, 5.0)
#: COCO's rotations end at 54 variables, so a larger problem is a sum over blocks of this size.
BLOCK = 20


@lru_cache(maxsize=8)  # Its rotations take seconds in 250 variables.
def ma_bbob(instance: int, dim: int) -> Problem:
    """A random mixture of bbob's functions, with its minimum anywhere in the box."""
    import ioh

    mixture = ioh.problem.ManyAffine(instance, dim)
    return Problem(lambda x: mixture(np.clip(x, *BOX)), [BOX] * dim, mixture.optimum.y)


def among_idle(problem: Problem, dim: int, seed: int) -> Problem:
    """The problem's variables at random places among others that do nothing."""
    active = np.random.default_rng([seed, dim]).choice(dim, problem.dimension, replace=False)
    return replace(problem, fun=lambda x: problem.fun(x[active]), bounds=[BOX] * dim)


def bbob(function: int, instance: int, dim: int) -> Problem:
    """From ioh, which has it in any dimension."""
    import ioh

    fun = ioh.get_problem(function, instance, dim)
    return Problem(fun, [BOX] * dim, fun.optimum.y)


def bbob_in_blocks(function: int, dim: int) -> Problem:
    block = cocoex.BareProblem("bbob", function, dim if dim <= 40 else BLOCK, 1)
    fun = block if dim <= 40 else lambda x: sum(map(block, x.reshape(-1, BLOCK)))
    return Problem(fun, [BOX] * dim)


def ellipsoid(centre: np.ndarray, decades: float, rotated: bool = False) -> Problem:
    """Its condition number is 10 ** decades. Unless rotated, it takes points as columns too."""
    weights = np.logspace(0, decades, len(centre))
    rotation = ortho_group.rvs(len(centre), random_state=0) if rotated else None

    def fun(x: np.ndarray) -> float:
        offset = rotation @ (x - centre) if rotated else (x.T - centre).T
        return weights.dot(offset * offset)

    return Problem(fun, [BOX] * len(centre), 0.0)
