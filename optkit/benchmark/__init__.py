"""Measure optimizers on the testbeds of COCO.

Needs the extra ``benchmark``. `run` makes or resumes an experiment, and `load` reads one back.
`report` draws experiments, and `reproduce` repeats that of a paper.
"""

from optkit.benchmark._baselines import differential_evolution, random_search
from optkit.benchmark._folder import load
from optkit.benchmark._report import report
from optkit.benchmark._reproduce import Reproduction, reproduce
from optkit.benchmark._results import Results
from optkit.benchmark._run import run
from optkit.benchmark._targets import TARGETS
from optkit.benchmark._trial import Problem

__all__ = [
    "TARGETS",
    "Problem",
    "Reproduction",
    "Results",
    "differential_evolution",
    "load",
    "random_search",
    "report",
    "reproduce",
    "run",
]
