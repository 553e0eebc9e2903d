"""Print pip constraints that pin each dependency to its floor in pyproject.toml."""

import tomllib
from pathlib import Path

pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in pyproject["project"]["dependencies"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} has no floor")
    print(requirement.replace(">=", "==", 1))
