"""The stored data: resumption, its format, and cocopp's reading of it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config

from optkit import benchmark
from optkit.benchmark import _cocopp
from optkit.benchmark._logs import split_trials

SAMPLE = Path(__file__).parents[1] / "formats" / "benchmark-v1"
SETTINGS = {"functions": [1, 2], "dimensions": 2, "instances": [1, 2, 1], "budget": 20}


class Interruptible:
    """Random search that counts its trials, and is interrupted in the one after `limit`."""

    def __init__(self, limit=None):
        self.limit, self.trials = limit, 0

    def __call__(self, *arguments):
        if self.trials == self.limit:
            raise KeyboardInterrupt
        self.trials += 1
        benchmark.random_search(*arguments)


def run(folder, solver="random-search", **settings):
    return benchmark.run(solver, folder=folder, **SETTINGS | {"workers": 1} | settings)


def contents(folder):
    return {file.relative_to(folder): file.read_text() for file in folder.rglob("*.*")}


def test_a_resumed_run_repeats_nothing_and_ends_as_an_unbroken_one(tmp_path):
    broken, whole = tmp_path / "données 1", tmp_path / "whole"
    with pytest.raises(KeyboardInterrupt):
        run(broken, Interruptible(limit=3))
    assert "Interrupted: 3 of 6 trials" in str(benchmark.load(broken))
    # A kill between two of the files leaves a trial that the .info file does not list.
    data = broken / "data_f2" / "bbobexp_f2_DIM2.dat"
    data.write_text(data.read_text() * 2)
    run(broken, rest := Interruptible())
    run(whole, Interruptible())
    assert rest.trials == 3
    assert contents(broken) == contents(whole)


def test_a_folder_can_grow(tmp_path):
    run(tmp_path, Interruptible())
    run(tmp_path, more := Interruptible(), functions=[2, 3], instances=[1, 2, 1, 4])
    assert more.trials == 1 + 4
    assert benchmark.load(tmp_path).n_trials == 11
    assert run(tmp_path, Interruptible(limit=0), instances=1).n_trials == 2


def noise_of_trials(folder, function=101, **settings):
    """The noise of each trial, as the differences from its first value at one point."""
    trials = []

    def probe(fun, problem, budget, seed):
        values = np.array([fun(np.zeros(2)) for _ in range(budget - 1)])
        trials.append(values - values[0])

    run(folder, probe, suite="bbob-noisy", functions=function, **settings)
    return trials


@pytest.mark.parametrize("function", [107, 108, 109], ids=["Gauss", "uniform", "Cauchy"])
def test_each_trial_has_its_own_noise_repeatably(function, tmp_path):
    first, other, again = (
        noise_of_trials(None, function, instances=[1, 1], seed=seed) for seed in (0, 1, 0)
    )
    assert len({trial.tobytes() for trial in first + other}) == 4
    np.testing.assert_array_equal(first, again)
    before = noise_of_trials(tmp_path, function, instances=[1])
    np.testing.assert_array_equal(
        before + noise_of_trials(tmp_path, function, instances=[1, 1]), first
    )


def test_a_folder_with_shared_noise_opens_and_resumes_unmixed_and_says_so(tmp_path):
    stored = SAMPLE.with_name("benchmark-v1-noisy")
    results = benchmark.load(stored)
    assert results.n_trials == 2
    assert "the same noise" in str(results)
    copy = shutil.copytree(stored, tmp_path / "copy")
    settings = {"suite": "bbob-noisy", "functions": 101, "budget": 3}
    assert run(copy, instances=[1, 2], **settings).n_trials == 2
    assert "the same noise" not in str(run(tmp_path / "new", instances=1, **settings))
    with pytest.warns(UserWarning, match="the same noise"):
        run(copy, instances=[1, 2, 1], **settings)
    assert "the same noise" in str(benchmark.load(copy))

    def factor(trial):  # by which the noise scaled the first value's distance from the optimum
        header, first = trial.splitlines()[:2]
        optimum = float(header[header.index("(") + 1 : header.index(")")])
        error, measured = map(float, first.split()[2:4])
        return (measured - optimum) / error

    trials = split_trials((copy / "data_f101" / "bbobexp_f101_DIM2.dat").read_text())
    assert [*map(factor, trials)] == pytest.approx([factor(trials[0])] * 3, rel=1e-6)


def test_the_temporary_folder_may_have_any_name(tmp_path, monkeypatch):
    (scratch := tmp_path / "jürgen's files").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    assert run(None).n_trials == 6


def test_workers_change_nothing(tmp_path):
    noisy = {"suite": "bbob-noisy", "functions": [101, 108]}
    run(tmp_path / "serial", **noisy)
    with parallel_config("loky", idle_worker_timeout=1):
        run(tmp_path / "parallel", **noisy, workers=2)
    assert contents(tmp_path / "serial") == contents(tmp_path / "parallel")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 21}, "budget 20.0, not 21.0"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"shift": 0.1}, "shift 0.0, not 0.1"),
        ({"instances": [2]}, r"instances \[1, 2, 1\], not \[2\]"),
        ({"final_target": 1e-7}, "final_target on f1 1e-08, not 1e-07"),
        ({"suite": "bbob-constrained"}, "suite 'bbob', not 'bbob-constrained'"),
        ({"options": {"popsize": 9}}, r"solver 'CMAES\(\)', not 'CMAES\(popsize=9\)'"),
    ],
)
def test_other_settings_are_refused(change, message, tmp_path):
    run(tmp_path, "cma-es")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        run(tmp_path, "cma-es", **change)
    assert contents(tmp_path) == before


HOLDS_THE_FOLDER = """
import sys
from optkit import benchmark
benchmark.run(lambda *_: input("running\\n"), folder=sys.argv[1], workers=1)
"""


def test_a_folder_is_locked_until_its_run_ends_or_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLDS_THE_FOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline().strip() == b"running"
        for _ in range(2):  # A refused run leaves the lock as it is.
            with pytest.raises(RuntimeError, match="in use by another run"):
                run(tmp_path, Interruptible(limit=0))
        other.kill()
    assert run(tmp_path).n_trials == 6
    assert not list(tmp_path.glob("*.lock"))


def test_a_locked_folder_can_be_read_but_not_run_from_the_same_process(tmp_path):
    seen = []

    def solver(*arguments):
        with pytest.raises(RuntimeError, match="in use by another run"):
            run(tmp_path, solver)
        seen.append(benchmark.load(tmp_path).n_trials if seen else 0)
        benchmark.random_search(*arguments)

    run(tmp_path, solver, functions=1)
    assert seen == [0, 1, 2]


def test_a_run_without_a_finished_trial_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "new" / "deep", Interruptible(limit=0))
    assert not list(tmp_path.iterdir())


def test_a_foreign_folder_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(FileExistsError, match="not a benchmark folder"):
        run(tmp_path)
    with pytest.raises(FileNotFoundError, match="not a benchmark folder"):
        benchmark.load(tmp_path)


def test_a_folder_of_format_version_1_opens_and_resumes(tmp_path):
    results = benchmark.load(SAMPLE)
    assert (results.name, results.suite, results.n_trials) == ("random-search", "bbob", 2)
    assert results.ert[1, 2].tolist() == [1, 6 + 1, *[np.inf] * 5]
    copy = shutil.copytree(SAMPLE, tmp_path / "copy")
    assert run(copy, functions=1, instances=[1, 2, 3], budget=3).n_trials == 3


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("optkit-benchmark.json", '{"format_version": 2}', "format version 2"),
        ("optkit-benchmark.json", "{", "is damaged"),
        ("data_f1/bbobexp_f1_DIM2.dat", "", "does not match its data files"),
    ],
)
def test_an_unreadable_folder_says_why(file, text, message, tmp_path):
    copy = shutil.copytree(SAMPLE, tmp_path / "copy")
    (copy / file).write_text(text)
    with pytest.raises(ValueError, match=message):
        benchmark.load(copy)


COCOPP_ERT = """
import json, runpy, sys
script, scratch, folder, targets = sys.argv[1:]
cocopp = runpy.run_path(script)["import_offline"](scratch)
data = cocopp.pproc.DataSetList(folder)
print(json.dumps([[one.funcId, list(one.detERT(json.loads(targets)))] for one in data]))
"""


@pytest.mark.parametrize(
    ("suite", "solver", "functions"),
    [
        ("bbob", "cma-es", [1, 3]),
        ("bbob-largescale", "cma-es", [1, 5]),
        ("bbob-mixint", "cma-es", [1, 7]),
        ("bbob-noisy", "random-search", [101, 130]),
        ("bbob-constrained", "differential-evolution", [1, 2]),
        ("bbob-biobj", "random-search", [1, 20]),
    ],
)
def test_ert_equals_cocopps(suite, solver, functions, tmp_path):
    folder = tmp_path / "data"
    dimension = {"bbob-mixint": 5, "bbob-largescale": 20}.get(suite, 2)
    ours = run(folder, solver, suite=suite, functions=functions, dimensions=dimension, budget=150)
    script = Path(_cocopp.__file__).with_name("_cocopp_process.py")
    arguments = [script, tmp_path, folder, json.dumps(ours.targets)]
    printed = subprocess.run(
        [sys.executable, "-c", COCOPP_ERT, *arguments], capture_output=True, text=True, check=True
    ).stdout
    theirs = dict(json.loads(printed.splitlines()[-1]))
    assert np.isfinite(list(theirs.values())).sum() >= 3
    for function in functions:
        np.testing.assert_allclose(ours.ert[function, dimension], theirs[function], rtol=1e-12)
