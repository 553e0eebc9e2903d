"""The experiment of each paper, as data. `reproduce` runs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optkit.benchmark._solvers import Setup
from optkit.benchmark._trial import Problem


@dataclass(frozen=True)
class Variant:
    """One algorithm of a paper, under the name of its published runs."""

    name: str
    solver: str
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Paper:
    """A paper's experiment. The quick form runs `quick_functions` in 5-D, in about a minute."""

    title: str
    suite: str
    instances: Sequence[int]
    dimensions: Sequence[int]
    quick_functions: Sequence[int]
    setup: Setup  # all that an optimizer is told of a problem, but for the budget and the seed
    variants: Sequence[Variant]


def from_the_centre_with_bounded_integers(problem: Problem) -> dict[str, Any]:
    """Start as Figure 1 of Marty et al. does."""
    return {
        "x0": problem.initial_solution,
        "sigma0": (problem.upper_bounds - problem.lower_bounds) / 5,
        "bounds": np.where(problem.integrality[:, None], problem.bounds, [-np.inf, np.inf]),
        "init_bounds": problem.bounds,
        "integrality": problem.integrality,
    }


def _pycma_3_3(name: str, **integer_options: Any) -> Variant:
    options = {"restarts": "ipop", "restart_from": "x0", "diagonal_decoding": False}
    return Variant(name, "cma-es", options | integer_options)


PAPERS = {
    "cma-es": Paper(
        title="Marty, Semet, Auger, Héron and Hansen (2023): Benchmarking CMA-ES with Basic"
        " Integer Handling on a Mixed-Integer Test Problem Suite",
        suite="bbob-mixint",
        instances=range(1, 16),
        dimensions=(5, 10, 20, 40),
        quick_functions=(1, 2, 5, 6, 8, 10, 11, 12, 13, 14),
        setup=from_the_centre_with_bounded_integers,
        variants=(
            _pycma_3_3("cma-IH", integer_handling="lower-bound"),
            _pycma_3_3("cmaIH1e-1", integer_handling="lower-bound", min_integer_std=0.1),
            _pycma_3_3("cma-NoIH", integer_handling="none"),
            _pycma_3_3("CMA-ESwM", integer_handling="margin"),
            Variant("DE-scipy", "differential-evolution"),
            Variant("RANDOMSEARCH", "random-search"),
        ),
    ),
}
