"""The command line."""

import sys

import pytest

from optkit import benchmark
from optkit._cli import main
from optkit.benchmark._lock import locked

SMALL = "-f 1-2 -d 5 -i 101,102 -b 30 -j 1 -q"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_bench_prints_what_run_returns_and_report_draws_it(capsys, tmp_path):
    options = "-O popsize=6 -O restarts=ipop -O active=false -t 2=1e0 -t 1e-7 --shift 0.1"
    assert main(f"bench cma-es -s bbob-mixint {SMALL} {options}".split()) == 0
    expected = benchmark.run(
        "cma-es",
        "bbob-mixint",
        functions=[1, 2],
        instances=[101, 102],
        budget=30,
        options={"popsize": 6, "restarts": "ipop", "active": False},
        final_target={1: 1e-7, 2: 1e0},
        shift=0.1,
        workers=1,
    )
    assert capsys.readouterr().out.startswith(str(expected))
    assert main(["report", "exdata/cma-es-on-bbob-mixint"]) == 0
    assert "f2 Separable ellipsoid" in (tmp_path / "report.html").read_text("utf-8")


def test_bench_takes_a_solver_from_a_file(tmp_path):
    (tmp_path / "own_solver.py").write_text(
        "def centre(fun, problem, budget, seed, times):\n"
        "    for _ in range(times):\n"
        "        fun(problem.initial_solution)\n"
    )
    assert main(f"bench own_solver.py:centre -O times=3 -o out {SMALL}".split()) == 0
    assert ", 101:3|" in (tmp_path / "out" / "bbobexp_f1_DIM5.info").read_text()


def test_reproduce_prints_our_table(capsys):
    assert main(f"reproduce cma-es -v cma-IH --offline {SMALL}".split()) == 0
    assert "cma-IH on bbob-mixint, 5-D" in capsys.readouterr().out
    assert benchmark.load("exdata/cma-es/cma-IH").n_trials == 4


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bench -s bob", "suite must be one of"),
        ("bench -d 7", "dimensions of bbob must be among 2, 3, 5, 10, 20, 40; got 7"),
        ("bench absent.py:solver", "cannot be imported"),
        ("bench cma-es -O popsize=1 -j 1 -q", "popsize"),
        ("report .", "holds no COCO data"),
    ],
)
def test_a_mistake_gets_one_line(command, message, capsys):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("argument", ["-f 5-1", "-f x", "-O popsize", "-t fine"])
def test_a_malformed_argument_is_shown(argument, capsys):
    with pytest.raises(SystemExit):
        main(["bench", *argument.split()])
    assert f"got {argument.split()[1]!r}" in capsys.readouterr().err


def test_a_missing_extra_is_named(monkeypatch, capsys):
    for name in [name for name in sys.modules if name.startswith("optkit.benchmark")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "cocoex", None)
    assert main(["bench"]) == 2
    assert "[benchmark]" in capsys.readouterr().err


def test_a_folder_in_use_is_refused_in_one_line(tmp_path, capsys):
    with locked(tmp_path):
        assert main(["bench", "random-search", "-f", "1", "-b", "1", "-o", str(tmp_path)]) == 2
    assert capsys.readouterr().err.endswith("is in use by another run\n")
