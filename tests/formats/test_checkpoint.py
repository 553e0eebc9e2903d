"""A checkpoint that the first release wrote must stay readable and resumable.

It was begun with a budget of 8 and continued to 14. Three of its evaluations raised an error.
An algorithm may change between releases, so no test here needs the file to replay exactly.
"""

from pathlib import Path

import numpy as np
import pytest

import optkit

pytestmark = pytest.mark.filterwarnings("ignore:.*the search is rebuilt:RuntimeWarning")

SAMPLE = Path(__file__).with_name("checkpoint-v1.jsonl")


def test_a_stored_checkpoint_is_read():
    stored = optkit.read_checkpoint(SAMPLE)
    assert (stored.header["seed"], stored.header["budget"]) == (0, 8)
    assert stored.x.shape == (14, 2)
    assert stored.x[2].tolist() == [8, 0.4339140658913817]
    np.testing.assert_equal(stored.fun[1:4], [np.inf, 27.056109548361153, np.nan])
    np.testing.assert_equal(stored.constraints[1:4], [[-5], [-4], [np.nan]])


def cost(x):
    return (x[0] - 3) ** 2 + (x[1] + 1) ** 2


def resume(tmp_path, method, seed, max_evals):
    """Go on with the sample, as if it had this seed. Returns the result and the new points."""
    path, calls = tmp_path / f"{seed}.jsonl", []
    before = SAMPLE.read_bytes().replace(b'"seed": 0', b'"seed": %d' % seed)
    path.write_bytes(before)
    result = optkit.minimize(
        lambda x: calls.append(x.copy()) or cost(x),
        method=method,
        bounds=[(0, 9), (-5, None)],
        x0=[9, 0],
        integrality=[True, False],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 4},
        max_evals=max_evals,
        checkpoint=path,
    )
    assert path.read_bytes().startswith(before)
    np.testing.assert_array_equal(optkit.read_checkpoint(path).x[14:], calls)
    return result, np.array(calls)


@pytest.mark.parametrize("seed", [0, 1], ids=["its own seed", "a replay that diverges"])
def test_a_stored_checkpoint_is_resumed_with_all_its_evaluations(seed, tmp_path):
    stored = optkit.read_checkpoint(SAMPLE)
    result, new = resume(tmp_path, "cma-es", seed, max_evals=200)
    assert (len(new), result.nfev) == (200 - 14, 200)
    assert not {x.tobytes() for x in stored.x} & {x.tobytes() for x in new}
    rows, history = [2, 4, 6, 8], result.history[result.history.nfev <= 14]
    np.testing.assert_array_equal(history.nfev - 1, rows)
    np.testing.assert_array_equal(history.fun, stored.fun[rows])
    np.testing.assert_array_equal(history.x, stored.x[rows])
    assert result.x == pytest.approx([4, -1], abs=0.05)


@pytest.mark.parametrize("method", ["cma-es", "auto"])
def test_the_search_goes_on_from_the_stored_best_point_and_not_from_x0(method, tmp_path):
    """With 16 evaluations from x0, a run seldom gets near the stored best value of 1.025."""
    values = [resume(tmp_path, method, seed, 14 + 16)[0].fun for seed in range(8)]
    assert sum(value < 1.02 for value in values) >= 7


def test_format_3_gives_back_what_was_retried_and_the_outage_at_its_end(tmp_path):
    """Of 12 evaluations one failed. A call with retry_failed made 4 more, and met an outage."""
    path, calls = tmp_path / "run.jsonl", []
    path.write_bytes(before := SAMPLE.with_name("checkpoint-v3.jsonl").read_bytes())
    stored = optkit.read_checkpoint(path)
    assert (stored.header["version"], np.isfinite(stored.fun).sum()) == (3, 15)
    result = optkit.minimize(
        lambda x: calls.append(x) or x @ x,
        method="cma-es",
        bounds=[(-5, 5)] * 2,
        max_evals=40,
        checkpoint=path,
    )
    assert (result.success, result.nfev, len(calls)) == (True, 40, 25)
    np.testing.assert_array_equal(result.evaluations["fun"][:15], stored.fun[~np.isnan(stored.fun)])
    assert path.read_bytes().startswith(before)
