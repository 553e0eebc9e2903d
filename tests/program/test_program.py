"""`Program` in a run. The programs are sh and awk, which start in a moment."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import optkit
from optkit import Integer, Program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh and awk")

LINE = {"a": (0, 1)}
DIGITS = {"n": Integer(0, 9)}


def sh(script, **options):
    return Program(["sh", "-c", script], **options)


def awk(statements, **options):
    return Program(["awk", f'BEGIN {{ OFMT = "%.17g"; {statements} }}'], **options)


def kept(name="n"):
    """The value of a variable in each folder that is left."""
    return sorted(json.loads(f.read_text())[name] for f in Path("runs").glob("*/params.json"))


def is_running(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_run_is_that_of_the_same_function_in_python():
    options = {"bounds": [(-1, 1), (0, 9)], "integrality": [False, True], "max_evals": 12}
    options |= {"method": "cma-es", "options": {"popsize": 6}, "rng": 0}
    program = awk("print ({x0}) * ({x0}) + {x1:d}")
    ours = optkit.minimize(program, workers=2, **options)
    theirs = optkit.minimize(lambda x: x[0] * x[0] + x[1], **options)
    assert ours.evaluations["fun"].tolist() == theirs.evaluations["fun"].tolist()
    assert list(Path("runs").absolute().iterdir()) == [program.folder_of(ours.x)]


def test_inputs_arrive_as_they_are():
    Path("mesh").mkdir()
    Path("mesh/points").write_text("{a}")
    Path("mesh/result").write_text("666")
    Path("case.template").write_bytes(b"caf\xe9 {a}\r\n{ b; }\r\n")
    Path("wide.template").write_text("{a}", "utf-16")
    Path("script").write_text('#!/bin/sh\nprintf "%s|" "$@"; echo {a} >> mesh/result\n')
    Path("script").chmod(0o755)
    program = Program(
        ["./go", "{name}", "{here}"],
        templates={"go": "script", "in/case": "case.template", "wide": "wide.template"},
        files={"mesh": "mesh"},
        output="mesh/result",
    )
    params = {"a": 0.1 + 0.2, "name": "two words; $HOME * {a}"}
    assert program(params) == 0.1 + 0.2
    folder = program.folder_of(params)
    assert (folder / "stdout.txt").read_text() == f"{params['name']}|{Path.cwd()}|"
    assert (folder / "in/case").read_bytes() == b"caf\xe9 0.30000000000000004\r\n{ b; }\r\n"
    assert (folder / "wide").read_text("utf-16") == "0.30000000000000004"
    assert (folder / "mesh/points").read_text() == "{a}"
    assert json.loads((folder / "params.json").read_text()) == params


def test_an_inactive_variable_leaves_its_option_out_and_its_place_empty():
    space = {"kind": ["flat", "bent"], "n": Integer(7, 7, when={"kind": ["bent"]})}
    command = ["sh", "-c", 'printf "%s|" "$@" >&2; echo 0', "sh", "--n={n}", "{n}", "{kind}"]
    optkit.minimize(Program(command, keep="all"), space=space)
    errors = {file.read_text() for file in Path("runs").glob("*/stderr.txt")}
    assert errors == {"|flat|", "--n=7|7|bent|"}


@pytest.mark.parametrize("method", ["auto", "nelder-mead", "cma-es"])
def test_the_record_has_what_the_program_read_and_no_input_comes_twice(method):
    Path("deck").write_text("{k:6.2f}{s:4.1f}")
    model = "{ print (substr($0, 1, 6) - 1234.56) ^ 2 / 1e6 + (substr($0, 7) - 0.33) ^ 2 }"
    program = Program(["awk", model, "deck"], templates={"deck": "deck"}, keep="all")
    call = {"space": {"k": (1230, 1240), "s": (0, 1)}, "method": method, "checkpoint": "run.jsonl"}
    optkit.minimize(program, {"k": 1231.234, "s": 0.77}, max_evals=30, rng=0, **call)
    result = optkit.minimize(program, {"k": 1231.234, "s": 0.77}, max_evals=60, rng=0, **call)
    decks = [file.read_text() for file in Path("runs").glob("*/deck")]
    recorded = list(zip(result.evaluations["k"], result.evaluations["s"], strict=True))
    assert len(set(decks)) == len(decks) and (1231.2, 0.8) in recorded
    assert sorted((float(deck[:6]), float(deck[6:])) for deck in decks) == sorted(recorded)


def test_a_width_only_pads_in_an_argument_that_has_no_columns():
    assert Program(["echo", "{n:02d}"])({"n": 123}) == 123
    with pytest.raises(ValueError, match="'123' is wider than 2"):
        Program(["echo", "{n:02d}{n:02d}"])({"n": 123})


def test_each_failure_has_its_reason_and_keeps_its_folder():
    script = """case {n} in
        0) echo 0; echo no mesh >&2; exit 3;;
        1) echo done;;
        2) kill -TERM $$;;
        3) echo nan;;
        4) echo inf;;
        *) echo {n};;
    esac"""
    with pytest.warns(RuntimeWarning, match="Its folder is .*runs"):
        result = optkit.minimize(sh(script), {"n": 9}, space=DIGITS, rng=0)
    reasons = dict(zip(result.evaluations["n"], result.evaluations["failure"], strict=True))
    assert [reasons[n] for n in range(6)] == [
        "it exited with status 3",
        "its output does not end with a line that has only numbers or JSON",
        "it was ended by signal 15 (Terminated)",
        "its output has NaN as its value",
        "its output has inf as its value",
        None,
    ]
    assert (result.params, kept()) == ({"n": 5}, [0, 1, 2, 3, 4, 5])
    assert len(list(Path("runs").glob("*/failure.txt"))) == 5


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and a subreaper")
@pytest.mark.parametrize("ending", ["echo 1", "exec sleep 600"], ids=["exit", "timeout"])
def test_nothing_outlives_its_evaluation(ending):
    """The second evaluation looks for a daemon of the first."""
    script = f"""
        if [ {{n}} = 1 ]; then kill -0 $(cat ../../pid) && echo 0 || echo -1; exit; fi
        (setsid sleep 600 & echo $! > ../../pid); {ending}"""
    options = {"space": {"n": Integer(0, 1)}, "eval_timeout": 600 if "echo" in ending else 2}
    if "echo" in ending:
        result = optkit.minimize(sh(script), {"n": 0}, **options)
    else:
        with pytest.warns(RuntimeWarning, match="it passed eval_timeout=2"):
            result = optkit.minimize(sh(script), {"n": 0}, **options)
    assert result.fun == -1


def test_an_interrupt_ends_the_program_and_the_same_call_resumes():
    script = """
        echo {a} >> ../../calls
        if [ $(wc -l < ../../calls) = 9 ]; then
            echo $$ > ../../pid; kill -INT %d; exec sleep 600
        fi
        echo {a}"""
    program = sh(script.replace("%d", str(os.getpid())))
    options = {"space": LINE, "method": "cma-es", "popsize": 6, "max_evals": 14, "rng": 0}
    with pytest.raises(KeyboardInterrupt):
        optkit.minimize(program, checkpoint="run.jsonl", **options)
    assert not is_running(Path("pid"))
    result = optkit.minimize(program, checkpoint="run.jsonl", **options)
    assert len(Path("calls").read_text().split()) == 14 + 1
    assert kept("a") == [result.fun] == [optkit.minimize(lambda p: p["a"], **options).fun]


def test_a_program_that_never_works_is_stopped_and_its_mended_run_begins_afresh():
    Path("solver.sh").write_text("echo $1")
    options = {"space": LINE, "max_evals": 7, "checkpoint": "run.jsonl"}
    with pytest.warns(RuntimeWarning), pytest.raises(RuntimeError) as error:
        optkit.minimize(Program(["sh", "solver.sh", "{a}"]), **options)
    assert "The first 5 evaluations all failed" in str(error.value)
    assert error.match(r"stderr.txt ends with:\n .*sh: .*solver.sh")
    assert "write '{here}/solver.sh'" in str(error.value)
    result = optkit.minimize(Program(["sh", "{here}/solver.sh", "{a}"]), **options)
    assert result.evaluations["failure"].tolist() == [None] * 7
    with pytest.warns(RuntimeWarning, match="The command, .* have changed"):
        optkit.minimize(sh("echo {a}"), **options)


def test_quick_failures_do_not_stop_a_run_while_a_first_point_is_at_work():
    script = """
        if [ {n} != 0 ]; then echo >> ../../failed; exit 1; fi
        until [ "$(cat ../../failed | wc -l)" -ge 3 ]; do sleep 0.05; done; echo 0"""
    program = sh(script, max_initial_failures=2)
    with pytest.warns(RuntimeWarning):
        result = optkit.minimize(
            program, {"n": 0}, space={"n": Integer(0, 3)}, workers=2, asynchronous=True, rng=0
        )
    assert (result.success, result.nfev) == (True, 4)


def test_the_front_under_both_kinds_of_constraint():
    program = sh("""
        if [ {n} = 9 ]; then echo '{"objectives": [inf, 0], "constraints": 0}'; exit; fi
        echo '{"objectives": [{n}, '$(({n} % 5))'], "constraints": '$((2 - {n}))'}'""")
    below = {"type": "ineq", "fun": lambda params: 3 - params["n"] % 5}
    opt = optkit.Auto(space=DIGITS, direction=["minimize", "maximize"], max_evals=5, random_state=0)
    opt.fit(program, constraints=below)
    opt.set_params(warm_start=True, max_evals=10).fit(program, constraints=below)
    assert opt.fun_.tolist() == [[2, 2], [3, 3]]
    assert kept() == [2, 3, 9]
    table = {name: column[opt.evaluations_["n"] < 9] for name, column in opt.evaluations_.items()}
    assert (table["constraint0"] == table["n"] % 5 - 3).all()
    assert (table["constraint1"] == 2 - table["n"]).all()


def test_folders_that_are_not_of_the_run_stay():
    program = sh("echo {n}", keep="failed")
    assert sh("echo {n} 5")({"n": 1}) == [1, 5]
    assert optkit.minimize(program, space={"n": Integer(0, 1)}).nfev == 2
    assert kept() == [1]


def test_a_resumed_run_leaves_the_folders_of_another_program_alone():
    first, second = sh("echo -{n}"), sh("echo {n}", keep="all")
    call = {"space": DIGITS, "rng": 0, "checkpoint": "run.jsonl"}
    best = optkit.minimize(first, max_evals=2, **call).params
    optkit.minimize(second, space=DIGITS, rng=0)
    assert (first.folder_of(best) / "stdout.txt").read_text() == f"-{best['n']}\n"
    optkit.minimize(first, **call)
    assert kept() == [*range(10), 9]


@pytest.mark.parametrize(("direction", "worst"), [("minimize", "inf"), ("maximize", "-inf")])
def test_a_program_that_gives_only_the_worst_infinity_is_stopped(direction, worst):
    program = sh(f"echo no licence >&2; echo {worst} # {{n}}")
    with pytest.warns(RuntimeWarning), pytest.raises(RuntimeError, match="no licence"):
        optkit.minimize(program, space=DIGITS, direction=direction)


def test_a_template_is_not_taken_for_the_result():
    Path("template").write_text("{n}\n")
    files = {"templates": {"io.dat": "template"}, "output": "io.dat"}
    assert sh("echo 7 >> io.dat", **files)({"n": 1}) == 7
    with pytest.raises(RuntimeError, match=r"left its file io\.dat unchanged"):
        sh("true", **files)({"n": 1})


def test_a_noisy_run_keeps_one_folder_of_its_answer():
    program = sh("echo {n}.$(($$ % 7))")
    result = optkit.minimize(program, space=DIGITS, noisy=True, max_evals=25, rng=0)
    assert kept() == [result.params["n"]]


@pytest.mark.parametrize("on_error", ["raise", "nan"])
def test_the_number_of_constraints_must_not_change(on_error):
    program = sh("""[ {n} = 0 ] && echo 1e9 || echo '{"objectives": 1, "constraints": [1, 2]}'""")
    with pytest.raises(RuntimeError, match=r"gave 2 constraints in .* and 0 for earlier points"):
        optkit.minimize(program, {"n": 0}, space=DIGITS, on_error=on_error)


def test_a_borrowed_pool_keeps_the_time_limit():
    program = sh("echo $$ > ../../pid; exec sleep 600 # {n}")
    with ThreadPoolExecutor(1) as pool, pytest.warns(RuntimeWarning, match="eval_timeout=0.5"):
        result = optkit.minimize(program, space=DIGITS, max_evals=1, workers=pool, eval_timeout=0.5)
    assert not result.success and np.isnan(result.fun)
    assert not (Path("pid").exists() and is_running(Path("pid")))


def test_a_variable_that_the_program_does_not_get_is_named():
    with pytest.warns(UserWarning, match=r"No placeholder .* names \['b'\]"):
        optkit.minimize(sh("echo {a} # ${b}"), space=LINE | {"b": (0, 1)}, max_evals=1)


def test_a_script_with_the_line_ends_of_windows_is_explained():
    Path("solver").write_bytes(b"#!/bin/sh\r\necho 1\r\n")
    Path("solver").chmod(0o755)
    with pytest.raises(RuntimeError, match=r"could not be started .* line ends"):
        Program(["./solver"])({})


@pytest.mark.parametrize(
    ("command", "own", "options", "message"),
    [
        (["no-such-solver", "{a}"], {}, {}, "'no-such-solver' was not found on PATH"),
        (["./absent", "{a}"], {}, {}, "there is no .*absent"),
        (["./plain", "{a}"], {}, {}, "plain may not be run"),
        (["plain", "{a}"], {}, {}, "write './plain'"),
        (["{a}"], {}, {"space": {"a": ["sh", "no-such-solver"]}}, "no-such-solver"),
        ("sh -c 'echo {a}'", {}, {}, r'list such as \["sh", "-c", "echo \{a\}"\]'),
        (["sh", None], {}, {}, r"command\[1\] must be a string, got None"),
        (["sh", "{b}"], {}, {}, r"command\[1\] has the placeholder \{b\}"),
        (["sh"], {"templates": {"in": "plain"}}, {}, r"line 2 of .*plain has .*\{typo\}"),
        (["sh"], {"templates": {"in": "absent"}}, {}, r"templates\['in'\] is .* does not exist"),
        (["sh"], {"templates": {"../in": "plain"}}, {}, "must lie in the evaluation's own folder"),
        (["sh"], {"templates": {"stdout.txt": "plain"}}, {}, "a file that optkit writes"),
        (["sh"], {"files": {"all": "."}}, {}, "files would copy"),
        (["sh"], {"output": "/result"}, {}, "output must lie in"),
        (["sh"], {"output": "out_{a}.txt"}, {}, "output takes no placeholder"),
        (["sh"], {"folder": "plain"}, {}, "folder is .* a file"),
        (["sh"], {"keep": "none"}, {}, "keep must be one of"),
        (["sh"], {}, {"space": {"here": (0, 1)}}, "cannot be named 'here'"),
        (["sh", "{a}"], {}, {"args": (1,)}, "takes no args"),
        (["sh", "{a}"], {}, {"vectorized": True}, "vectorized=True"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(command, own, options, message):
    Path("plain").write_text("{a}\n{typo}")
    with pytest.raises((TypeError, ValueError, OSError), match=message):
        optkit.minimize(Program(command, **own), checkpoint="run", **{"space": LINE} | options)
    assert os.listdir() == ["plain"]
