"""Other people's COCO data, read by cocopp in a process of its own."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from optkit.benchmark._folder import MANIFEST, load
from optkit.benchmark._results import FINE_TARGETS, Results, Series, Trial

PACKED_SUFFIXES = (".tgz", ".tar", ".gz", ".zip")
_SUITES_WITH_BEST2009 = ("bbob", "bbob-noisy")


class CocoppError(OSError):
    """cocopp failed. The message is the last line that it wrote."""


def read_runs(path: Path) -> list[Results]:
    """Return the results of every solver in a folder or packed archive, ours or anyone's."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    runs = [results for part in solver_folders(path) for results in _read(part) if results.n_trials]
    if not runs:
        raise ValueError(f"{path} holds no COCO data: no .info file there lists a finished trial")
    return runs


def solver_folders(path: Path) -> list[Path]:
    """Split a folder by solver, since cocopp takes all that a folder holds for one solver's."""
    if not path.is_dir():
        return [path] if path.suffix in (*PACKED_SUFFIXES, ".info") else []
    if (path / MANIFEST).exists() or any(path.glob("*.info")):
        return [path]
    solvers = {
        found
        for file in path.rglob("*.info")
        for found in re.findall(r"algId = '([^']*)'", file.read_text("utf-8", "replace"))
    }
    if len(solvers) == 1 and not any(path.rglob(MANIFEST)):  # one experiment, in batches
        return [path]
    return [part for child in sorted(path.iterdir()) for part in solver_folders(child)]


def best2009(suite: str) -> Results | None:
    """Return the best ERT of 2009 for each function and target, as one trial, if cocopp has it."""
    if suite not in _SUITES_WITH_BEST2009:
        return None
    (results,) = _convert(_ask_to_read(f"<cocopp>/refalgs/best2009-{suite}.tar.gz"))
    results.name = "best2009"
    return results


def fetch(suite: str, names: Sequence[str]) -> dict[str, Path]:
    """Download those of the named runs that COCO's archive has, and return where they are."""
    return {name: Path(path) for name, path in _ask("fetch", suite=suite, names=names).items()}


def standard_report(paths: Sequence[Path], output: Path) -> None:
    """Make cocopp's own report in the folder `output`."""
    _ask("report", paths=[str(path.resolve()) for path in paths], output=str(output.resolve()))


def _read(path: Path) -> list[Results]:
    if (path / MANIFEST).exists():  # only we know what was planned there
        return [load(path)]
    try:
        return _convert(_ask_to_read(str(path.resolve())))
    except CocoppError as error:
        raise ValueError(f"cocopp cannot read {path}: {error}") from None


def _ask_to_read(path: str) -> Any:
    return _ask("read", path=path, targets=FINE_TARGETS)


def _convert(data_sets: list[dict[str, Any]]) -> list[Results]:
    solvers: dict[tuple[str, str], dict[tuple[int, int], Series]] = defaultdict(dict)
    for data in data_sets:
        trials = []
        for runtimes, length in zip(np.transpose(data["runtimes"]), data["lengths"], strict=True):
            hit = np.isfinite(runtimes)
            errors = np.append(np.compress(hit, FINE_TARGETS), np.inf)
            trials.append(
                Trial(np.append(runtimes[hit], runtimes[hit].max(initial=length)), errors)
            )
        key = data["function"], data["dimension"]
        solvers[data["name"], data["suite"]][key] = Series(trials, len(trials))
    return [Results(name, suite, series) for (name, suite), series in solvers.items()]


def _ask(job: str, **request: object) -> Any:
    script = Path(__file__).with_name("_cocopp_process.py")
    with TemporaryDirectory(prefix="optkit-") as scratch:
        process = subprocess.run(
            [sys.executable, "-P", script, json.dumps({"job": job, "scratch": scratch, **request})],
            cwd=scratch,
            env=os.environ | {"MPLBACKEND": "Agg"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
        answer = Path(scratch, "answer.json")
        if not answer.exists():
            last_words = (process.stderr or process.stdout).strip().rpartition("\n")[2]
            raise CocoppError(last_words or f"exit status {process.returncode}")
        return json.loads(answer.read_text())
