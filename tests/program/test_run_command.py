"""``optkit run``."""

import io
import os
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from optkit import Categorical, Integer, Real, read_checkpoint
from optkit._cli import main
from optkit._cli.problem_file import ProblemFile

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")

PROBLEM = """\
# Größe
command = ["sh", "{here}/solver.sh", "{teeth}", "{alloy}"]
seed = 0

[variables]
teeth = { low = 1, high = 3, integer = true }
alloy = { choices = ["steel", "brass"] }
"""


def run(text, solver='[ $2 = brass ] && echo "$1.5D0" || echo 9', flags=()):
    Path("my case").mkdir(exist_ok=True)
    Path("my case/solver.sh").write_text(solver)
    Path("my case/problem.toml").write_text(text, "utf-8")
    return main(["run", "my case/problem.toml", *flags])


def test_known_constraints_hold_for_what_the_program_reads(capsys):
    text = """command = ["sh", "{here}/solver.sh", "{a:.2f}", "{b:.2f}", "{c:.2f}"]
        constraints = ["a + b + c == 1", "a**2 >= 0.1"]
        max_evals = 12
        seed = 0
        [variables]
        """ + "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in "abc")
    assert run(text, solver="echo $1") == 0 and "a = 0.32\n" in capsys.readouterr().out
    for a, b, c in read_checkpoint("my case/problem.jsonl").x.tolist():
        assert a >= 0.32 and a + b + c == pytest.approx(1) and a == round(a, 2)


def test_it_begins_with_a_list_of_starts():
    assert run('max_evals = 2\nx0 = [{ teeth = 3 }, { alloy = "brass" }]\n' + PROBLEM) == 0
    assert read_checkpoint("my case/problem.jsonl").x.tolist() == [[3, 0], [2, 1]]


def test_it_prints_the_answer_and_resumes(capsys):
    assert run("max_evals = 2\n" + PROBLEM) == 0
    assert "problem.jsonl has 2 evaluations" in capsys.readouterr().out
    assert run(PROBLEM) == 0
    (folder,) = Path("my case/runs").iterdir()
    printed = capsys.readouterr().out
    assert printed.splitlines() == [
        "The space is exhausted: every point has been evaluated.",
        "my case/problem.jsonl has 6 evaluations.",
        "The best value is 1.5:",
        "  teeth = 1",
        "  alloy = brass",
        f"Its files are in {folder}",
    ]
    assert run(PROBLEM, solver="exit 1") == 0
    assert capsys.readouterr().out == printed
    assert os.listdir() == ["my case"]


def test_it_prints_a_front(capsys):
    assert run('direction = ["minimize", "maximize"]\n' + PROBLEM, "echo $1 $(($1 % 3))") == 0
    heading, *rows = capsys.readouterr().out.splitlines()[2:]
    assert heading == "The Pareto front has 2 points:"
    assert [row.partition(", alloy")[0] for row in rows] == [
        "  [1, 1] at teeth = 1",
        "  [2, 2] at teeth = 2",
    ]


def test_an_infeasible_answer_is_no_success(capsys):
    with pytest.raises(SystemExit, match="1"):
        run("n_constraints = 1\n" + PROBLEM, "echo 5 $1")
    assert "The closest point violates a constraint by 1" in capsys.readouterr().out


@pytest.mark.filterwarnings("default:The evaluation at")
def test_a_program_that_never_works_shows_its_errors(capsys):
    assert run(PROBLEM, "echo no licence >&2; exit 7") == 2
    error = capsys.readouterr().err.partition("optkit run: error: ")[2]
    assert "status 7" in error and "no licence" in error


LONG_PROBLEM = PROBLEM.replace("high = 3", "high = 1000")


@pytest.mark.filterwarnings("default:The evaluation at")
@pytest.mark.parametrize("before", [0, 20], ids=["in the first call", "in a later call"])
def test_the_same_command_goes_on_after_an_outage(before, capsys):
    problem = "max_evals = 40\n" + LONG_PROBLEM
    licensed = "echo >> ../../calls; [ $(wc -l < ../../calls) -le 20 ] && echo $1"
    if before:
        assert run(f"max_evals = {before}\n" + LONG_PROBLEM, licensed) == 0
    for _ in range(2):
        with pytest.raises(SystemExit, match="1"):
            run(problem, licensed)
        assert "as in an outage: it exited with status 1.\nOnce that" in capsys.readouterr().out
    assert run(problem, "echo >> ../../later; echo $1") == 0
    assert "has 40 evaluations.\n" in capsys.readouterr().out
    assert Path("my case/later").read_text() == "\n" * 20


@pytest.mark.filterwarnings("default:The evaluation at")
def test_a_success_in_an_unfinished_batch_shows_that_the_program_works(capsys):
    problem = 'max_evals = 8\nmethod = "cma-es"\noptions.popsize = 12\n' + LONG_PROBLEM
    assert run(problem) == 0
    checkpoint = Path("my case/problem.jsonl")
    checkpoint.write_text("".join(checkpoint.read_text().splitlines(keepends=True)[:3]))
    assert run(problem, "exit 1") == 0
    assert "has 8 evaluations, of which 6 failed" in capsys.readouterr().out


@pytest.mark.filterwarnings("default:The evaluation at")
def test_failures_are_tried_again_only_on_request(capsys):
    assert run(PROBLEM, "[ $2 = steel ] && echo 9") == 0
    assert run(PROBLEM) == 0
    assert capsys.readouterr().out.count("of which 3 failed.\nThe best value is 9:") == 2
    assert run(PROBLEM, "echo $2 >> ../../calls; echo $1", ["--retry-failed"]) == 0
    assert "has 6 evaluations.\nThe best value is 1:" in capsys.readouterr().out
    assert Path("my case/calls").read_text().split() == ["brass"] * 3


def test_it_runs_on_a_dask_scheduler():
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        settings = f'workers = "{cluster.scheduler_address}"\neval_timeout = 600\nmax_evals = 2\n'
        assert run(settings + PROBLEM, "echo $$") == 0
    stored = read_checkpoint("my case/problem.jsonl")
    assert (stored.header["batch_size"], stored.failure) == (2, [None, None])
    assert len(os.listdir("my case/runs")) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_reads_a_file_as_editors_save_it(encoding, line_end):
    text = PROBLEM + 'gap = { low = 0.1, high = 1e1, log = true, when = { alloy = ["steel"] } }'
    Path("problem.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert ProblemFile.read(Path("problem.toml")).keywords == {
        "rng": 0,
        "space": {
            "teeth": Integer(1, 3),
            "alloy": Categorical(["steel", "brass"]),
            "gap": Real(0.1, 10, log=True, when={"alloy": ["steel"]}),
        },
    }


def test_backslashes_that_begin_no_escape_are_kept():
    choices = r"""'a\e', "b\\x41", 'c\x']} # \e"""
    Path("problem.toml").write_text(PROBLEM.replace('"steel", "brass"] }', choices), "utf-8")
    space = ProblemFile.read(Path("problem.toml")).keywords["space"]
    assert space["alloy"] == Categorical([r"a\e", r"b\x41", r"c\x"])


def test_the_answer_is_printed_in_any_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert run("max_evals = 1\n" + PROBLEM.replace("steel", "α").replace("brass", "β")) == 0
    assert rb"alloy = \u03b" in sys.stdout.buffer.getvalue()


def test_a_guess_at_the_encoding_is_told():
    Path("problem.toml").write_text(PROBLEM.replace("brass", "Weißblech"), "cp1252")
    with pytest.warns(UserWarning, match="Windows-1252, which gives 'Weißblech'"):
        ProblemFile.read(Path("problem.toml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 0", "max_eval = 9", "unknown key 'max_eval'. Did you mean 'max_evals'?"),
        ("seed = 0", "timeout = 9", "'eval_timeout' for one evaluation"),
        ("seed = 0", 'max_time = "2h"', "max_time must be a number, got '2h'"),
        ("seed = 0", 'workers = "4"', "workers must be a whole number, or the address"),
        ("seed = 0", 'noisy = "yes"', "noisy must be true or false"),
        ("seed = 0", "noisy = True", "noisy = True\nWrite true and false in lower case"),
        ("seed = 0", "method = cma-es", "Text needs quotation marks"),
        ("seed = 0", "method = “auto”", "straight quotation marks"),
        ("seed = 0", "options = { popsze = 4 }", "no option 'popsze'"),
        ("seed = 0", "ftol = 0,5", "decimal mark"),
        ("seed = 0", r'folder = "C:\Users"', "Write a path with /"),
        ("seed = 0", r'folder = "D:\temp\new runs"', "Write a path with /"),
        ("seed = 0", r'folder = "my runs\exp1"', "Write a path with /"),
        ("seed = 0", r'folder = "runs\x64"', "Write a path with /"),
        ("seed = 0", r'folder = "my runs\temp"', "Write a path with /"),
        ("{here}/solver.sh", r"{here}\run.sh", "Write a path with /"),
        ("command", "#", "has no command"),
        ('"sh"', '"no-such-solver"', "'no-such-solver' was not found"),
        ("{teeth}", "{teth}", "{teth}, which names no variable. Did you mean 'teeth'?"),
        ("low = 1", "min = 1", "variables.teeth has the unknown key 'min'. Use 'low' and 'high'"),
        ("low = 1, ", "", "variables.teeth has no low"),
        ("low = 1", 'low = "1k"', "variables.teeth.low must be a number, got '1k'"),
        ("choices", "log = true, choices", "variables.alloy has choices, and so cannot have log"),
        ("[variables]", "[variables]\ngap = [0, 1]", "variables.gap must be a table"),
        ("[variables]", "[variables]\nmax_evals = 9", "max_evals stands below [variables]"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(old, new, message, capsys):
    assert run(PROBLEM.replace(old, new)) == 2
    assert message in capsys.readouterr().err
    assert sorted(os.listdir("my case")) == ["problem.toml", "solver.sh"]
