"""Other people's COCO data, read by cocopp in a process of its own."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mode
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from optkit.benchmark._folder import MANIFEST, load
from optkit.benchmark._results import FINE_TARGETS, Floats, Results, Series, Trial

PACKED_SUFFIXES = (".tgz", ".tar", ".gz", ".zip")
_SUITES_WITH_BEST2009 = ("bbob", "bbob-noisy")


class CocoppError(OSError):
    """cocopp failed. The message is the last line that it wrote."""


def read_runs(path: Path) -> list[Results]:
    """Return the results of every solver in a folder or packed archive, ours or anyone's."""
    return [results for part in solver_folders(path) for results in _read(part)]


def solver_folders(path: Path) -> list[Path]:
    """Split a folder by solver, since cocopp takes all that a folder holds for one solver's."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if parts := _split(path) if path.is_dir() else [path] * (path.suffix in PACKED_SUFFIXES):
        return parts
    raise ValueError(f"{path} holds no COCO data: there is no .info file in it")


def _split(folder: Path) -> list[Path]:
    def solvers(files: Iterable[Path]) -> set[str]:
        texts = (file.read_text("utf-8", "replace") for file in files if file.is_file())
        return {name for text in texts for name in re.findall(r"algId = '([^']*)'", text)}

    if solvers(folder.glob("*.info")):
        return [folder]
    if len(solvers(folder.rglob("*.info"))) == 1 and not any(folder.rglob(MANIFEST)):
        return [folder]  # one experiment that was run in batches
    return [part for child in sorted(folder.iterdir()) if child.is_dir() for part in _split(child)]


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
        runs = _convert(_ask_to_read(str(path.resolve())))
    except CocoppError as error:
        raise ValueError(f"cocopp cannot read {path}: {error}") from None
    if not runs:
        raise ValueError(f"{path} holds no COCO data: cocopp finds no finished trial in it")
    return runs


def _ask_to_read(path: str) -> Any:
    return _ask("read", path=path, targets=FINE_TARGETS)


def _convert(data_sets: list[dict[str, Any]]) -> list[Results]:
    solvers: dict[tuple[str, str], dict[tuple[int, int], Series]] = defaultdict(dict)
    # Nothing says what was planned. A function with fewer trials than most was interrupted.
    planned = mode([len(data["lengths"]) for data in data_sets] or [0])
    for data in data_sets:
        trials = list(
            map(_trial, data["instances"], np.transpose(data["runtimes"]), data["lengths"])
        )
        key = int(data["function"]), int(data["dimension"])
        solvers[data["name"], data["suite"]][key] = Series(trials, max(planned, len(trials)))
    return [Results(name, suite, series) for (name, suite), series in solvers.items()]


def _trial(instance: int, runtimes: Floats, length: float) -> Trial:
    hit = np.isfinite(runtimes)
    evaluations = np.append(runtimes[hit], runtimes[hit].max(initial=length))
    return Trial(instance, evaluations, errors=np.append(np.compress(hit, FINE_TARGETS), np.inf))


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
