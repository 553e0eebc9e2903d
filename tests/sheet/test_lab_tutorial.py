"""The tutorial's files, saved and used in its order, lead to what it shows."""

import re
from pathlib import Path

from optkit._cli import main

PAGE = (Path(__file__).parents[2] / "docs/tutorials/lab.md").read_text("utf-8")
STEP = re.compile(r'^```(?:\w+ title="(.*?)"|console\n\$ optkit (.*?))\n(.*?)^```', re.S | re.M)


def wording(output):
    """The proposals and the estimate change with the algorithm, and the indented tables too."""
    lines = output.split("\nbest value")[0].splitlines()
    return [" ".join(line.split()) for line in lines if not line.startswith(" ")]


def test_the_tutorial(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = STEP.findall(PAGE)
    assert len(steps) == 6
    for name, command, text in steps:
        if name:
            Path(name).write_text(text, "utf-8")
        else:
            assert main(command.split()) == 0
            assert wording(capsys.readouterr().out) == wording(text)
