"""The contract that every optimizer keeps. Registering one is all it takes to be tested here."""

import numpy as np
import pytest

from optkit._optimizers.registry import OPTIMIZERS


class Recorder:
    """A function that remembers its calls. By default a sphere around 1."""

    def __init__(self, fun=lambda x: float(np.sum((x - 1) ** 2))):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]

    @property
    def X(self):
        return np.array(self.points)


@pytest.fixture(params=OPTIMIZERS)
def name(request):
    return request.param


@pytest.fixture
def make(name):
    """Makes the optimizer under test: seeded, and in the box [-5, 5]² unless told otherwise."""
    return lambda **params: OPTIMIZERS[name](
        **{"bounds": [(-5, 5)] * 2, "random_state": 0, **params}
    )


@pytest.fixture
def record():
    return Recorder
