"""Optuna's own tests for outside samplers, on every optimizer."""

import pytest

from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler

suite = pytest.importorskip("optuna.testing.pytest_samplers", reason="this Optuna has no suite")


class TestOptkitSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.SingleOnlySamplerTestCase
):
    @pytest.fixture(params=OPTIMIZERS)
    def sampler(self, request):
        return lambda: OptkitSampler(request.param, seed=0)
