"""A host that is older than the floor in pyproject.toml is refused at import."""

import importlib
import sys
import tomllib
from pathlib import Path

import pytest

PYPROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
FLOORS = dict(line.split(">=", 1) for line in PYPROJECT["project"]["dependencies"])
HOSTS = [("optuna", "optuna"), ("sklearn", "scikit-learn")]


@pytest.fixture
def import_with(monkeypatch):
    """Import one of optkit's host packages anew, as if the host had another version."""

    def do(host, version):
        name = f"optkit.{host}"
        monkeypatch.setattr(name, importlib.import_module(name))  # to put it back afterwards
        monkeypatch.setattr(f"{host}.__version__", version)
        for loaded in [module for module in sys.modules if module.startswith(name)]:
            monkeypatch.delitem(sys.modules, loaded)
        return importlib.import_module(name)

    return do


@pytest.mark.parametrize(("host", "package"), HOSTS)
@pytest.mark.parametrize("version", ["0.24.2", "1.3.dev0", "1.3rc1"])
def test_an_older_host_is_refused(import_with, host, package, version):
    message = f"needs {package} {FLOORS[package]} or later, but {version} is installed"
    with pytest.raises(ImportError, match=message):
        import_with(host, version)


@pytest.mark.parametrize(("host", "package"), HOSTS)
def test_the_floor_and_later_versions_are_accepted(import_with, host, package):
    for version in (FLOORS[package], "10.0.dev0"):
        assert import_with(host, version).__all__
