"""Classic designs with known optima, with default settings."""

import numpy as np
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


def evaluations_to_target(name, seed):
    design = DESIGNS[name]
    return optkit.minimize(
        design.fun,
        bounds=design.bounds,
        integrality=design.integrality,
        constraints=design.constraints,
        target=1.001 * design.optimum,
        max_evals=5000 * design.dimension,
        rng=seed,
    ).nfev


def test_the_pole_of_a_constraint_is_taken_for_neither_noise_nor_its_edge():
    """A run that mistakes it takes thousands. On 100 seeds the median is 160, and the most 520."""
    counts = [evaluations_to_target("cantilever", seed) for seed in range(1000, 1010)]
    assert np.median(counts) < 220
    assert max(counts) < 700


def test_the_integers_of_the_pressure_vessel_are_found_quickly():
    counts = [evaluations_to_target("pressure vessel", seed) for seed in range(1010, 1016)]
    assert np.mean(counts) < 420
