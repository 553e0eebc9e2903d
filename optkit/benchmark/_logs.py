"""COCO's text logs of one trial, and what we read from them."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optkit.benchmark._results import Trial


@dataclass(frozen=True)
class Logs:
    """What COCO's observer wrote about one trial."""

    header: str  # the first line of the .info file
    summary: str  # the trial's entry there, "instance:evaluations|Δf"
    by_target: str  # the .dat file: a line whenever Δf has fallen by a step
    by_time: str  # the .tdat file: a line at fixed numbers of evaluations

    def trial(self) -> Trial:
        """Return the trial's progress."""
        rows: NDArray[np.float64] = np.array(
            [line.split(maxsplit=3)[:3] for line in self.by_target.splitlines()[1:]], dtype=float
        )
        # COCO's runtime counts evaluations of the constraints with those of the function.
        return Trial(
            int(self.summary.partition(":")[0]),
            evaluations=rows[:, 0] + rows[:, 1],
            errors=rows[:, 2],
        )


def split_trials(text: str) -> list[str]:
    """Cut a .dat or .tdat file into its trials, each of which starts with a comment line."""
    return re.split(r"^(?=%)", text, flags=re.MULTILINE)[1:]


def optimal_value(by_target: str) -> float:
    """Return f_opt, which the comment line of a .dat file gives in brackets."""
    return float(by_target[by_target.index("(") + 1 : by_target.index(")")])


def latest_error(by_target: str) -> float:
    """Return the best noise-free Δf so far, from the end of a .dat file."""
    return float(by_target.splitlines()[-1].split()[2])
