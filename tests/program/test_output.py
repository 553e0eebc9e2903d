"""Reading what a program wrote."""

import math
from pathlib import Path

import pytest

from optkit._program import text
from optkit._program.output import Unreadable, read_values


def read(output, n_objectives=None, n_constraints=None, encoding="utf-8"):
    Path("out").write_bytes(output.encode(encoding))
    return read_values(text.last_lines(Path("out")), n_objectives, n_constraints)


@pytest.mark.parametrize(
    ("word", "number"),
    [
        ("1.5D-03", 1.5e-3),
        ("1.5d3", 1500),
        ("+1.5E+003", 1500),
        ("0.15-102", 0.15e-102),
        ("-.5", -0.5),
        ("7.", 7),
        ("\N{MINUS SIGN}2", -2),
        ("0x1.8p+1", 3),
        ("0.30000000000000004", 0.1 + 0.2),
        ("Infinity", math.inf),
        ("-1.#INF00", -math.inf),
    ],
)
def test_the_spellings_of_a_number(word, number):
    assert read(f"step 1\n  {word} \n\n") == ([number], [])
    assert read(f'{{"objectives": {word}, "constraints": [{word}]}}') == ([number], [number])


@pytest.mark.parametrize(
    ("output", "n_constraints", "values"),
    [
        ("1 2", None, ([1, 2], [])),
        ("1, 2;\t3", 1, ([1, 2], [3])),
        ("[INFO] done\n[1, 2]", None, ([1, 2], [])),
        ('{"objective": 1, "constraint": -2, "mesh": "a, {b}"}', None, ([1], [-2])),
        ('{"step": 1}\n{\n  "objectives": [\n    1,\n    2\n  ]\n}\n', 0, ([1, 2], [])),
        ('{"objective": 7, "objectives": 1, "constraint": 0, "constraints": 3}', None, ([1], [3])),
        ('{"objectives": 1, "constants": [2], "constraints": null}', 0, ([1], [])),
        ("10%\r99%\r4\r\n", None, ([4], [])),
    ],
)
def test_several_values(output, n_constraints, values):
    assert read(output, None, n_constraints) == values


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_the_encodings_of_windows(encoding):
    assert read("\ufeff2.5\r\n", encoding=encoding) == ([2.5], [])


def test_nan_with_constraints_stands_for_all_objectives():
    objectives, constraints = read('{"objectives": null, "constraints": [3]}', 2)
    assert [*map(math.isnan, objectives), *constraints] == [True, True, 3]


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        (" \n", "is empty"),
        ("1.5\ndone", "does not end with"),
        ("iteration = 500", "does not end with"),
        ("1_000", "does not end with"),
        ("2024-001", "does not end with"),
        ("*******", "does not end with"),
        ('{"objectives": 1}\n{"objectives": 2', "does not end with"),
        ('{"objectives": 1}\nerror in {mesh}', "does not end with"),
        ("1,5", "has 2 objectives, and direction has 1"),
        ("-nan(ind)", "has NaN"),
        ('{"value": 1}', "without the key 'objectives'"),
        ('{"objectives": 1, "contraints": [1]}', "'contraints', and not 'constraints'"),
        ('{"objectives": 1, "constraints": null}', "has null as its constraints"),
        ('{"objectives": true}', "objectives that are not a number"),
        ('{"objectives": 1, "constraints": {"a": 1}}', "constraints that are not a number"),
    ],
)
def test_nothing_is_guessed(output, fault):
    with pytest.raises(Unreadable, match=fault):
        read(output, 1)


@pytest.mark.parametrize(
    ("start", "repeated", "end"),
    [("", "01", "b"), ("0x", "1f", "g"), ("0x", "f", "p999"), ('{"', r"\"", "}"), ("1", " ", "b")],
)
def test_a_long_line_is_refused_in_one_pass(start, repeated, end):
    """In quadratic time, each would take an hour."""
    with pytest.raises(Unreadable, match="does not end with"):
        read(start + repeated * 400_000 + end)


def test_declared_constraints_must_be_there():
    with pytest.raises(Unreadable, match="has 0 constraints, and n_constraints is 1"):
        read("4", 1, 1)


def test_of_a_long_output_only_whole_lines_are_read(monkeypatch):
    monkeypatch.setattr(text, "MAX_TAIL", 8)
    assert read("x" * 50 + "\n12\n") == ([12], [])
    with pytest.raises(Unreadable):
        read("cost in round 123456789")
