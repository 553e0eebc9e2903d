"""Tries an installation that has the declared dependencies only. `.ci/run` runs it."""

import subprocess
import sys
import tempfile
import time
import warnings

import optkit


def sphere(x):
    return x @ x


def hangs_at_the_start(x):
    if x[0] == 0.25:
        time.sleep(600)
    return x @ x


assert optkit.__file__.startswith(sys.prefix), f"{optkit.__file__} is not the installed package"
bounds = [(-1, 1)] * 2
for workers in 1, 2:
    assert optkit.minimize(sphere, bounds=bounds, max_evals=200, rng=0, workers=workers).fun < 1e-3

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    result = optkit.minimize(
        hangs_at_the_start, [0.25, 0], bounds=bounds, max_evals=4, rng=0, workers=2, eval_timeout=2
    )
assert result.nfev == 4
assert any("eval_timeout=2" in str(warning.message) for warning in caught), caught

with tempfile.TemporaryDirectory() as folder:
    optkit.minimize(sphere, bounds=bounds, max_evals=50, checkpoint=f"{folder}/run.jsonl")
    for command in "status", "report":
        subprocess.run(
            [sys.executable, "-m", "optkit", command, "run.jsonl"], cwd=folder, check=True
        )

# The submodules that need no extra.
import optkit.optuna  # noqa: E402
import optkit.sklearn  # noqa: E402
