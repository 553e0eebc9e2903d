"""Programs whose outputs have names, read as programs write them."""

import json
import math
import shutil
from pathlib import Path

import pytest

import optkit
from optkit._cli import main
from optkit._program.named import named_values
from optkit._program.output import Unreadable
from optkit._program.sources import Source, outputs_in

BOTH = {"gain": 31.5, "power": 0.002}
SPACE = {"n": optkit.Integer(1, 6)}
needs_sh = pytest.mark.skipif(not shutil.which("sh"), reason="needs sh")


def shell(script, **keywords):
    return optkit.Program(["sh", "-c", script], **keywords)


@pytest.mark.parametrize(
    "text",
    [
        "gain = 1\nsolving\n  gain   =  3.15e+01 dB\npower=2D-3\ndone",
        "gain = 31.5 at= 1e6\npower = 0.002 from= 0 to= 1\nmax gain = 40",
        "[INFO] gain=31.5 power=0.002",
        "12:00:01 result: gain = 31.5, power = 0.002;",
        "gain = 31,5\npower = 0,002",
        "gain=31.5,power=0.002",
        "gain: 31.5 dB\npower : 2e-3\nWarning: 3 nodes are floating",
        'solved\n{"gain": 31.5, "power": 2e-3, "mesh": "fine", "steps": [1, 2]}',
        "  3.15e+01 gain\n 2.0e-03 power\n[ 1.0 2.0 ]\n[ 3.0 4.0 ]",
        "0.002 power 31.5 gain",
        "steps = 3\ngain = 31.5\npower = 0.002\nsteps = ****",
    ],
)
def test_outputs_that_name_themselves(text):
    assert named_values(text.splitlines()) == BOTH


@pytest.mark.parametrize("text", ["gain = 950m", "gain = 1,2,3", "target gain = 30", "gain == 3"])
def test_what_could_be_misread_is_not_read(text):
    assert named_values([text]) == {}


@pytest.mark.parametrize(
    "text",
    [
        "31.5\n0.002",
        "31.5 f1\n0.002 f2\n[ 1 2 ]",
        "0.002 power\n31.5 gain",
        "step 1 of 1\n31.5, 0.002",
        "[31.5,0.002]",
        "31,5;0,002",
    ],
)
def test_a_list_names_plain_numbers(text):
    assert named_values(text.splitlines(), [*BOTH]) == BOTH


def test_a_list_must_fit():
    with pytest.raises(Unreadable, match="has 3 numbers, and outputs has 2 names"):
        named_values(["1 2 3"], [*BOTH])
    assert named_values(["1 power", "2 f"], [*BOTH]) == {"power": 1, "f": 2}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("log", ["at 20 °C", "\x1b[1mHöhe\x1b[0m = 2.5"]),
        ("a.csv", ["t,Höhe", "s,m", "0,1", "1,2.5", ""]),
        ("a.csv", ["version;2", "t;Höhe", "0;1", "1;2,5"]),
        ("a.csv", ["name,value", "Höhe,2.5", "width,3"]),
        ("a.csv", ["Höhe", "1,5", "2,5"]),
        ("a.csv", ["# t  Höhe", "  0  1.5", "  1  2.5"]),
        ("a.tsv", ["t\tHöhe", "1\t2.5D0"]),
    ],
)
def test_files_read_alike(name, lines, encoding, line_end):
    Path(name).write_bytes(line_end.join(lines).encode(encoding))
    assert outputs_in(Path(name), ["Höhe"])["Höhe"] == 2.5


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"column": "Cd"}, 0.5),
        ({"column": "cd", "take": "max"}, 3),
        ({"column": 2, "take": "mean"}, 1.5),
        ({"column": "Cd", "row": "cruise"}, 3),
        ({"column": "Cd", "row": 1}, 1),
        ({"column": "Cd", "row": 4}, None),
        ({"column": "Cm"}, None),
        (r"^cruise;(.*);", 3),
        ({"pattern": r";(\d+)$", "take": "last"}, 9),
        (r"stall (\S+)", None),
    ],
)
def test_columns_cells_and_patterns(given, expected):
    Path("f").write_bytes(b"case;Cd;Cl\r\nclimb;1;7\r\ncruise;3,0;8\r\nlanding;0,5;9\r\n")
    assert Source.checked("drag", given).read("drag", Path("f")) == expected


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("gain", "outputs must be a list of names"),
        (["a", "a"], "a name twice"),
        ({"a": "gain"}, r"outputs.a must have one group"),
        ({"a": "(gain"}, "faulty pattern"),
        ({"a": {"colum": "a"}}, "Did you mean 'column'"),
        ({"a": {"row": 2}}, "needs column"),
        ({"a": {"column": 0}}, r"outputs.a.column must be a whole number of at least 1"),
        ({"a": {"column": 1, "pattern": "(.)"}}, "cannot have column"),
        ({"a": {"file": "../log"}}, "must lie in the evaluation's own folder"),
    ],
)
def test_bad_outputs_are_refused(outputs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optkit.Program(["solver"], outputs=outputs)


@needs_sh
def test_outputs_from_several_files():
    program = shell(
        "echo n = {n}; echo cost = {n}; echo Lift is $((2 * {n})) N; printf 'Cd\\n4\\n' > f.csv",
        outputs={"lift": r"Lift is (\S+)", "drag": {"file": "f.csv", "column": "Cd"}},
    )
    assert program({"n": 1}) == {"cost": 1, "lift": 2, "drag": 4}
    constraints = ["lift >= drag + 1", {"type": "ineq", "fun": lambda p: 5 - p["n"]}]
    result = optkit.minimize(program, space=SPACE, objective="cost", constraints=constraints)
    assert result.outputs == {"cost": 3, "lift": 6, "drag": 4}
    with pytest.raises(ValueError, match="give objective the name of one"):
        optkit.minimize(program, space=SPACE)


@needs_sh
def test_a_misspelt_output_stops_the_run_at_once_and_is_not_paid_for_twice():
    program = shell("echo gain = {n}; echo power = 1; echo {evaluation} >> {here}/calls")
    problem = {"space": SPACE, "checkpoint": "run.jsonl", "rng": 0}
    with pytest.raises(ValueError, match=r"'gian', but the program has only 'gain', 'power'"):
        optkit.maximize(program, objective="gian", **problem)
    assert optkit.maximize(program, objective="gain", **problem).fun == 6
    assert Path("calls").read_text().split() == [*"123456"]


@needs_sh
@pytest.mark.parametrize("other", ["echo power = 1", "echo gain = nan", "echo FAIL"])
def test_an_output_that_some_points_lack_makes_them_fail(other):
    program = shell(f"if [ {{n}} -lt 5 ]; then echo gain = {{n}}; else {other}; fi")
    with pytest.warns(RuntimeWarning, match="no output 'gain'|it gave \\[nan\\]|that it failed"):
        result = optkit.maximize(program, space=SPACE, objective="gain", x0={"n": 6})
    assert result.fun == 4
    assert len([*Path("runs").glob("*/failure.txt")]) == 2


@needs_sh
@pytest.mark.filterwarnings("ignore:The evaluation at")
def test_an_output_that_never_comes_is_an_error():
    program = shell("echo power = {n}")
    with pytest.raises(RuntimeError, match=r"(?s)first 5 evaluations.*has only 'power'"):
        optkit.minimize(program, space=SPACE, objective="gain")
    with pytest.raises(ValueError, match="has only 'power'"):
        optkit.minimize(program, space=SPACE, objective="gain", max_evals=2)
    with pytest.raises(RuntimeError, match=r"outputs \['power'\], name one as objective"):
        program({"n": 1})


@needs_sh
def test_numbers_are_not_used_twice_after_a_run_was_cut_off():
    program, path = shell("echo id = {evaluation}; echo cost = {x0}"), Path("run.jsonl")
    problem = {"bounds": [(0, 1)], "objective": "cost", "checkpoint": path, "workers": 2, "rng": 0}
    result = optkit.minimize(program, max_evals=4, **problem)
    assert result.evaluations["id"].tolist() == [1, 2, 3, 4]
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if json.loads(line).get("number") != 3))
    result = optkit.minimize(program, max_evals=6, **problem)
    assert sorted(result.evaluations["id"]) == [1, 2, 4, 5, 6, 7]


@needs_sh
def test_a_variable_may_still_be_called_evaluation():
    assert shell("echo {evaluation}")({"evaluation": 7}) == 7
    assert math.isclose(shell("echo {evaluation:03d}.5")({}), 1.5)


@needs_sh
def test_the_stored_problem_file_and_what_is_shown_of_it(capsys):
    shutil.copy(Path(__file__).parents[1] / "formats/problem-outputs.toml", "problem.toml")
    assert main(["run", "problem.toml"]) == 0
    assert "  lift >= 5: 1\n  n <= 5: 2\n" in capsys.readouterr().out
    assert main(["status", "problem.jsonl"]) == 0
    status = " ".join(capsys.readouterr().out.split())
    assert "minimize cost" in status
    assert "cost 3 lift 6 drag 4 constraints: constraint margin lift >= 5 1 n <= 5 2" in status
    assert main(["status", "problem.jsonl", "--csv"]) == 0
    table = capsys.readouterr().out
    assert table.startswith("n,fun,cost,lift,drag,lift >= 5,n <= 5,feasible,part,")
    assert "\n2,2.0,2.0,4.0,4.0,-1.0,3.0,False," in table
    assert main(["report", "problem.jsonl"]) == 0
    assert "<td>lift &gt;= 5</td><td>1</td>" in Path("report.html").read_text("utf-8")
