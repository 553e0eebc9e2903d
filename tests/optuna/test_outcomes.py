import math

import optuna
import pytest
from optuna.trial import TrialState

from optkit.optuna._outcomes import OutcomeReader


def pruned(reports):
    return optuna.create_trial(state=TrialState.PRUNED, intermediate_values=reports)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("report", "loss"), [(0, 10), (1.5, 20), (4, 70)])
def test_a_pruned_trial_is_put_on_the_scale_of_final_values(sign, report, loss):
    reader = OutcomeReader((sign,))
    for early, final in [(1, 10), (2, 30)]:
        reader.read(optuna.create_trial(value=sign * final, intermediate_values={0: sign * early}))
    (estimate,) = reader.read(pruned({0: sign * report})).losses
    assert estimate == pytest.approx(loss)
    assert estimate > 10


def test_a_report_that_cannot_be_compared_counts_as_a_failure():
    reader = OutcomeReader((1,))
    reader.read(optuna.create_trial(value=1.0, intermediate_values={5: 1.0}))
    for reports in ({}, {0: 0.5}, {5: math.nan}):
        assert reader.read(pruned(reports)).has_failed


def test_reports_are_all_there_is_until_a_trial_completes():
    assert OutcomeReader((-1,)).read(pruned({0: 1.0, 1: 2.0})).losses == (-2.0,)
