"""`optkit status`."""

import csv
import io
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optkit
from optkit._cli import main

FORMATS = Path(__file__).parents[1] / "formats"
SPACE = {
    "rate": optkit.Real(1e-4, 1, log=True),
    "kernel": ["rbf", "poly"],
    "degree": optkit.Integer(2, 5, when={"kernel": "poly"}),
}
QUICK = {"method": "cma-es", "rng": 0, "checkpoint": "run.jsonl"}


def score(params):
    return np.nan if params["rate"] > 0.1 else params.get("degree", 0) - params["rate"]


def test_it_has_the_answer_of_a_maximized_run_with_a_constraint(status):
    constraint = {"type": "ineq", "fun": lambda params: 4 - params.get("degree", 0)}
    result = optkit.maximize(score, space=SPACE, constraints=constraint, max_evals=60, **QUICK)
    text = status()
    assert "state: finished: the budget of evaluations is used up\n" in text
    assert f"best value: {result.fun:.10g}\nfound at: evaluation {result.history.nfev[-1]}" in text
    assert f"rate {result.params['rate']:.8g} 0.0001 to 1, log" in text
    assert "kernel poly rbf, poly\n degree 4 2 to 5\n" in text
    assert "time left" not in text


def test_it_follows_a_later_call_s_constraint_tol(status):
    call = {"bounds": [(0, 1)], "constraints": {"type": "ineq", "fun": lambda x: x - 0.5}, **QUICK}
    assert optkit.minimize(sum, max_evals=30, constraint_tol=0.3, **call).fun < 0.49
    with warnings.catch_warnings(action="ignore"):  # The search is rebuilt.
        result = optkit.minimize(sum, max_evals=60, **call)
    assert result.fun > 0.49 and f"best value: {result.fun:.10g}\n" in status()


def test_it_follows_a_later_call_that_is_noisy(status):
    rng, call = np.random.default_rng(0), {"bounds": [(0, 1)], **QUICK}
    optkit.minimize(lambda x: rng.normal(x[0]), max_evals=20, **call)
    with warnings.catch_warnings(action="ignore"):  # The search is rebuilt.
        optkit.minimize(lambda x: rng.normal(x[0]), max_evals=80, noisy=True, **call)
    assert "±" in status()
    with pytest.raises(ValueError, match="has noisy=True"):
        optkit.minimize(sum, max_evals=99, **call)


def test_looking_at_a_live_run_does_not_disturb_it(status, report):
    seen = []

    def fun(x):
        if len(seen) == 7:
            before = Path("run.jsonl").read_bytes()
            seen.append(status() + report())
            assert Path("run.jsonl").read_bytes() == before
        seen.append("")
        return x @ x

    settings = QUICK | {"bounds": [(-1, 1)] * 2, "max_evals": 20}
    watched = optkit.minimize(fun, **settings)
    assert watched.fun == optkit.minimize(lambda x: x @ x, **settings | {"checkpoint": None}).fun
    assert "evaluations: 7 done of 20, 13 left\n" in seen[7]
    assert ("state: running;" in seen[7]) == Path("/proc/locks").exists()


def test_a_half_written_line_is_left_out_and_left_alone(write, status):
    write([1, 2], [5, 4], budget=9)
    with open("run.jsonl", "a") as file:
        file.write('{"x": [3.0], "fun": -1')
    assert "state: not finished" in status() and "2 done of 9, 7 left" in status()
    assert Path("run.jsonl").read_text().endswith("-1")


def test_a_run_that_ends_in_mid_read_is_read_again(write, status, monkeypatch):
    write([1], [5])
    before, rest = Path("run.jsonl").read_bytes(), b'"end": {"reason": "tol"}}\n'
    reads = iter([before + rest, before[:-2] + b", " + rest])
    monkeypatch.setattr(Path, "read_bytes", lambda path: next(reads))
    assert "finished: the search has converged" in status()


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ({}, "about 3 h 20 min in evaluations\n"),
        ({"batch_size": 2}, "about 2 h 30 min"),
        ({"batch_size": 2, "asynchronous": True}, "about 1 h 40 min"),
        ({"limits": {"target": 0}}, "about 3 h 20 min in evaluations, unless target ends it"),
        ({"budget": None}, "unknown without a budget"),
    ],
)
def test_the_time_left(header, expected, write, status):
    write([1, 2, 3, 4], [4, 3, 2, 1], {"duration": [60, 180] * 2}, **{"budget": 104} | header)
    assert f"time left: {expected}" in status()


def test_a_later_call_changes_the_budget_and_the_bounds(write, status):
    write([10, 2], [1, 3], {"max_evals": [None, 5], "bounds": [None, [[0, 20]]]}, budget=1)
    assert "2 done of 5, 3 left" in status() and "x0 10 0 to 20\n" in status()


def test_failures_are_counted_by_reason_whatever_numbers_they_quote(write, status):
    reasons = [f"it exited with status {n % 2 + 1} in runs/{n:03}" for n in range(5)]
    reasons += ["no mesh at -0.25\n\x1b[2J", "no mesh at 1e-05\n\x1b[2J", None]
    write(range(8), [np.nan] * 7 + [np.inf], {"failure": reasons})
    assert "best value: none: every evaluation has failed" in status()
    assert status().splitlines()[-4:] == [
        " 3 5 it exited with status 1 in runs/#",
        " 2 4 it exited with status 2 in runs/#",
        r" 2 7 no mesh at #\n\x1b[2J",
        " 1 8 it returned inf",
    ]


def test_an_infeasible_point_is_never_called_the_best(write, status):
    write([1, 2, 3], [0, 7, np.nan], {"constraints": [[3], [0.5], [-1]]}, n_constraints=1)
    text = status()
    assert "none is feasible: the least violation of a constraint is 0.5\n" in text
    assert "least infeasible point:\n variable value range\n x0 2 " in text


def test_bounds_are_judged_on_each_variables_own_scale(write, status):
    def declared(name, low, high, kind="real", **more):
        return {"name": name, "type": kind, "low": low, "high": high, "when": {}} | more

    variables = [
        declared("log", 1e-8, 1, log=True),
        declared("close", 0, 1),
        declared("count", 0, 9999, "integer"),
        declared("flag", 0, 1, "integer"),
        declared("pinned", 2, 2),
        declared("open", 0, None),
        declared("absent", 0, 1, when={"flag": [0]}),
    ]
    write([[1e-6, 0.9999, 1, 1, 2, 0, 0]], [1], variables=variables)
    notes = re.findall(r" (\w+) .* (\w+ its \w+) bound", status())
    assert notes == [("close", "near its upper"), ("open", "on its lower")]


def test_a_noisy_run_shows_its_estimate_and_not_its_luckiest_value(status):
    rng = np.random.default_rng(0)
    settings = {"bounds": [(-5, 5)] * 2, "noisy": True, "max_evals": 300}
    result = optkit.maximize(lambda x: 9 - x @ x + rng.normal(), **settings, **QUICK)
    assert f"best value: {result.fun:.6g} ± {result.fun_stderr:.2g}, the run's final" in status()
    lines = Path("run.jsonl").read_text().splitlines(keepends=True)
    for count, basis in (200, "estimated by a model"), (-1, "the mean of"):
        Path("part.jsonl").write_text("".join(lines[:count]))
        value = float(re.search(rf"best value: (\S+) ± \S+, {basis}", status("part.jsonl"))[1])
        assert abs(value - 9) < 1 < result.history.fun[-1] - 9


def test_a_front_is_listed_in_the_users_sign(write, status):
    fun = [[1, 10], [3, 30], [2, 40], [9, 0], [np.nan, 0], [2.5, 50]]
    constraints = {"constraints": [[0], [0], [0], [1], [0], [0]]}
    write(range(6), fun, constraints, direction=["maximize", "minimize"], n_constraints=1)
    text = status()
    assert "front: 2 points\nfun0: from 1 to 3\nfun1: from 10 to 30\n" in text
    assert "evaluation fun0 fun1 x0\n 1 1 10 0\n 2 3 30 1\n" in text
    assert "on its lower bound at 1 of 2 points" in text


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("v1", "14 done of 14\nfailed: 6\nfeasible: 7\nbest value: 1.025122277\n"),
        ("v1-auto-killed", "160 done of 400, 240 left\ntime left: unknown"),
        ("v1-auto-tol", "perhaps finished"),
        ("v1-auto-noisy", "0.0163599 ± 0.029, the mean of 12 repeats"),
        ("v2", "2 7 it raised RuntimeError('no kernel')"),
    ],
)
def test_stored_formats(name, expected, status, report):
    assert expected in status(FORMATS / f"checkpoint-{name}.jsonl")
    assert "<svg" in report(FORMATS / f"checkpoint-{name}.jsonl")


def test_the_csv_is_the_results_table_to_the_last_digit(capsys):
    result = optkit.maximize(score, space=SPACE, max_evals=40, **QUICK)
    assert main(["status", "run.jsonl", "--csv", "out/all.csv"]) == 0
    table = pd.read_csv("out/all.csv", dtype=str)
    table["feasible"] = table.feasible.map({"True": True, "False": False})
    expected = pd.DataFrame(result.evaluations)
    assert list(table) == list(expected) and table.fun.isna().any()
    for name in table.columns.drop("duration"):
        column = table[name].dropna()
        column = column.map(float) if expected[name].dtype == float else column
        assert column.to_dict() == expected[name].dropna().to_dict()
    for arguments in ["run.jsonl", "--csv"], ["--csv", "run.jsonl"]:
        capsys.readouterr()
        assert main(["status", *arguments]) == 0
        assert capsys.readouterr().out.encode() == Path("out/all.csv").read_bytes()


def test_text_in_the_csv_is_no_formula_and_numbers_stay_numbers(write, capsys):
    choices = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", 'a,"b"\n', -2, None]
    variables = [{"name": "=name", "type": "categorical", "choices": choices, "when": {}}]
    failures = {"failure": ["=why"] + [None] * 8}
    write(range(9), [np.nan] + [-1.5] * 8, failures, variables=variables)
    assert main(["status", "run.jsonl", "--csv"]) == 0
    rows = list(csv.reader(io.StringIO(capsys.readouterr().out, newline="")))
    quoted = [f"'{text}" for text in ["=name", *choices[:6]]]
    assert [row[0] for row in rows] == [*quoted, 'a,"b"\n', "-2", "None"]
    assert (rows[1][-1], rows[2][1]) == ("'=why", "-1.5")


def test_a_csv_file_that_is_not_ascii_is_marked_for_excel(write, capsys):
    write([0], [1], variables=[{"name": "λ", "type": "real", "low": 0, "high": 1, "when": {}}])
    assert main(["status", "run.jsonl", "--csv"]) == 0
    printed = capsys.readouterr().out
    assert main(["status", "run.jsonl", "--csv", "all.csv"]) == 0
    assert printed.startswith("λ,") and Path("all.csv").read_bytes() == printed.encode("utf-8-sig")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("command", ["status run.jsonl --csv full", "report run.jsonl -o full"])
def test_a_full_disk_is_named(command, write, capsys):
    write([0], [1])
    Path("full").symlink_to("/dev/full")
    assert main(command.split()) == 2
    assert capsys.readouterr().err.endswith("No space left on device: 'full'\n")


def test_a_terminal_without_unicode_gets_escapes(write, monkeypatch):
    write([0], [1], variables=[{"name": "λ", "type": "real", "low": 0, "high": 1, "when": {}}])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["status", "run.jsonl"]) == 0
    assert rb"\u03bb" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("status", "name the run's checkpoint"),
        ("status absent.jsonl", "there is no checkpoint file absent.jsonl"),
        ("report absent.jsonl", "there is no checkpoint or folder absent.jsonl"),
        ("status blank.jsonl", "holds no checkpoint yet"),
        ("report other.jsonl", "is not an optkit checkpoint"),
        ("status bad.jsonl", "is damaged: 'kernel' cannot be 7.0"),
        ("status run.jsonl --csv run.jsonl", "--csv would write over the checkpoint"),
        ("report run.jsonl -o bad.jsonl", "--output would write over the checkpoint"),
        ("report run.jsonl -o .", "--output must be a file"),
        ("report run.jsonl .", "a checkpoint gets a report of its own"),
        ("report run.jsonl --cocopp", "--cocopp is for benchmark folders"),
    ],
)
def test_a_mistake_gets_one_line(command, message, write, capsys):
    write([7], [1], variables=[{"name": "kernel", "type": "categorical", "choices": ["a"]}])
    Path("run.jsonl").rename("bad.jsonl")
    write([1], [1])
    Path("blank.jsonl").touch()
    Path("other.jsonl").write_text('{"a": 1}\n')
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
