"""The evidence for convergence holds however a problem is rotated, and is cheap if it is smooth.

Nelder-Mead makes the claims, since it is the quickest to collapse where there is no minimum. The
functions take z, the rotated offset from their one minimum.
"""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optkit
from optkit._searches.base import ALL, Context
from optkit._searches.local.poll import Poll
from optkit._searches.local.smoothness import BoundsTest
from optkit._space.domain import Domain

CONVERGED = "The search has converged."


def weights(z, largest=10):
    return largest ** (np.arange(len(z)) / (len(z) - 1))


def bowl(z):
    """Its minimum is at 0 if z[0] must not be positive."""
    return z @ z - 2 * z[0] + 3


def solve(fun, dim, seed, constraint=None, tol=1e-6):
    """The result of a run that has converged, and its distance from the minimum in `tol`."""
    rng = np.random.default_rng([seed, dim])
    centre, rotation = rng.uniform(-3, 3, dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    limit = NonlinearConstraint(lambda x: constraint(rotation @ (x - centre)), -np.inf, 0)
    result = optkit.minimize(
        lambda x: fun(rotation @ (x - centre)),
        bounds=[(-5, 5)] * dim,
        constraints=limit if constraint else (),
        method="nelder-mead",
        tol=tol,
        max_evals=5000 * dim,
        rng=seed,
    )
    assert result.message == CONVERGED
    return result, np.abs(result.x - centre).max() / 10 / tol


NOT_SMOOTH = {
    "kinks": lambda z: weights(z) @ abs(z),
    "ridge": lambda z: z[0] ** 2 + 100 * np.sqrt(z[1:] @ z[1:]),
    "failing edge": lambda z: bowl(z) if z[0] <= 0 else np.nan,
    "curved penalty": lambda z: bowl(z) if z @ z / 8 + z[0] <= 0 else 1e10,
    "failing corner": lambda z: z @ z - weights(z) @ z if z.max() <= 0 else np.nan,
}


@pytest.mark.parametrize("problem", NOT_SMOOTH)
@pytest.mark.parametrize(("dim", "n_seeds"), [(2, 6), (3, 3), (5, 1)])
def test_a_run_follows_a_kink_or_an_edge_to_the_minimum(problem, dim, n_seeds):
    for seed in range(n_seeds):
        assert solve(NOT_SMOOTH[problem], dim, seed)[1] < 100


@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_that_says_only_yes_or_no(seed):
    assert solve(bowl, 2, seed, lambda z: float(z[0] > 0))[1] < 100


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_smooth_valley(seed):
    assert solve(lambda z: 1 + weights(z, 1e6) @ z**2, 5, seed, tol=1e-4)[1] < 100


@pytest.mark.parametrize(("kink", "slope"), [(30, -1), (0, 1)])
def test_a_kink_that_leads_out_of_a_corner_of_the_box(kink, slope):
    def passes(test):
        while batch := test.ask(None):
            x, y = batch.points.T
            test.tell(batch, ALL, kink * abs(x - y) + slope * (x + y))
        return test.has_passed

    square = Domain(np.zeros(2), np.ones(2), np.full(2, 0.5), np.zeros(2))
    poll = Poll(Context(square, np.random.default_rng(0)), np.zeros(2), 0.0, 1e-6, np.empty(0))
    assert passes(poll)
    assert passes(BoundsTest(poll)) == (slope > 0)


@pytest.mark.parametrize(
    ("fun", "constraint"),
    [(bowl, None), (lambda z: z[1:] @ z[1:], None), (bowl, lambda z: z @ z / 8 + z[0])],
    ids=["free", "level valley", "constrained"],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_minimum_takes_few_evaluations_to_confirm(fun, constraint, seed):
    result, _ = solve(fun, 3, seed, constraint)
    assert 6 <= result.nfev_by_part["convergence test"] <= 40
