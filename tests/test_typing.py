"""An editor can complete and check the keywords."""

import dataclasses
import inspect
import os
import re
from pathlib import Path

import pytest

import optkit
from optkit._core import keywords, scipy_protocol
from optkit._optimizers.registry import OPTIMIZERS


def named(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is not each.VAR_KEYWORD} - {"self", "fun"}


def test_the_typed_keywords_are_those_that_work():
    of_fit = named(optkit.Optimizer.fit)
    own = {field.name for kind in OPTIMIZERS.values() for field in dataclasses.fields(kind)}
    scipy = {*scipy_protocol.ALIASES, *scipy_protocol.DERIVATIVES, "disp"}
    every = of_fit | own | scipy | named(optkit.minimize)
    assert keywords.FitKeywordsWithArgs.__optional_keys__ == of_fit
    assert keywords.MinimizeKeywords.__optional_keys__ == every - named(optkit.minimize)
    settled = {"objective", "direction", "residuals", "hess", "hessp"}
    unnamed = every - named(optkit.least_squares) - settled
    assert keywords.LeastSquaresKeywords.__optional_keys__ == unnamed
    assert keywords.MaximizeKeywords.__optional_keys__ == every


def test_mypy_flags_the_wrong_lines_and_no_others(tmp_path):
    api = pytest.importorskip("mypy.api")
    lines = {
        "import optkit": False,
        "optkit.minimize(sum, bounds=[(0, 1)], workers=2, tol=1e-3, popsize=9)": False,
        "optkit.maximize(sum, bounds=[(0, 1)], max_evals=9)": False,
        "optkit.CMAES(popsize=9).set_params(tol=0).minimize(sum, args=(), progress=True)": False,
        "optkit.minimize(sum, wrokers=2)": True,
        "optkit.minimize(sum, noisy='yes')": True,
        "optkit.maximize(sum, max_eval=2)": True,
        "optkit.Auto(max_eval=3)": True,
        "optkit.Auto().minimize(sum, checkpont='c')": True,
        "optkit.minimise": True,
    }
    # Only the modules that declare the keywords are read, which is several times quicker.
    config = tmp_path / "mypy.ini"
    config.write_text(
        f"[mypy]\nmypy_path = {Path(optkit.__file__).parents[1]}\nfollow_imports = skip\n"
        "no_site_packages = True\nignore_missing_imports = True\n"
        "[mypy-optkit,optkit._minimize,optkit._optimizers.*,optkit._core.*]\n"
        "follow_imports = silent\n"
    )
    options = ["--config-file", str(config), "--cache-dir", os.devnull]
    report = api.run([*options, "-c", "\n".join(lines)])[0]
    flagged = {int(number) for number in re.findall(r"<string>:(\d+): error", report)}
    assert flagged == {number for number, wrong in enumerate(lines.values(), 1) if wrong}, report
