"""The suites with two objectives."""

import re
import shutil
from pathlib import Path

import cocoex
import numpy as np
import pytest

import optkit
from optkit import benchmark
from optkit.benchmark import _cocopp, _observer
from optkit.benchmark._logs import latest_error
from optkit.benchmark._report.names import _PAIRS
from optkit.benchmark._targets import TWO_OBJECTIVES

SAMPLE = Path(__file__).parents[1] / "formats" / "benchmark-v1-biobj"
SUITES = ["bbob-biobj", "bbob-biobj-mixint"]


def run(solver="random-search", suite="bbob-biobj", **settings):
    defaults = {"functions": 1, "instances": 1, "budget": 20, "workers": 1}
    return benchmark.run(solver, suite, **defaults | settings)


def along_the_front(fun, problem, budget, seed):
    """On f1, instance 1, the front is the line between the optima of two spheres."""
    one, other = (
        cocoex.BareProblem("bbob", 1, problem.dimension, instance).best_parameter()
        for instance in (2, 4)
    )
    for share in np.random.default_rng(seed).random(budget):
        fun(one + share * (other - one))


@pytest.mark.parametrize(
    ("suite", "solver"), [("bbob-biobj", along_the_front), ("bbob-biobj-mixint", "random-search")]
)
def test_runtimes_equal_cocopps(suite, solver, tmp_path):
    folder = tmp_path / "ours"
    ours = run(solver, suite, functions=[1, 20], instances=[1, 2, 1], budget=200, folder=folder)
    (folder / "optkit-benchmark.json").unlink()  # so that cocopp reads it
    (theirs,) = _cocopp.read_runs(folder)
    assert (theirs.suite, theirs.targets) == (suite, (1, 0.1, 0.01, 0.001))
    n_reached = 0
    for key, series in ours._series.items():
        runtimes = series.runtimes(TWO_OBJECTIVES.fine)
        np.testing.assert_array_equal(runtimes, theirs._series[key].runtimes(TWO_OBJECTIVES.fine))
        np.testing.assert_array_equal(ours.ert[key], theirs.ert[key])
        n_reached += ((runtimes > 1) & (runtimes < series.lengths()[:, None])).sum()
    assert n_reached > 10  # targets that tell the two readings apart


def test_a_trial_ends_soon_after_its_final_target_and_no_runtime_hangs_on_that(monkeypatch):
    settings = {"budget": 1000, "final_target": 1e-3}
    ended = run(along_the_front, **settings)
    runtime = ended.ert[1, 5][-1]
    assert 100 < runtime <= ended._series[1, 5].lengths()[0] <= 1.01 * runtime + 1
    monkeypatch.setattr(_observer, "_flush_c_files", lambda: None)
    late = run(along_the_front, **settings)
    assert late._series[1, 5].lengths()[0] > 1.01 * runtime + 1
    np.testing.assert_array_equal(late.ert[1, 5], ended.ert[1, 5])


def test_half_a_line_of_a_log_is_not_read():
    assert latest_error("%\n% index = 0\n1\t3.5e+02\t4e+02\n7\t1.0") == 350
    assert latest_error("%\n% ind") == latest_error("") == np.inf


def test_an_optimizer_is_told_the_box_to_start_in_and_the_directions(monkeypatch):
    told = []

    def fit(self, fun, constraints):
        told.append(self.get_params())
        assert fun(np.zeros(5)).shape == (2,)

    monkeypatch.setattr(optkit.Auto, "fit", fit)
    for suite in SUITES:
        run("auto", suite)
    run("auto", shift=0.1)
    real, mixed, shifted = told
    assert real["direction"] == mixed["direction"] == ["minimize", "minimize"]
    assert real["bounds"].tolist() == [[-100, 100]] * 5
    assert real["init_bounds"].tolist() == [[-5, 5]] * 5
    integers = [[0, 1], [0, 3], [0, 7], [0, 15]]
    assert mixed["bounds"].tolist() == [*integers, [-100, 100]]
    assert mixed["init_bounds"].tolist() == [*integers, [-5, 5]]
    assert mixed["integrality"].tolist() == [True] * 4 + [False]
    assert 0.5 < np.abs(shifted["init_bounds"] - real["init_bounds"]).max() <= 1


@pytest.mark.parametrize("suite", SUITES)
def test_an_optimizer_runs_quietly(suite, capfd):
    assert run("cma-es", suite).ert[1, 5][0] < 100
    assert capfd.readouterr() == ("", "")


def test_random_search_stays_in_the_box_to_start_in():
    points = []

    def solver(fun, problem, budget, seed):
        benchmark.random_search(lambda x: (points.append(x), fun(x)), problem, budget, seed)

    run(solver)
    assert 4.9 < np.abs(points).max() <= 5


def test_results_say_where_coco_knows_no_best_hypervolume():
    note = "knows no best hypervolume"
    results = run(instances=None, budget=1)
    assert results.n_trials == 10
    assert note not in str(results)
    assert note in str(run(suite="bbob-biobj-mixint"))
    with pytest.warns(UserWarning, match=note):
        assert note in str(run(instances=11))


def test_a_stored_folder_opens_and_resumes(tmp_path):
    results = benchmark.load(SAMPLE)
    assert (results.suite, results.n_trials) == ("bbob-biobj", 2)
    assert results.ert[1, 2].tolist() == [1, np.inf, np.inf, np.inf]
    assert results._series[1, 2].runtimes([0.5]).tolist() == [[5], [5]]
    copy = shutil.copytree(SAMPLE, tmp_path / "copy")
    settings = {"dimensions": 2, "instances": [1, 2, 3], "budget": 3}
    resumed = run(folder=copy, **settings)
    np.testing.assert_array_equal(resumed.ert[1, 2], run(**settings).ert[1, 2])


def test_the_report_has_best2016_and_defines_its_terms(tmp_path):
    run(functions=None, dimensions=[5, 10], budget=1, folder=tmp_path / "data")
    html = benchmark.report(tmp_path / "data", tmp_path / "page.html").read_text("utf-8")
    assert "best2016</th><td>121</td><td>90</td>" in html
    assert "f2 Sphere / Separable ellipsoid" in html
    assert html.index("ERT, the expected running time") < html.index("The ERT score")
    assert "Δf" not in html


def test_the_names_of_the_functions_are_cocos():
    suite = cocoex.Suite("bbob-biobj-mixint", "instances: 1", "dimensions: 5")
    pairs = [tuple(map(int, re.findall(r"bbob_f(\d+)", problem.name))) for problem in suite]
    assert pairs == list(_PAIRS.values())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"functions": 56}, "1 to 55; got 56"),
        ({"instances": 16}, "instances of bbob-biobj must be among 1 to 15; got 16"),
        ({"final_target": 1e-7}, "final_target .* at least 1e-05; got 1e-07"),
        ({"solver": "de"}, "differential-evolution takes one objective"),
        ({"solver": "auto", "options": {"init_bounds": (0, 1)}}, "must not hold 'init_bounds'"),
        ({"solver": "auto", "options": {"direction": "maximize"}}, "must not hold 'direction'"),
        ({"solver": lambda *_: None}, "evaluated no finite point"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(folder=tmp_path / "data", **settings)
    assert not (tmp_path / "data").exists()
