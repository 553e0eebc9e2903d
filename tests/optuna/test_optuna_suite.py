"""Optuna's own tests for outside samplers, on every optimizer."""

import pytest
from optuna.testing import pytest_samplers as suite

from optkit._optimizers.registry import OPTIMIZERS
from optkit.optuna import OptkitSampler


class TestOptkitSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.SingleOnlySamplerTestCase
):
    @pytest.fixture(params=OPTIMIZERS)
    def sampler(self, request):
        return lambda: OptkitSampler(request.param, seed=0)
