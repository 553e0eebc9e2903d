"""Classic designs with known optima, with default settings."""

import pytest

import optkit
from benchmarks.problems.constrained import DESIGNS


@pytest.mark.parametrize("name", DESIGNS)
def test_the_optimum_is_found_in_300_evaluations_per_variable(name):
    design = DESIGNS[name]
    result = optkit.minimize(
        design.fun,
        bounds=design.bounds,
        integrality=design.integrality,
        constraints=design.constraints,
        max_evals=300 * design.dimension,
        rng=0,
    )
    assert result.success
    assert result.maxcv == design.violation(result.x) <= 1e-6
    assert result.fun == pytest.approx(design.optimum, rel=1e-5)


@pytest.mark.parametrize("seed", [1000, 1003, 1005, 1008, 1009])
def test_the_pole_of_a_constraint_is_taken_for_neither_noise_nor_its_edge(seed):
    """These runs meet the pole. One that mistakes it takes thousands of evaluations."""
    design = DESIGNS["cantilever"]
    result = optkit.minimize(
        design.fun,
        bounds=design.bounds,
        constraints=design.constraints,
        target=1.001 * design.optimum,
        max_evals=25_000,
        rng=seed,
    )
    assert result.nfev < 1500
