"""A program's output is compared with a CSV file of measurements."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import optkit
from optkit._cli import main
from optkit._program.measurements import Measurements
from optkit._program.output import Unreadable

CURVES = "t,a,b\n0,0,10\n2,4,20\n4,6,40\n"


def residuals(measured, simulated=CURVES, **fields):
    Path("data.csv").write_text(measured, "utf-8")
    Path("out").write_text(simulated, "utf-8")
    return Measurements.checked({"file": "data.csv", **fields}, Path.cwd()).residuals(Path("out"))


@pytest.mark.parametrize(
    ("measured", "simulated", "expected"),
    [
        ("t,a\n3,4\n1,1\n1,3", CURVES, [1, 1, -1]),
        ("Monday\nt;B;a;a_std\ns;m;m;m\n0;9;;\n4;NA;5,5;0,25", CURVES, [1, 2]),
        ("t,a,b,sigma\n2,3,22,0.5", CURVES, [2, -4]),
        ("b\n9\n20\n42", CURVES, [1, 0, -2]),
        ("t,a\n1,1", "solving\n t  a\n 0  0\n 2  4\ndone", [1]),
        ("t,a\n0,1\n1,1\n0,1", "t,a\n0,1\n1.000001,2\n0,3", [0, 1, 2]),
        ("name,value,sd\ngain,30,2\npower,1,1", "power = 3\ngain = 31", [0.5, 2]),
        ("case,a\nhot,1\ncold,1", "case,b,a\ncold,0,2\nhot,0,3", [2, 1]),
    ],
)
def test_the_residuals(measured, simulated, expected):
    assert residuals(measured, simulated).tolist() == expected


def test_only_the_named_columns_are_compared():
    assert residuals("t,who,b\n2,Ada,19", columns=["b"]).tolist() == [1]
    assert residuals("a,b\n0,9\n4,20\n5,40", columns=["a", "b"]).tolist() == [0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("measured", "simulated", "message"),
    [
        ("t,c\n1,1", CURVES, r"no column 'c', but only \['t', 'a', 'b'\]"),
        ("t,a\n5,1", CURVES, "covers only 't' from 0 to 4"),
        ("a\n1", CURVES, "has 3 rows, and the measurements 1"),
        ("t,a\n1,1", "t,a\n2,0\n0,0", "does not rise"),
        ("t,a\n1,1", "t,a\n0,0\n2,****", "not finite"),
        ("name,value\ngain,1", "gian = 1", r"no output 'gain', but only \['gian'\]"),
    ],
)
def test_output_that_does_not_fit(measured, simulated, message):
    with pytest.raises(Unreadable, match=message):
        residuals(measured, simulated)


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        ("1,2\n3,4", "must have a header"),
        ("t,a\n1,2\n2,3x", "has '3x' in row 2 below 'a'"),
        ("t,a\n1,2\n,3", "has '' in row 2 below 't'"),
        ("t,a,std\n1,2,0", "has '0' in row 1 below 'std', where it needs a number above 0"),
        ("t,height,hieght_std\n1,2,1", "Did you mean 'height'"),
        ("t,a,b\n1,2,", "no number in the column 'b'"),
    ],
)
def test_faulty_measurements_are_refused(measured, message):
    with pytest.raises(ValueError, match=message):
        residuals(measured)


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_a_problem_file_is_fitted_with_error_bars(capsys):
    t, y, sd = [0.5, 1, 2.5, 4], [1.9, 3.2, 5.8, 9.3], np.array([0.1, 0.2, 0.1, 0.4])
    rows = [f"{a},{b},{c}" for a, b, c in zip(t, y, sd, strict=True)]
    Path("data.csv").write_text("\n".join(["t,y,y_std", *rows]))
    shutil.copy(Path(__file__).parents[1] / "formats/problem-measurements.toml", "problem.toml")
    assert main(["run", "problem.toml"]) == 0
    printed = capsys.readouterr().out
    line, covariance = np.polyfit(t, y, 1, w=1 / sd, cov=True)
    for name, value, variance in zip("ba", line, covariance.diagonal(), strict=True):
        found = re.search(rf"  {name}  (\S+) ± (\S+)", printed).groups()
        assert [*map(float, found)] == pytest.approx([value, variance**0.5], rel=0.01)
    assert main(["run", "problem.toml"]) == 0
    assert capsys.readouterr().out == printed
    for changed in [*rows[:3], "4,9,0.4"], rows[:3]:
        Path("data.csv").write_text("\n".join(["t,y,y_std", *changed]))
        assert main(["run", "problem.toml"]) == 2
        assert "measurements has changed" in capsys.readouterr().err


def test_measurements_and_residuals_go_together():
    Path("data.csv").write_text("y\n1")
    command = [sys.executable, "-c", "print('y'); print({x0})"]
    program = optkit.Program(command, measurements="data.csv")
    assert program([3]).tolist() == [2]
    with pytest.raises(TypeError, match="needs least_squares"):
        optkit.minimize(program, [0])
    with pytest.raises(TypeError, match="a Program needs measurements"):
        optkit.least_squares(optkit.Program(command), [0])
