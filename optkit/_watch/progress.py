"""How far a stored run has come, and how long the rest will take."""

import math

import numpy as np

from optkit._core.limits import Ending
from optkit._watch.snapshot import Snapshot

#: The time left is judged from so many of the latest batches, since durations drift in a search.
RECENT_BATCHES = 50


def budget_of(run: Snapshot) -> int | None:
    """The `max_evals` of the latest call that wrote a line."""
    changes = [notes["max_evals"] for notes in run.contents.notes.values() if "max_evals" in notes]
    return changes[-1] if changes else run.header["budget"]


def ending_of(run: Snapshot) -> str | None:
    """Why the run has ended, if the file shows that it has."""
    if end := run.contents.end:
        reason = str(end.get("reason"))
        return Ending[reason.upper()].value if reason.upper() in Ending.__members__ else reason
    return Ending.MAX_EVALS.value if len(run) >= (budget_of(run) or math.inf) else None


def seconds_for(run: Snapshot, n_evals: int) -> float | None:
    """What so many more evaluations would take, if any duration is known.

    The file has no clock times, so this leaves out the optimizer's own work.
    """
    workers = run.contents.latest("batch_size")
    recent = run.durations[~np.isnan(run.durations)][-RECENT_BATCHES * workers :]
    if not len(recent):
        return None
    if run.contents.latest("asynchronous"):
        return max(1, n_evals / workers) * float(recent.mean())
    # Workers that wait for one another take as long as the slowest.
    batches = np.array_split(recent, max(1, len(recent) // workers))
    return math.ceil(n_evals / workers) * float(np.mean([batch.max() for batch in batches]))
