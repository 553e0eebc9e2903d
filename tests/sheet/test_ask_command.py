"""`optkit ask` keeps a campaign in a sheet that people edit, and `status` and `report` read it."""

import csv
import io
from pathlib import Path

import pytest

from optkit._cli import lab, main
from optkit._sheet import sheet as sheet_module

pytestmark = pytest.mark.filterwarnings("always::UserWarning")

PROBLEM = """
objective = "yield"
direction = "maximize"
seed = 0
constraints = ["a + b == 1", "cost <= 40"]

[variables]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
rpm = { low = 500, high = 2000, step = 50 }
base = { choices = ["Äther", "=none", "007"] }
"""
HEADER = "a,b,rpm,base,yield,cost\n"
SHEET = Path("lab.csv")


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sheet_module, "_has_decimal_comma", lambda: False)
    (path := Path("lab.toml")).write_text(PROBLEM, "utf-8")
    return path


@pytest.fixture
def optkit(capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        return "".join(capsys.readouterr())

    return run


def write(rows):
    SHEET.write_text(HEADER + "\n".join(rows), "utf-8")


def read():
    return list(csv.DictReader(io.StringIO(SHEET.read_text("utf-8-sig"))))


@pytest.mark.parametrize("line", ["", "noisy = true", 'method = "cma-es"'])
def test_rows_can_be_weighed_out_and_none_comes_twice(optkit, problem, line):
    problem.write_text(line + PROBLEM, "utf-8")
    optkit("ask lab.toml -n 4")
    assert "4 pending" in optkit("ask lab.toml -n 3")
    optkit("ask lab.toml -n 2 --set RPM=1,230 --set a=0,25")
    rows = read()
    assert len({tuple(row.values()) for row in rows}) == 9
    for row in rows:
        assert len(row["a"]) <= 5 and float(row["a"]) + float(row["b"]) == pytest.approx(1, 1e-12)
        assert row["base"] in ("Äther", "'=none", "007") and row["yield"] == row["cost"] == ""
    assert all(int(row["rpm"]) in range(500, 2001, 50) for row in rows[:7])
    assert {(row["a"], row["b"], row["rpm"]) for row in rows[7:]} == {("0.25", "0.75", "1230")}


@pytest.mark.parametrize(
    ("separator", "mark", "encoding", "line_end"),
    [
        (";", ",", "cp1252", "\r\n"),
        (",", ",", "utf-8", "\n"),
        ("\t", ",", "utf-16", "\r\n"),
        (";", ".", "mac-roman", "\r"),
        (",", ".", "utf-8-sig", "\r\n"),
    ],
)
def test_a_sheet_keeps_its_form(optkit, separator, mark, encoding, line_end):
    rows = [
        ["Trial; März"],
        [],
        ["Yield ", "note", "BASE", "cost", "rpm", "B", "A"],
        [f"61{mark}5", 'a "good"\none', "äther", "12", "1.250", f"0{mark}75", f"0{mark}25"],
        [""] * 7,
        ["Failed", "=A1", "7", "", "900", "0", "1"],
    ]
    rows[3][4] = rows[3][4].replace(".", "," if mark == "." else ".")
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=line_end).writerows(rows)
    SHEET.write_bytes((text.getvalue() + (separator * 6 + line_end) * 3).encode(encoding))
    assert "1 finished, 1 failed" in optkit("ask lab.toml --set base=Äther --set a=0.5")
    added = SHEET.read_bytes().removeprefix(text.getvalue().encode(encoding))
    (row,) = csv.reader([added.decode(encoding).removesuffix(line_end)], delimiter=separator)
    assert row[:4] + row[5:] == ["", "", "Äther", "", f"0{mark}5", f"0{mark}5"]
    status = " ".join(optkit("status lab.toml").split())
    assert "best value: 61.5 found at: row 4" in status and "rpm 1250" in status


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.5,0.5,fast,007,1,1", "row 3, column C (rpm): 'fast' is not a number"),
        ("0.5,,900,007,1,1", "row 3, column B (b): the cell is empty"),
        ("0.5,0.5,900,Ether,1,1", "row 3, column D (base): 'Ether' is none of the choices"),
        ("0.5,0.5,900,007,45%,1", "row 3, column E (yield): '45%' is not a number. Write it with"),
        ("0.5,0.5,900,007,01. Mai,1", "or the word failed"),
        ('0.5,0.5,900,007,1,"1,234"', "row 3, column F (cost): '1,234' is ambiguous"),
        ("0.5,0.5,900,007,61,5,30", "row 3 has more cells than the header"),
        ('0.5,0.5,900,007,1,1,"note', "a quotation mark that is not closed"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_changed(optkit, row, message):
    write(["0.5,0.5,800,007,1,1", row])
    before = SHEET.read_bytes()
    assert message in optkit("ask lab.toml", status=2)
    assert SHEET.read_bytes() == before


def test_doubtful_rows_are_named_and_a_row_outside_is_not_the_answer(optkit):
    rows = [f"0.5,0.5,{800 + 10 * n},007,{50 + n},1" for n in range(6)]
    write([*rows, "0.5,0.5,9000,007,540,1", "0.5,0.6,800,007,57,1", "1,0,800,007,9,", ",,,,53,"])
    status = optkit("status lab.toml")
    for text in (
        "row 8, column C (rpm): 9000 lies far outside its range",
        "row 8, column E (yield): 540 lies far from all others",
        "row 9 misses 'a + b == 1' by 0.1",
        "row 10 has no cost yet",
        "row 11 has no value of any variable",
        "1 beyond the ranges",
    ):
        assert text in status
    assert "best value: 55 found at: row 7" in " ".join(status.split())


@pytest.mark.parametrize("marker", [".~lock.lab.csv#", "~$lab.csv"])
def test_an_open_sheet_is_left_alone(optkit, marker):
    write([])
    Path(marker).touch()
    assert "is open in a spreadsheet" in optkit("ask lab.toml", status=2)
    assert read() == []


def test_a_sheet_that_excel_holds_is_left_alone(optkit, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    write([])
    monkeypatch.setattr(Path, "replace", refuse)
    assert "is open in Excel" in optkit("ask lab.toml", status=2)
    assert read() == [] and len([*Path().iterdir()]) == 2


def test_a_sheet_that_is_saved_meanwhile_loses_nothing(optkit, monkeypatch):
    def saving_meanwhile(space, x, kept):
        write(["1,0,800,007,9,9"])
        return x

    monkeypatch.setattr(lab, "rounded", saving_meanwhile)
    assert "was saved while" in optkit("ask lab.toml", status=2)
    assert [row["yield"] for row in read()] == ["9"]


def test_flags_conditions_and_the_end_of_a_finite_space(optkit, problem):
    problem.write_text(
        'objective = ["y", "z"]\n[variables]\nstir = { choices = [true, false] }\n'
        "turns = { low = 1, high = 3, integer = true, when = { stir = [true] } }"
    )
    SHEET.write_text("stir;turns;y;z\nWAHR;2;1;2\nFALSCH;-;;\n")
    assert "every experiment that is possible" in optkit("ask lab.toml -n 5")
    assert sorted(SHEET.read_text().split()[3:]) == ["TRUE;1;;", "TRUE;3;;"]


def test_case_tells_names_apart_where_it_must(optkit, problem):
    problem.write_text(
        'objective = "y"\n[variables]\nT = { low = 40, high = 90 }\nt = { choices = [1, 2] }'
    )
    SHEET.write_text("Y,t,T\n")
    optkit("ask lab.toml --set t=2 --set T=50")
    assert read() == [{"Y": "", "t": "2", "T": "50"}]


def test_the_budget_counts_pending_rows(optkit, problem):
    problem.write_text("max_evals = 3" + PROBLEM, "utf-8")
    optkit("ask lab.toml -n 2")
    assert "max_evals is 3" in optkit("ask lab.toml -n 2") and len(read()) == 3


def test_status_and_report_write_over_neither_file(optkit):
    assert "none yet" in optkit("status lab.toml") and not SHEET.exists()
    write(["1,0,800,007,9,9"])
    optkit("report lab.toml")
    assert "lab.csv" in Path("report.html").read_text("utf-8")
    for command in "status lab.toml --csv lab.csv", "report lab.csv -o lab.toml":
        assert "would write over" in optkit(command, status=2)


@pytest.mark.parametrize(
    ("old", "new", "arguments", "message"),
    [
        ("seed", "workers", "", "only for a file with a command"),
        ("seed = 0", 'command = "solver"', "", "is for optkit run"),
        ('objective = "yield"', "", "", "has no objective"),
        ("cost", "price", "", "has no column 'price'"),
        ("", "", "-n 0", "-n must be"),
        ("", "", "--set rmp=900", "'rmp', which is not a variable"),
        ("", "", "--set rpm", "takes a name and a value"),
        ("", "", "--set a=0.5 --set b=0.6", "cannot be met"),
    ],
)
def test_a_bad_problem_or_argument_is_refused(optkit, problem, old, new, arguments, message):
    write([])
    problem.write_text(PROBLEM.replace(old, new), "utf-8")
    assert message in optkit(f"ask lab.toml {arguments}", status=2)
