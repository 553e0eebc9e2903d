"""The experiment of each paper, as data. `reproduce` runs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optkit.benchmark._solvers import Setup
from optkit.benchmark._trial import Problem


@dataclass(frozen=True)
class PublishedVariant:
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
    variants: Sequence[PublishedVariant]


def from_the_centre_with_bounded_integers(problem: Problem) -> dict[str, Any]:
    """Start as Figure 1 of Marty et al. does, but at the centre itself, which is not whole.

    The figure's start is rounded. From there pycma itself is slower than its published runs.
    """
    return {
        "sigma0": (problem.upper_bounds - problem.lower_bounds) / 5,
        "bounds": np.where(problem.integrality[:, None], problem.bounds, [-np.inf, np.inf]),
        "init_bounds": problem.bounds,
        "integrality": problem.integrality,
    }


def from_the_box_without_bounds(problem: Problem) -> dict[str, Any]:
    """Start in the box, and search beyond it."""
    return {"init_bounds": problem.bounds}


def inside_the_box(problem: Problem) -> dict[str, Any]:
    """Search the box alone."""
    return {"bounds": problem.bounds}


def _pycma_3_3(name: str, **integer_options: Any) -> PublishedVariant:
    options = {"restarts": "ipop", "restart_from": "x0", "diagonal_decoding": False}
    return PublishedVariant(name, "cma-es", options | integer_options)


#: In 2009, bbob had three trials on each of five instances.
_INSTANCES_2009 = (1, 2, 3, 4, 5) * 3
_UNIMODAL = (1, 2, 5, 6, 8, 9, 10, 11, 12, 13, 14)

PAPERS = {
    "cma-es": Paper(
        title="Marty, Semet, Auger, Héron and Hansen (2023): Benchmarking CMA-ES with Basic"
        " Integer Handling on a Mixed-Integer Test Problem Suite",
        suite="bbob-mixint",
        instances=range(1, 16),
        dimensions=(5, 10, 20, 40),
        quick_functions=(1, 2, 5, 7, 8, 12, 13, 14, 17),
        setup=from_the_centre_with_bounded_integers,
        variants=(
            _pycma_3_3("cma-IH", integer_handling="lower-bound"),
            _pycma_3_3("cmaIH1e-1", integer_handling="lower-bound", min_integer_std=0.1),
            _pycma_3_3("cma-NoIH", integer_handling="none"),
            _pycma_3_3("CMA-ESwM", integer_handling="margin"),
            PublishedVariant("DE-scipy", "differential-evolution"),
            PublishedVariant("RANDOMSEARCH", "random-search"),
        ),
    ),
    "amalgam": Paper(
        title="Bosman, Grahl and Thierens (2009): AMaLGaM IDEAs in Noiseless Black-Box"
        " Optimization Benchmarking",
        suite="bbob",
        instances=_INSTANCES_2009,
        dimensions=(5, 20),
        quick_functions=(*_UNIMODAL, 7, 15, 16, 17, 18, 21),
        setup=from_the_box_without_bounds,
        variants=(PublishedVariant("AMALGAM", "amalgam"), PublishedVariant("iAMALGAM", "iamalgam")),
    ),
    "cauchy-eda": Paper(
        title="Pošík (2009): BBOB-Benchmarking a Simple Estimation of Distribution Algorithm with"
        " Cauchy Distribution",
        suite="bbob",
        instances=_INSTANCES_2009,
        dimensions=(5, 20),
        quick_functions=range(1, 25),
        setup=from_the_box_without_bounds,
        variants=(PublishedVariant("Cauchy-EDA", "cauchy-eda"),),
    ),
    "nelder-mead": Paper(
        title="Doerr, Fouz, Schmidt and Wahlström (2009): BBOB: Nelder-Mead with Resize and"
        " Halfruns",
        suite="bbob",
        instances=_INSTANCES_2009,
        dimensions=(5, 20),
        quick_functions=(*_UNIMODAL, 7, 21, 22),
        setup=from_the_box_without_bounds,
        variants=(PublishedVariant("NELDERDOERR", "nelder-mead"),),
    ),
    "vns": Paper(
        title="García-Martínez and Lozano (2009): A Continuous Variable Neighbourhood Search Based"
        " on Specialised EAs: Application to the Noisy BBO-Benchmark 2009 Testbed",
        suite="bbob-noisy",
        instances=range(1, 16),
        dimensions=(5, 20),
        quick_functions=(101, 102, 103, 104, 106, 107, 109, 112, 115, 118, 121),
        setup=inside_the_box,
        variants=(PublishedVariant("VNS", "vns"),),
    ),
}
