"""Who gets the evaluations of `Auto`, and that its answer is refined."""

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

import optkit

ROTATION = ortho_group.rvs(4, random_state=0)


def rugged(x):
    z = ROTATION @ (x - 1.3)
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))


def test_a_start_puts_the_local_search_first():
    parts = optkit.minimize(rosen, np.zeros(4), max_evals=60, rng=0).evaluations["part"]
    assert set(parts[:50]) == {"trust region"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "fun", [rugged, lambda x: np.sum(np.abs(x - 1) ** 0.5 + np.sin(50 * x) ** 2)]
)
def test_no_local_part_keeps_most_of_the_budget_without_a_gain(fun, seed):
    """Over 15 seeds the longest stall has 320 evaluations or more, and a local part up to 45%."""
    columns = optkit.minimize(fun, bounds=[(-5, 5)] * 4, max_evals=800, rng=seed).evaluations
    bests = np.minimum.accumulate(columns["fun"])
    gains = 1 + np.flatnonzero(-np.diff(bests) > 1e-3 * (bests[0] - bests[-1]))
    stall = max(np.split(columns["part"], gains), key=len)
    _, counts = np.unique(stall[stall != "cma-es"], return_counts=True)
    assert len(stall) > 200 and counts.max() < 0.55 * len(stall)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_point_is_refined_at_the_end(seed):
    result = optkit.minimize(rugged, bounds=[(-5, 5)] * 4, max_evals=600, rng=seed)
    nearby = result.x + 1e-3 * np.vstack([np.eye(4), -np.eye(4)])
    assert min(map(rugged, nearby)) > result.fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_a_constraint_with_a_kink_for_every_variable(kind, seed):
    weights, floors, start = np.random.default_rng(seed).uniform(0.5, 2, (3, 10))
    fun = (lambda x: weights @ x) if kind == "linear" else (lambda x: weights @ (x + 3) ** 2)
    kinked = {"type": "ineq", "fun": lambda x: (x + floors).min()}
    result = optkit.minimize(fun, start, constraints=kinked, max_evals=900, rng=seed)
    assert result.fun == pytest.approx(fun(-floors), abs=1e-3)


def test_constraint_steps_that_gain_nothing_leave_most_evaluations_to_the_search():
    ball = {"type": "ineq", "fun": lambda x: 4 - x @ x}
    result = optkit.minimize(np.sum, np.zeros(6), constraints=ball, max_evals=3000, rng=0)
    assert result.nfev_by_part["constraint steps"] < 1200


TIMES = np.logspace(-1, 4, 30)
DECADES = {
    "coupled": (
        lambda x: np.sum((ROTATION @ (np.log10(x) - [-5, -3, -1, -4])) ** 2 * [1, 2, 4, 8]),
        [(1e-7, 1)] * 4,
    ),
    "decay": (
        lambda x: np.sum(
            (x[0] * np.exp(-x[1] * TIMES) + x[2] - 2 * np.exp(-1e-3 * TIMES) - 1) ** 2
        ),
        [(0, 10), (1e-6, 10), (0, 5)],
    ),
    "from zero": (
        lambda x: (np.log10(x[0] + 1e-12) + 4 + x[1]) ** 2 + (x[1] - 0.3) ** 2,
        [(0, 1), (-1, 1)],
    ),
}


@pytest.mark.parametrize(("fun", "bounds"), DECADES.values(), ids=DECADES)
def test_variables_that_span_decades_inside_linear_bounds(fun, bounds):
    options = {"bounds": bounds, "target": 1e-8, "max_evals": 100 * len(bounds)}
    results = [optkit.minimize(fun, **options, rng=seed) for seed in range(7)]
    assert sum(result.fun <= 1e-8 for result in results) >= 6
    assert any(result.found_by == "logarithmic scale" for result in results)


def test_a_tiny_lower_bound_alone_brings_no_logarithmic_search():
    result = optkit.minimize(
        lambda x: rugged(x) + np.sum(20 * (x - 2) ** 2),
        bounds=[(1e-9, 4)] * 4,
        max_evals=400,
        rng=0,
    )
    assert "logarithmic scale" not in result.nfev_by_part
