"""Every program in integrations/ runs as a user would run it, and prints the right answer."""

import math
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import optuna
import pytest
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import cross_val_score

from optkit._cli import main

INTEGRATIONS = Path(__file__).parents[1] / "integrations"
PROGRAMS = sorted(INTEGRATIONS.glob("*.py"))


def best_parameters(printed):
    """Check a tuner's two lines, and return its best accuracy and parameters."""
    best, params, late = re.fullmatch(
        r"accuracy (\S+) with (.*)\nmedian accuracy (\S+) .*\n", printed
    ).groups()
    assert float(best) >= 0.97
    # Any search meets a good model in 30 trials. One that learns also stays among them.
    assert float(late) >= 0.9
    return pytest.approx(float(best), abs=5e-4), eval(params, {"PCA": PCA})


def dask_cluster(printed, program):
    assert printed == "amplitude 3.00 and decay 0.70\n"


def scipy_minimize(printed, program):
    value, *x = map(float, re.findall(r"\d\.\d+", printed))
    assert value == 0.0457
    assert x == pytest.approx([0.7864, 0.6177], abs=1.5e-3)


def optuna_study(printed, program):
    accuracy, params = best_parameters(printed)
    assert runpy.run_path(program)["objective"](optuna.trial.FixedTrial(params)) == accuracy


def sklearn_search(printed, program):
    accuracy, params = best_parameters(printed)
    model = runpy.run_path(program)["pipeline"].set_params(**params)
    assert cross_val_score(model, *load_wine(return_X_y=True), cv=3).mean() == accuracy


CHECKS = {f.__name__: f for f in (dask_cluster, scipy_minimize, optuna_study, sklearn_search)}


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.stem)
def test_the_program_prints_its_answer(program, tmp_path):
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    CHECKS[program.stem](done.stdout, str(program))
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_ngspice_finds_the_chebyshev_filter(tmp_path, capsys):
    for name in "problem.toml", "filter.template":
        shutil.copy(INTEGRATIONS / "ngspice_filter" / name, tmp_path)
    assert main(["run", str(tmp_path / "problem.toml")]) == 0
    printed = capsys.readouterr().out
    # The loss of that filter of order 3, with a ripple of 1 dB, at three times its cut-off.
    loss = 10 * math.log10(1 + (10**0.1 - 1) * (4 * 3**3 - 3 * 3) ** 2)
    assert float(re.search(r"best value is (\S+):", printed)[1]) == pytest.approx(loss, abs=0.1)
    sizes = [*map(float, re.findall(r"(?:C1|L|C2) = (\S+)", printed))]
    assert sizes == pytest.approx([6.44, 7.91, 6.44], rel=0.15)
    assert "ripple <= 1: " in printed
    assert len(list((tmp_path / "runs").iterdir())) == 1
