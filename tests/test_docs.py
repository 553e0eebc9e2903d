"""Every example in the README, the manual and the docstrings runs, and prints what it shows.

On a page, the comment at the end of a `print`, or on the lines right below it, is its output.
"""

import ast
import doctest
import io
import re
import runpy
import tokenize
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
import pytest

import optkit

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])(-?\d+\.?\d*(?:e[-+]?\d+)?)")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = [
    getattr(module, name)
    for module in (optkit, optkit.optuna, optkit.sklearn, optkit.plot, optkit.benchmark)
    for name in module.__all__
]
#: Another BLAS may take a run along another path, and so change the third decimal by one.
TOLERANCE = 1.5e-3
#: The relative tolerance of an output that begins with "near".
NEAR = 0.02


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


def agrees(printed, shown):
    """Whether the numbers are close, and the rest is the same but for spaces."""
    share = NEAR if shown.startswith("near ") else 0
    ours, theirs = NUMBER.split(printed), NUMBER.split(shown.removeprefix("near "))
    words = [["".join(word.split()) for word in parts[::2]] for parts in (ours, theirs)]
    expected = pytest.approx([*map(float, theirs[1::2])], rel=share, abs=TOLERANCE)
    return words[0] == words[1] and [*map(float, ours[1::2])] == expected


def run_example(example, namespace):
    """Run each statement, and return what it printed beside what it shows, if it shows any."""
    tokens = tokenize.generate_tokens(io.StringIO(example).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    outputs = []
    for statement in ast.parse(example).body:
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(ast.Module([statement], []), "<example>", "exec"), namespace)
        last = statement.end_lineno
        while last + 1 in comments and comments[last + 1].line.lstrip().startswith("#"):
            last += 1
        shown = [comments[n].string for n in range(statement.end_lineno, last + 1) if n in comments]
        if shown and "print(" in ast.unparse(statement):
            outputs.append((printed.getvalue(), " ".join(line[1:] for line in shown).strip()))
    return outputs


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_the_examples_of_a_page(page):
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        for printed, shown in run_example(example, namespace):
            assert agrees(printed, shown), f"the page shows {shown!r}, but it prints {printed!r}"


@pytest.mark.parametrize(
    ("example", "is_right"),
    [
        ("print('[ 7.   -0.     0.701]', 4e-9, True)  # [7. 0. 0.7] 0 True", True),
        ("print('a #', 2, sep='\\n')\n# a #\n# 2", True),
        ("print(1.42)  # near 1.414", True),
        ("print(1.42)  # 1.414", False),
        ("print(1.5)  # near 1.414", False),
        ("print(1, False)  # 1 True", False),
        ("print(1, 2)  # 1", False),
    ],
)
def test_a_wrong_output_is_noticed(example, is_right):
    (output,) = run_example(example, {})
    assert agrees(*output) == is_right


@pytest.mark.parametrize(
    "thing", [thing for thing in PUBLIC if ">>>" in thing.__doc__], ids=lambda t: t.__name__
)
def test_the_examples_of_a_docstring(thing):
    checker = doctest.OutputChecker()
    checker.check_output = lambda shown, printed, flags: agrees(printed, shown)
    test = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, None)
    outcome = doctest.DocTestRunner(checker).run(test)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_first_command_of_the_readme_finds_the_cheapest_tank(capsys):
    result = runpy.run_path(str(ROOT / "examples" / "tank.py"))["result"]
    assert (result.params["material"], result.params["wall"]) == ("steel", 3)
    assert result.fun == pytest.approx(445.8, abs=2)
    assert "docs/index.md" in capsys.readouterr().out
