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
from optkit.benchmark._results import Floats, Results, Series, Trial
from optkit.benchmark._targets import ONE_OBJECTIVE, TWO_OBJECTIVES, targets_of

PACKED_SUFFIXES = (".tgz", ".tar", ".gz", ".zip")
#: The year of the reference that cocopp ships for a suite.
REFERENCE_YEARS = {"bbob": 2009, "bbob-noisy": 2009, "bbob-biobj": 2016}
_SOLVER_NAME = re.compile(r"(?:algId|algorithm) = '([^']*)'")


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
        return {name for text in texts for name in _SOLVER_NAME.findall(text)}

    if solvers(folder.glob("*.info")):
        return [folder]
    if len(solvers(folder.rglob("*.info"))) == 1 and not any(folder.rglob(MANIFEST)):
        return [folder]  # one experiment that was run in batches
    return [part for child in sorted(folder.iterdir()) if child.is_dir() for part in _split(child)]


def reference(suite: str) -> Results | None:
    """Return one year's best ERT for each function and target, as one trial, if cocopp has it."""
    if suite not in REFERENCE_YEARS:
        return None
    name = f"best{REFERENCE_YEARS[suite]}"
    (results,) = _convert(_ask_to_read(f"<cocopp>/refalgs/{name}-{suite}.tar.gz"))
    results.name = name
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
    return _ask(
        "read", path=path, targets=ONE_OBJECTIVE.fine, biobjective_targets=TWO_OBJECTIVES.fine
    )


def _convert(data_sets: list[dict[str, Any]]) -> list[Results]:
    solvers: dict[tuple[str, str], dict[tuple[int, int], Series]] = defaultdict(dict)
    # Nothing says what was planned. A function with fewer trials than most was interrupted.
    planned = mode([len(data["lengths"]) for data in data_sets] or [0])
    for data in data_sets:
        targets = targets_of(data["suite"])
        runs = zip(data["instances"], np.transpose(data["runtimes"]), data["lengths"], strict=False)
        trials = [_trial(*run, targets.fine) for run in runs]
        key = int(data["function"]), int(data["dimension"])
        series = Series(trials, max(planned, len(trials)), targets.finest)
        solvers[data["name"], data["suite"]][key] = series
    return [Results(name, suite, series) for (name, suite), series in solvers.items()]


def _trial(instance: int, runtimes: Floats, length: float, targets: Sequence[float]) -> Trial:
    hit = np.isfinite(runtimes)
    evaluations = np.append(runtimes[hit], runtimes[hit].max(initial=length))
    return Trial(instance, evaluations, errors=np.append(np.compress(hit, targets), np.inf))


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
