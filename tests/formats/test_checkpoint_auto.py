"""Runs, mostly of `Auto`, that the first release stored, and one in format 2. None need replay."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import optkit

pytestmark = pytest.mark.filterwarnings("ignore:.*the search is rebuilt:RuntimeWarning")

BOX = [(-5, 5)] * 2


@pytest.fixture
def sample(tmp_path):
    return lambda name: shutil.copy(Path(__file__).with_name(f"checkpoint-{name}.jsonl"), tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_a_killed_run_goes_on_from_its_evaluations(sample, seed):
    """It was cut at 160 evaluations and a value of 0.119. Unbroken, it took 268 to its target."""
    path, calls = sample("v1-auto-killed"), []
    stored = {x.tobytes() for x in optkit.read_checkpoint(path).x}
    call = {"bounds": [(-5, 5)] * 4, "max_evals": 400, "target": 1e-10, "checkpoint": path}
    result = optkit.minimize(lambda x: calls.append(x.tobytes()) or rosen(x), rng=seed, **call)
    assert result.fun <= 1e-10
    assert result.nfev == 160 + len(calls) < 1.4 * 268
    assert stored.isdisjoint(calls)
    assert optkit.minimize(pytest.fail, rng=seed, **call).fun == result.fun


@pytest.mark.parametrize(
    ("name", "call", "nfev", "x", "fun"),
    [
        ("settled", {"bounds": BOX[:1]}, 653, [0.9999126464350233], 1.0),
        ("tol", {"bounds": BOX, "tol": 1e-6}, 330, [1.000000000271201, 1.000000000546815], 1.0),
        (
            "noisy",
            {"bounds": BOX, "noisy": True, "max_evals": 120},
            120,
            [-0.020381203981746435, -0.016225347192052042],
            0.016359945320296,
        ),
    ],
)
@pytest.mark.parametrize("seed", [0, 1], ids=["its own seed", "no replay"])
def test_a_finished_run_gives_the_answer_that_it_gave(sample, seed, name, call, nfev, x, fun):
    result = optkit.minimize(pytest.fail, rng=seed, checkpoint=sample(f"v1-auto-{name}"), **call)
    assert (result.success, result.nfev, result.x.tolist()) == (True, nfev, x)
    assert result.fun == pytest.approx(fun, rel=1e-12)


@pytest.mark.parametrize(("name", "call"), [("tol", {"tol": 1e-6}), ("noisy", {"noisy": True})])
def test_a_killed_run_is_not_taken_for_a_finished_one(sample, name, call):
    path = Path(sample(f"v1-auto-{name}"))
    lines = path.read_text().splitlines(keepends=True)
    for count in 20, 45, 70, 90:
        path.write_text("".join(lines[:count]))
        with pytest.raises(ZeroDivisionError):
            optkit.minimize(lambda x: 1 / 0, bounds=BOX, rng=1, checkpoint=path, **call)


@pytest.mark.parametrize(
    ("name", "dim", "call", "fun"),
    [
        ("auto-noisy-target", 4, {"noisy": True, "target": 1}, 0.23265532822507556),
        ("auto-noisy-workers", 2, {"noisy": True, "target": 1}, 0.5623587741929859),
        ("integers-tol", 4, {"tol": 1e-4, "integrality": [1, 0, 1, 0]}, 2.9901084761240946),
    ],
)
def test_other_endings_are_read_from_the_evaluations(sample, name, dim, call, fun):
    call = call | {"bounds": [(-5, 5)] * dim, "checkpoint": sample(f"v1-{name}")}
    assert optkit.minimize(pytest.fail, **call).fun == pytest.approx(fun, rel=1e-12)


def test_finite_differences_under_constraints_are_not_taken_for_convergence(sample):
    call = {"bounds": [(-5, 5)] * 3, "tol": 1e-4, "checkpoint": sample("v1-constrained-killed")}
    equalities = NonlinearConstraint(lambda x: [x @ x, np.prod(x)], [9, 2], [9, 2])
    with pytest.raises(ZeroDivisionError):
        optkit.minimize(lambda x: 1 / 0, constraints=equalities, **call)


SPACE = {
    "rate": optkit.Real(1e-3, 1, log=True),
    "kernel": ["rbf", "poly", None],
    "degree": optkit.Integer(2, 5, when={"kernel": ["poly"]}),
}


def score(params):
    if params["kernel"] is None:
        raise RuntimeError("no kernel")
    return params.get("degree", 0) - np.log10(params["rate"] / 0.01) ** 2


def test_format_2_is_read_and_resumed(sample):
    path = sample("v2")
    stored = optkit.read_checkpoint(path)
    failed = stored.x[:, 1] == 2
    assert failed.any()
    assert stored.failure == [(f and "it raised RuntimeError('no kernel')") or None for f in failed]
    assert (stored.duration > 0).all()

    call = {"space": SPACE, "rng": 1, "checkpoint": path, "on_error": "nan"}
    finished = optkit.maximize(pytest.fail, max_stall=5, **call)
    assert (finished.fun, finished.nfev) == (np.nanmax(stored.fun), len(stored.fun))
    assert finished.fun == score(finished.params) < 4.99
    with pytest.warns(RuntimeWarning):
        assert optkit.maximize(score, max_evals=200, **call).fun > 4.99
