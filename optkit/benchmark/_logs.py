"""COCO's text logs of one trial, and what we read from them.

COCO has one observer for one objective and another for two, and their files differ a little.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optkit.benchmark._results import Trial

#: Opens the logs of two objectives. The comment of those of one objective is a single line.
_BIOBJECTIVE_START = "%\n"


@dataclass(frozen=True)
class Logs:
    """What COCO's observer wrote about one trial."""

    header: str  # the first line of the .info file
    summary: str  # the trial's entry there, "instance:evaluations|error"
    by_target: str  # the .dat file: a line whenever the error has fallen by a step
    by_time: str  # the .tdat file: a line at fixed numbers of evaluations

    def trial(self) -> Trial:
        """Return the trial's progress."""
        rows: NDArray[np.float64] = np.array(
            [line.split(maxsplit=3)[:3] for line in _data_lines(self.by_target)], dtype=float
        )
        evaluations = rows[:, 0]
        if not self.by_target.startswith(_BIOBJECTIVE_START):
            evaluations = evaluations + rows[:, 1]  # COCO counts those of the constraints too
        errors = rows[:, _error_column(self.by_target)]
        return Trial(int(self.summary.partition(":")[0]), evaluations, errors)


def summaries(entries: str) -> list[str]:
    """Return each trial's entry, from the third line of an .info file."""
    return entries.partition(".dat")[2].split(", ")[1:]


def function_group(header: str) -> str | None:
    """Return the folder of the data files, which an .info file names with two objectives alone."""
    match = re.search(r", folder = '([^']*)'", header)
    return match[1] if match else None


def split_trials(text: str) -> list[str]:
    """Cut a .dat or .tdat file into its trials, each of which starts with comment lines."""
    return re.findall(r"(?:^%.*\n)+(?:^[^%].*\n)*", text, flags=re.MULTILINE)


def optimal_value(by_target: str) -> float:
    """Return f_opt, which the comment line of a .dat file gives in brackets."""
    return float(by_target[by_target.index("(") + 1 : by_target.index(")")])


def latest_error(by_target: str) -> float:
    """Return the least noise-free error so far, from a .dat file that is being written."""
    lines = _data_lines(by_target)
    return float(lines[-1].split()[_error_column(by_target)]) if lines else np.inf


def _data_lines(by_target: str) -> list[str]:
    """Return the whole lines that are no comments."""
    return [line for line in by_target.split("\n")[:-1] if not line.startswith("%")]


def _error_column(by_target: str) -> int:
    return 1 if by_target.startswith(_BIOBJECTIVE_START) else 2
