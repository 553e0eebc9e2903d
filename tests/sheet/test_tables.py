"""The reader of CSV files finds their encoding, separator and decimal mark."""

import pytest

from optkit._input.tables import Table, readings


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("12", 12, 12),
        (" 0.250 ", 0.25, None),
        ("0,250", None, 0.25),
        ("1,250", 1250, 1.25),
        ("1.234,5", None, 1234.5),
        ("1\N{NO-BREAK SPACE}234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("\N{MINUS SIGN},5E-03", None, -0.0005),
        *[(cell, None, None) for cell in ("", ".", "1.5.26", "45%", "1e999", "nan", "1 2", "1_0")],
    ],
)
def test_the_readings_of_a_cell(cell, point, comma):
    assert (readings(cell).get("."), readings(cell).get(",")) == (point, comma)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("separator", ["\t", ";", "|"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Größe", "cp1252"),
        ("Größe", "mac-roman"),
        ("выход", "cp1251"),
        ("温度", "cp932"),
        ("温度", "utf-8-sig"),
        ("温度", "utf-16"),
    ],
)
def test_the_form_is_found(name, encoding, separator, line_end):
    rows = [["Monday, Tuesday, Friday"], [], [name, "b"], ["0,5", "1,5"]]
    data = line_end.join(map(separator.join, rows)).encode(encoding)
    table = Table.parse(data, [name, "B"])
    assert (table.rows, table.separator, table.line_end) == (rows, separator, line_end)
    assert table.decimal_mark(rows[-1]) == ","


@pytest.mark.parametrize(
    "text", ["0,5;1\n2,5;3\n", '"0,5",1\n"2,5",3\n', "sep=:\r\n0,5:1\r\n2,5:3\r\n"]
)
def test_the_separator_is_found_without_names(text):
    assert Table.parse(text.encode()).rows == [["0,5", "1"], ["2,5", "3"]]
