"""Every program in integrations/ runs as a user would run it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAMS = sorted((Path(__file__).parents[1] / "integrations").glob("*.py"))
ANSWERS = {"dask_cluster": "amplitude 3.00 and decay 0.70", "scipy_minimize": "0.0457"}


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.stem)
def test_the_program_prints_its_answer(program, tmp_path):
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(ANSWERS.get(program.stem, r"\d\.\d"), done.stdout)
    assert not list(tmp_path.iterdir())
