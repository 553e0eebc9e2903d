"""The covariance matrix stays positive definite, and its update follows eq. 47."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optkit._searches.base import ALL, Context
from optkit._searches.cma.constants import modern
from optkit._searches.cma.correlation import Correlation
from optkit._searches.cma.integers import Rounding
from optkit._searches.cma.search import CMA, Variant
from optkit._space.domain import Domain

FUNCTIONS = {
    "sphere": lambda X, rng: (X**2).sum(axis=1),
    "ridge": lambda X, rng: X.sum(axis=1) ** 2,  # All bad steps point the same way.
    "slope": lambda X, rng: X[:, 0].copy(),
    "random": lambda X, rng: rng.random(len(X)),
}


def new_search(dim, size, seed):
    side = np.full(dim, np.inf)
    domain = Domain(-side, side, np.zeros(dim), np.zeros(dim))
    context = Context(domain, np.random.default_rng(seed))
    return CMA(context, Variant(Rounding(domain)), np.ones(dim), np.ones(dim), size)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    dim=st.integers(1, 4) | st.integers(5, 25),
    size=st.integers(2, 12) | st.integers(13, 150),
    largest_batch=st.sampled_from([1, 1, 8]),
    name=st.sampled_from(sorted(FUNCTIONS)),
    seed=st.integers(0, 1000),
)
def test_the_matrix_is_positive_definite_after_every_update(dim, size, largest_batch, name, seed):
    search = new_search(dim, size, seed)
    rng, correlation = search.rng, search.correlation
    while search.generation < 60 and not search.stop and correlation.condition < 1e8:
        batch = search.ask(size * int(rng.integers(1, largest_batch + 1)))
        search.tell(batch, ALL, FUNCTIONS[name](batch.points, rng))
        assert np.linalg.eigvalsh(correlation.matrix)[0] > 0


@pytest.mark.parametrize("dim", [1, 2, 3, 10])
def test_it_stays_so_when_every_bad_step_is_the_same_and_no_good_one_makes_up(dim):
    correlation, axis = Correlation(dim), np.eye(dim)[0]
    for size in [6, 6, 6, 14, 6, 14, 14, 4, 4, 14, 6, 6]:
        constants = modern(dim, size, True, True)
        z = np.outer(constants.weights < 0, np.sqrt(dim) * axis)
        update = z @ correlation.root, constants.weights, constants.weight_sum
        correlation.learn(constants.matrix, np.zeros(dim), True, *update)
        assert np.linalg.eigvalsh(correlation.matrix)[0] > 0
        if correlation.is_stale:
            correlation.decompose()


@pytest.mark.parametrize("h_sigma", [True, False])
def test_the_update_is_equation_47(h_sigma):
    rng, constants = np.random.default_rng(0), modern(4, 8, True, True)
    rates, w = constants.matrix, constants.weights
    path, y = rng.standard_normal(4), rng.standard_normal((8, 4))
    rescaled = np.where(w < 0, w * 4 / (y**2).sum(axis=1), w)
    correlation = Correlation(4)
    correlation.learn(rates, path, h_sigma, y, rescaled, w.sum())

    delta = (1 - h_sigma) * rates.path * (2 - rates.path)
    kept = 1 + rates.rank_one * delta - rates.rank_one - rates.rank_mu * w.sum()
    rank_mu = rates.rank_mu * (y.T * rescaled) @ y
    expected = kept * np.eye(4) + rates.rank_one * np.outer(path, path) + rank_mu
    assert np.allclose(correlation.matrix, expected, rtol=1e-13)
