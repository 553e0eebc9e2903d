"""A stored checkpoint with two objectives stays readable and resumable, whatever the search."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import optkit

pytestmark = pytest.mark.filterwarnings("ignore:.*the search is rebuilt:RuntimeWarning")

#: Of its 8 evaluations one raised an error, one has NaN in one objective, and two are infeasible.
SAMPLE = Path(__file__).with_name("checkpoint-v2-objectives.jsonl")


def resume(tmp_path, max_evals):
    """Go on with the sample, with a function that adds nothing to its front."""
    path, calls = shutil.copy(SAMPLE, tmp_path), []
    result = optkit.minimize(
        lambda params: calls.append(params) or (-1, 100),
        method="cma-es",
        space={"depth": optkit.Integer(1, 9), "rate": (0, 1)},
        direction=["maximize", "minimize"],
        constraints={"type": "ineq", "fun": lambda params: params["rate"] - 0.2},
        max_evals=max_evals,
        checkpoint=path,
    )
    return result, calls


def test_it_is_read_in_the_functions_own_signs():
    stored = optkit.read_checkpoint(SAMPLE)
    assert stored.header["direction"] == ["maximize", "minimize"]
    assert stored.fun.shape == (8, 2)
    np.testing.assert_equal(stored.fun[:3], [[np.nan, np.nan], [0.131, np.nan], [0.865, 80]])
    assert stored.failure[:3] == ["it raised OSError('no mesh')", "it returned [0.131, nan]", None]


@pytest.mark.parametrize("more", [0, 5])
def test_it_is_resumed_with_its_front(tmp_path, more):
    result, calls = resume(tmp_path, 8 + more)
    assert (result.success, result.nfev, len(calls)) == (True, 8 + more, more)
    assert result.fun.tolist() == [[0.417, 30], [0.702, 70], [0.865, 80]]
    assert [params["depth"] for params in result.params] == [3, 7, 8]


@pytest.mark.parametrize("fun", ["0.865", "[0.865]", "[0.865, null]"])
def test_a_line_without_a_number_for_each_objective_is_damaged(tmp_path, fun):
    path = tmp_path / "run.jsonl"
    path.write_text(SAMPLE.read_text().replace("[0.865, 80.0]", fun))
    with pytest.raises(ValueError, match=r"line 4 of checkpoint .* is damaged"):
        optkit.read_checkpoint(path)
