"""CSV tables of published runtimes, as spreadsheets save them."""

import numpy as np
import pytest

from optkit.benchmark._published import from_sources
from optkit.benchmark._table import read_table

HEADER = "suite,algorithm,function,dimension,1e1,1e0,1e-1,1e-2,1e-3,1e-5,1e-7\n"
PLAIN = HEADER + "bbob,Mine,3,5,2.5,40,610,1246,2.5e+04,inf,inf\nbbob-noisy,Other,101,5" + ",1" * 7
GERMAN = (
    "Laufzeiten für 2009;;;\r\n\r\n"
    "Algorithm;Function;Dimension;1,00E+01;1;0,1;0,01;1,00E-03;1,00E-05;0,0000001;Notiz\r\n"
    "Mine;3;5;2,5;40;610;1.246;2,50E+04;;Inf;schön\r\n;;;;;;;;;;\r\n"
)


def read(content, tmp_path):
    file = tmp_path / "table.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(file, "bbob")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", ", "),
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN.replace("1246", '"1,246"').replace(",3,5,", ",f3,5.0,").replace("inf", "∞"),
        GERMAN.encode("cp1252"),
        GERMAN.replace("1.246", "1\u202f246"),
        PLAIN + "\nbbob-largescale,Other,1,80" + ",1" * 7 + "\nFrom the tables of 2009",
    ],
    ids=range(10),
)
def test_every_form_gives_the_same_table(content, tmp_path):
    tables = read(content, tmp_path)
    assert list(tables) == ["Mine"]
    assert tables["Mine"][3, 5].tolist() == [2.5, 40, 610, 1246, 25000, np.inf, np.inf]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row names the columns"),
        (b"PK\x03\x04", "workbook; save it as CSV"),
        (PLAIN.replace("1e-5", "1e-4"), "line 1 must have one column 1e-5"),
        (PLAIN.replace("610", "about 610"), "line 2: 'about 610'"),
        (PLAIN.replace("610", "0"), "line 2 .* ERTs above 0"),
        (PLAIN.replace("2.5,", "2,5,"), "line 2 has 12 cells"),
        (HEADER + 'bbob,Mine,3,5,2,40,610,"1,246",inf,inf,inf', "line 2: '1,246' may have"),
        (PLAIN + "\nbbob,Mine,3,5" + ",1" * 7, "line 4 gives Mine on f3 in 5-D again"),
        (PLAIN + "\n,Mine,4,5" + ",1" * 7, "line 4 must name its suite.* got ''"),
        (PLAIN + "\nbbob.,Mine,4,5" + ",1" * 7, "line 4 must name its suite.* got 'bbob.'"),
        (HEADER[6:-1] + ",suite\nMine,4,5" + ",1" * 7, "line 2 must name its suite"),
        (PLAIN + "\nbbob;Mine;4;5" + ";1" * 7, "line 4 has 1 cells"),
        (PLAIN + "\nbbob Mine 4 5" + " 1" * 7, "line 4 has 1 cells"),
    ],
    ids=range(13),
)
def test_a_doubtful_table_is_refused(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(content, tmp_path)


def test_the_rows_of_one_algorithm_are_joined_across_spellings_and_files(tmp_path):
    files = {"a.csv": ["Mine,1", "MINE,2", "Other_x,1", "Other_y,1"], "b.csv": ["Mine,3"]}
    for name, rows in files.items():
        (tmp_path / name).write_text(HEADER + "".join(f"bbob,{r},5{',1' * 7}\n" for r in rows))
    sources = [tmp_path / name for name in files]
    assert list(from_sources(sources, "bbob", ["mine"])["mine"]) == [(1, 5), (2, 5), (3, 5)]
    with pytest.raises(ValueError, match="several runs of Other: Other_x, Other_y"):
        from_sources(sources, "bbob", ["Other"])
