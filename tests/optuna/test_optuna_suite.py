"""Optuna's own tests for outside samplers."""

import pytest

from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler

suite = pytest.importorskip("optuna.testing.pytest_samplers", reason="this Optuna has no suite")


class TestOptkitSampler(suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase):
    @pytest.fixture(params=OPTIMIZERS)
    def sampler(self, request):
        return lambda: OptkitSampler(request.param, seed=0)


class TestSeveralObjectives(suite.MultiObjectiveSamplerTestCase):
    """No trial finishes in these, so no optimizer is built and one stands for all."""

    @pytest.fixture
    def sampler(self):
        return lambda: OptkitSampler(seed=0)
