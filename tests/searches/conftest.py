import numpy as np
import pytest

from optkit._searches.base import ALL, Context
from optkit._space.domain import Domain


@pytest.fixture
def make_context():
    """Makes a seeded context whose starts come from [-0.5, 0.5]^D, bounded at ±`reach`."""

    def make(dim, reach=np.inf, grid=0.0, seed=0):
        side = np.full(dim, reach)
        domain = Domain(-side, side, np.zeros(dim), np.zeros(dim) + grid)
        return Context(domain, np.random.default_rng(seed))

    return make


@pytest.fixture
def record():
    """Adds points and their values to a context's history."""
    return lambda context, points, values: context.history.add(points, np.c_[values])


@pytest.fixture
def answer():
    """Tells a strategy's next batch the given values, or a function's. Returns its points."""

    def tell(strategy, values, n=None):
        batch = strategy.ask(n)
        points = batch.points.copy()
        if callable(values):
            values = [values(point) for point in strategy.domain.snap(points)]
        strategy.tell(batch, ALL, np.zeros(len(points)) + values)
        return points

    return tell
