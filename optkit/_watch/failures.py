"""Failed evaluations, counted by their reasons."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from optkit._data.results import failure_of
from optkit._watch.snapshot import Snapshot

#: A whole number that takes at most so many values, such as an exit status, tells reasons apart.
#: Other numbers, such as a coordinate or a count of steps, do not.
MAX_VARIANTS = 3

_NUMBER = re.compile(r"((?<![\w.])-?(?:0x[0-9a-f]+|\d+\.?\d*(?:e[-+]?\d+)?)|\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class FailureGroup:
    reason: str
    count: int
    last_row: int


def reason_of(run: Snapshot, row: int) -> str | None:
    """Why an evaluation failed, if it did. Format 1 does not say, and stores an error as NaN."""
    if not run.has_failed[row]:
        return None
    if run.sheet_rows:
        return "it is marked as failed"
    if stored := run.contents.evaluations[row].failure:
        return stored
    if np.isnan(run.values[row]).all():
        return "it returned nan or raised an error"
    return failure_of(run.values[row], run.signs)


def failure_groups(run: Snapshot) -> list[FailureGroup]:
    """The commonest first. Numbers in which a group's reasons differ are written as #."""
    by_words: dict[tuple[str, ...], dict[int, list[str]]] = defaultdict(dict)
    for row in np.flatnonzero(run.has_failed).tolist():
        pieces = _NUMBER.split(reason_of(run, row) or "")
        by_words[tuple(pieces[::2])][row] = pieces
    counts, last_rows = Counter[str](), {}
    for alike in by_words.values():
        varies = [_varies(set(column)) for column in zip(*alike.values(), strict=True)]
        for row, pieces in alike.items():
            reason = "".join("#" if v else piece for v, piece in zip(varies, pieces, strict=True))
            counts[reason] += 1
            last_rows[reason] = row
    return [FailureGroup(reason, n, last_rows[reason]) for reason, n in counts.most_common()]


def _varies(texts: set[str]) -> bool:
    is_whole = all(text.lstrip("-").isdigit() for text in texts)
    return len(texts) > (MAX_VARIANTS if is_whole else 1)
