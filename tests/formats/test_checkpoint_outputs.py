"""A checkpoint with named outputs must stay readable and resumable.

Its first four evaluations were made under "gain >= 20", and the other four under "gain >= 30".
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import optkit

SAMPLE = Path(__file__).with_name("checkpoint-v3-outputs.jsonl")


def test_it_is_read_under_its_latest_constraints():
    stored = optkit.read_checkpoint(SAMPLE)
    assert [*stored.outputs] == ["power", "gain", "noise"]
    np.testing.assert_equal(stored.outputs["noise"][[0, 4]], [0.5, np.nan])
    np.testing.assert_equal(stored.constraints[:, 0], 30 - stored.outputs["gain"])


@pytest.mark.filterwarnings("ignore:.*the search is rebuilt:RuntimeWarning")
@pytest.mark.parametrize(
    ("objective", "limit", "best"),
    [("power", 30, 3.09441), ("power", 20, 2), ("gain", 9, 10.62037)],
)
def test_it_is_resumed_under_any_roles(objective, limit, best, tmp_path):
    result = optkit.minimize(
        pytest.fail,
        space={"n": optkit.Integer(1, 4), "bias": (0.5, 2.0)},
        objective=objective,
        constraints=[f"gain >= {limit}", "bias <= n"],
        max_evals=8,
        checkpoint=shutil.copy(SAMPLE, tmp_path),
    )
    assert result.fun == result.outputs[objective] == pytest.approx(best)
