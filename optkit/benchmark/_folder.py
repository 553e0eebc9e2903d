"""A benchmark folder: COCO's own files, and beside them a manifest of what was planned.

Each function and dimension has a .dat, a .tdat and an .info file. All three are replaced whole
after every trial, the .info file last, and only the trials that it lists count. So a kill at any
moment leaves a folder that can be resumed.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from optkit._version import __version__
from optkit.benchmark._lock import LOCK_FILE, locked
from optkit.benchmark._logs import Logs, function_group, split_trials, summaries
from optkit.benchmark._results import Results, Series
from optkit.benchmark._suites import SUITES

MANIFEST = "optkit-benchmark.json"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class WantedTrials:
    """The trials that are wanted on one function in one dimension."""

    function: int
    dimension: int
    instances: list[int]
    final_target: float

    @property
    def key(self) -> tuple[int, int]:
        return self.function, self.dimension


class Folder:
    """The files of one experiment. Nothing is kept before a trial has finished."""

    def __init__(
        self,
        path: Path,
        settings: Mapping[str, Any],
        plans: Sequence[WantedTrials],
        own_noise: bool,
    ) -> None:
        self.path = path
        self.settings = dict(settings)
        self.plans = {plan.key: plan for plan in plans}
        self.own_noise = own_noise
        self._manifest_saved = False

    @property
    def shared_noise(self) -> bool:
        """Whether all trials draw the same noise: a noisy manifest without `own_noise` says so."""
        return SUITES[self.settings["suite"]].noisy and not self.own_noise

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """Open a folder that `run` has made."""
        file = path / MANIFEST
        if not file.is_file():
            raise FileNotFoundError(f"{path} is not a benchmark folder: it has no {MANIFEST}")
        try:
            manifest = json.loads(file.read_bytes())
            if (version := manifest["format_version"]) == FORMAT_VERSION:
                plans = [WantedTrials(**one) for one in manifest["plans"]]
                return cls(path, manifest["settings"], plans, manifest.get("own_noise", False))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{file} is damaged: {error!r}") from None
        raise ValueError(
            f"{path} has format version {version}, and this optkit reads version {FORMAT_VERSION}"
        )

    @classmethod
    @contextmanager
    def writing(
        cls, path: Path, settings: Mapping[str, Any], plans: Sequence[WantedTrials]
    ) -> Iterator["Folder"]:
        """Lock a folder, and start it, or extend it if it was made with the same settings."""
        names = set(os.listdir(path)) if path.is_dir() else set()
        if path.is_file() or (MANIFEST not in names and names - {f"{MANIFEST}.part", LOCK_FILE}):
            raise FileExistsError(f"folder {path} exists, and is not a benchmark folder")
        with locked(path):
            yield cls._prepare(path, settings, plans)

    @classmethod
    def _prepare(
        cls, path: Path, settings: Mapping[str, Any], plans: Sequence[WantedTrials]
    ) -> "Folder":
        if not (path / MANIFEST).exists():
            return cls(path, settings, plans, own_noise=SUITES[settings["suite"]].noisy)
        folder = cls.open(path)
        for key, value in settings.items():
            folder._require(key, folder.settings.get(key), value)
        for plan in plans:
            old = folder.plans.setdefault(plan.key, plan)
            folder._require(
                f"final_target on f{plan.function}", old.final_target, plan.final_target
            )
            if any(a != b for a, b in zip(old.instances, plan.instances, strict=False)):
                folder._require("instances", old.instances, plan.instances)
            folder.plans[plan.key] = max(old, plan, key=lambda one: len(one.instances))
        return folder

    def _require(self, setting: str, stored: object, wanted: object) -> None:
        if stored != wanted:
            raise ValueError(
                f"folder {self.path} was made with {setting} {stored!r}, not {wanted!r}."
                " Repeat its settings to resume it, or choose another folder."
            )

    def read(self, plan: WantedTrials) -> list[Logs]:
        """Return the logs of the finished trials on one function in one dimension."""
        info = self._info_file(plan)
        if not info.exists():
            return []
        try:
            header, _, entries = info.read_text("utf-8").splitlines()
            listed = summaries(entries)
            blocks = [
                split_trials(file.read_text("utf-8"))[: len(listed)]
                for file in self._data_files(plan, header)
            ]
            return [Logs(header, *parts) for parts in zip(listed, *blocks, strict=True)]
        except (ValueError, FileNotFoundError):
            raise ValueError(
                f"{info} does not match its data files. Delete it to run its trials again."
            ) from None

    def write(self, plan: WantedTrials, logs: Sequence[Logs]) -> None:
        """Store all finished trials on one function in one dimension."""
        if not self._manifest_saved:
            self._save_manifest()
        header = logs[-1].header.replace("'NAME'", f"'{self.settings['name']}'")
        by_target, by_time = self._data_files(plan, header)
        _replace(by_target, "".join(one.by_target for one in logs))
        _replace(by_time, "".join(one.by_time for one in logs))
        if function_group(header):
            start = f"function = {plan.function}, dim = {plan.dimension}, {by_target.name}"
        else:
            start = by_target.relative_to(self.path).as_posix()
        entries = ", ".join([start, *(one.summary for one in logs)])
        _replace(self._info_file(plan), f"{header}\n% optkit\n{entries}\n")

    def _save_manifest(self) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "optkit_version": __version__,
            "settings": self.settings,
            "own_noise": self.own_noise,
            "plans": [asdict(plan) for plan in self.plans.values()],
        }
        _replace(self.path / MANIFEST, json.dumps(manifest) + "\n")
        self._manifest_saved = True

    def _info_file(self, plan: WantedTrials) -> Path:
        return self.path / f"bbobexp_f{plan.function}_DIM{plan.dimension}.info"

    def _data_files(self, plan: WantedTrials, header: str) -> tuple[Path, Path]:
        data = self.path / (function_group(header) or f"data_f{plan.function}")
        stem = self._info_file(plan).stem
        return data / f"{stem}.dat", data / f"{stem}.tdat"

    def results(self, plans: Sequence[WantedTrials]) -> Results:
        """Return the results of these plans, as far as they have got."""
        series = {
            plan.key: Series(
                [logs.trial() for logs in self.read(plan)[: len(plan.instances)]],
                len(plan.instances),
                plan.final_target,
                self.settings["budget"],
                self.settings["shift"],
                self.shared_noise,
            )
            for plan in plans
        }
        return Results(self.settings["name"], self.settings["suite"], series)


def load(folder: str | os.PathLike[str]) -> Results:
    """Read the results in a folder that `run` has made, finished or not.

    Parameters
    ----------
    folder : path-like

    Returns
    -------
    Results
    """
    opened = Folder.open(Path(folder))
    return opened.results(list(opened.plans.values()))


def _replace(file: Path, text: str) -> None:
    """Give a file new contents, all at once or not at all."""
    file.parent.mkdir(parents=True, exist_ok=True)
    part = file.with_name(f"{file.name}.part")
    part.write_text(text, "utf-8", newline="\n")
    part.replace(file)
