"""COCO's observer, which logs one trial to a scratch folder."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

import cocoex

from optkit.benchmark._logs import Logs, summaries
from optkit.benchmark._suites import Suite

#: On bbob-biobj-mixint COCO logs the error at steps of equal size, by default so large that it logs
#: the first and last evaluation alone. This step divides every target of the ERT score.
LINEAR_STEP = 1e-4


class TrialObserver:
    """Makes the observer `coco` that suits a suite, and reads what it writes."""

    def __init__(self, suite: Suite, scratch: str) -> None:
        self._folder = Path(scratch, "trial")
        self._is_biobjective = suite.n_objectives > 1
        options = f'result_folder: trial algorithm_name: NAME outer_folder: "{scratch}"'
        if self._is_biobjective:
            options = f"log_nondominated: none {options}"
        if suite.name == "bbob-biobj-mixint":
            options = f"lin_target_precision: {LINEAR_STEP} {options}"
        # cocoex encodes a str as ASCII, and hands bytes to C as they are.
        encoded = options.encode("mbcs") if sys.platform == "win32" else os.fsencode(options)
        self.coco = cocoex.Observer("bbob-biobj" if self._is_biobjective else "bbob", encoded)
        self._by_target: Path | None = None

    def by_target(self) -> str:
        """Return the .dat file as far as it is written, or nothing before the first evaluation."""
        if self._is_biobjective:
            _flush_c_files()
        self._by_target = self._by_target or next(self._folder.glob("*/*.dat"), None)
        return self._by_target.read_text() if self._by_target else ""

    def logs(self) -> Logs:
        """Return the logs, once the problem has been evaluated and freed."""
        header, _, entries = next(self._folder.glob("*.info")).read_text().splitlines()
        by_time = next(self._folder.glob("*/*.tdat")).read_text()
        return Logs(header, summaries(entries)[0], self.by_target(), by_time)


def _flush_c_files() -> None:
    """Write out the C library's buffers, which the observer for two objectives never does.

    If this fails, the target is noticed late or never. That costs time and changes no runtime.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
