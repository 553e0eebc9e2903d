"""A checkpoint that the first release wrote must stay readable and resumable.

It was begun with a budget of 8 and continued to 14. Three of its evaluations raised an error.
"""

import shutil
from pathlib import Path

import numpy as np

import optkit

SAMPLE = Path(__file__).with_name("checkpoint-v1.jsonl")


def test_a_stored_checkpoint_is_read():
    stored = optkit.read_checkpoint(SAMPLE)
    assert (stored.header["seed"], stored.header["budget"]) == (0, 8)
    assert stored.x.shape == (14, 2)
    assert stored.x[2].tolist() == [8, 0.4339140658913817]
    np.testing.assert_equal(stored.fun[1:4], [np.inf, 27.056109548361153, np.nan])
    np.testing.assert_equal(stored.constraints[1:4], [[-5], [-4], [np.nan]])


def test_a_stored_checkpoint_is_resumed(tmp_path):
    path, calls = Path(shutil.copy(SAMPLE, tmp_path)), []
    result = optkit.minimize(
        lambda x: calls.append(x) or 100.0,
        method="cma-es",
        bounds=[(0, 9), (-5, None)],
        x0=[9, 0],
        integrality=[True, False],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 4},
        max_evals=20,
        checkpoint=path,
    )
    assert (len(calls), result.nfev) == (6, 20)
    assert (result.fun, result.x[0]) == (1.0251222773009292, 4)
    assert path.read_bytes().startswith(SAMPLE.read_bytes())
