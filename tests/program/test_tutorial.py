"""The tutorial's files, saved and run as it says, print what it shows."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

from optkit._cli import main

PAGE = (Path(__file__).parents[2] / "docs/tutorials/simulator.md").read_text("utf-8")
FILE = re.compile(r'^```\w+ title="(.*?)"\n(.*?)^```', re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*?)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def wording(output):
    """Another BLAS may take the run past other failures, and to a neighbouring design."""
    output = re.split(r"\n(?:failed|feasible):", output)[0]  # The rest of a status varies.
    return re.sub(r"runs/\w+|[\d.]+", "#", re.sub(r", of which \d+ failed", "", output))


def best_values(output):
    return [*map(float, re.findall(r"best value(?: is|:) +([\d.]+)", output))]


@pytest.mark.skipif(not shutil.which("python3"), reason="needs python3 on PATH")
@pytest.mark.filterwarnings("default:The evaluation at")
def test_the_tutorial(capsys, monkeypatch):
    for name, text in FILE.findall(PAGE):
        Path(name).write_text(text.replace("time.sleep(1)", "time.sleep(0)"), "utf-8")
    commands = COMMAND.findall(PAGE)
    assert commands
    for command, shown in commands:
        program, *arguments = command.split()
        if program == "optkit":
            assert main(arguments) == 0
        else:
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0])
        printed = capsys.readouterr().out
        assert wording(printed) == wording(shown)
        assert best_values(printed) == pytest.approx(best_values(shown), rel=0.02)
