"""The runner and the budget that the studies in benchmarks/ share."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from benchmarks import runner as runner_module
from benchmarks.budget import Run
from benchmarks.problems.problem import Problem
from benchmarks.runner import Runner, UsageError, grid
from benchmarks.solvers import SOLVERS
from benchmarks.solvers.optuna_samplers import create_study
from benchmarks.studies import ablation
from benchmarks.studies.catalogue import STUDIES
from benchmarks.trees import CHECKOUT, digest


@pytest.fixture(autouse=True)
def _no_processes(monkeypatch, tmp_path):
    monkeypatch.setattr(runner_module, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    monkeypatch.setattr(runner_module, "RESULTS", tmp_path)


@pytest.mark.parametrize("solver", ["auto", "optuna-random", "scipy-annealing", "scipy-de"])
def test_no_solver_overspends(solver):
    calls = []
    problem = Problem(lambda x: calls.append(x) or x @ x, [(-1, 2)] * 3)
    assert Run(problem, 17).solve(SOLVERS[solver], 1, told=100).count == len(calls) == 17


def test_a_point_counts_once_and_only_a_feasible_one_meets_the_target():
    def solver(fun, problem, budget, seed):
        for x in np.array([[3.0], [-1.0], [0.5], [0.2]]):
            problem.inequalities(x)
            fun(x)

    problem = Problem(lambda x: x[0], [(-5, 5)], inequalities=lambda x: -x)
    run = Run(problem, 10, target=1, distinct=True).solve(solver, 0)
    assert (run.solved, run.count, run.values) == (True, 3, [3, np.inf, 0.5])


def test_runs_resume_and_only_ours_are_repeated_for_other_source(tmp_path):
    calls, source = [], tmp_path / "old" / "optkit" / "__init__.py"
    source.parent.mkdir(parents=True)

    def measure(solver, seed):
        calls.append(solver)
        return {"value": seed}

    for text in "", "", "changed = True":
        source.write_text(text)
        digest.cache_clear()
        runner = Runner(tmp_path, trees={"old": tmp_path / "old"})
        runs = runner.run(measure, grid(solver=["auto", "pycma"], seed=[7]))
        assert runs.set_index("solver").value.to_dict() == {"auto": 7, "auto@old": 7, "pycma": 7}
    assert calls == ["auto", "auto", "pycma", "auto"]


def test_only_complete_rows_are_kept(tmp_path):
    def keep(scores, **options):
        table = pd.Series(scores, name="score").rename_axis("solver").to_frame()
        Runner(tmp_path, **options).keep("table", table)

    keep({"pycma": 1, "auto": 2})
    keep({"auto": 3}, only={"solver": ["auto"]})
    keep({"auto": 4}, only={"seed": ["0"]})
    keep({"auto": 5}, quick=True)
    assert (tmp_path / "table.csv").read_text() == "solver,score\npycma,1\nauto,3\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": {"solver": ["cma"]}}, "solver among auto, cma-es.* got solver=cma"),
        ({"only": {"dim": ["5"]}}, "one of solver, seed, got dim=5"),
        ({"tune": True}, "does not take --tune"),
    ],
)
def test_an_option_that_does_not_suit_the_study_is_refused(options, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        STUDIES["noisy-sphere"](Runner(tmp_path, **options))


def test_the_ablation_reads_the_record_inside_optuna_and_refuses_a_part_that_still_ran():
    with ablation.recorded() as spent:
        study = create_study("auto", 0)
        study.optimize(lambda trial: trial.suggest_float("x", -1, 2) ** 4, 10)
    runs = pd.DataFrame({"on": "a test", "spent": [spent], "error": ""})
    part = spent.most_common()[0][0]
    assert not ablation.unproven(runs.assign(without="another part"))
    assert part in ablation.unproven(runs.assign(without=part))
    assert part in ablation.unproven(runs.assign(without=part, spent=[Counter()]))


def test_the_manual_names_every_study_and_no_other():
    pages = "".join(path.read_text("utf-8") for path in CHECKOUT.glob("docs/*.md"))
    commands = set(re.findall(r"python -m benchmarks (\w[\w-]*)", pages))
    assert commands <= set(STUDIES)
    assert [name for name in STUDIES if name not in commands and f"`{name}`" not in pages] == []
