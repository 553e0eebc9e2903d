"""The lines with which the status and the report both begin, as plain text."""

import math
from collections.abc import Iterator

import numpy as np

from optkit._checkpoint.format import UNKNOWN_PART
from optkit._core.limits import Ending
from optkit._core.stages.noise.reevaluation import REEVALUATION
from optkit._watch.best import BestPoint
from optkit._watch.progress import budget_of, ending_of, seconds_for
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import counted, duration


def facts(summary: Summary) -> list[tuple[str, str]]:
    """Labels, each with its text."""
    return [*_progress(summary.run), *_answer(summary)]


def _progress(run: Snapshot) -> Iterator[tuple[str, str]]:
    budget, ending = budget_of(run), ending_of(run)
    yield "method", ", ".join(_method(run))
    if run.sheet_rows is None:
        yield "state", _state(run, ending)
    else:
        yield "sheet", run.path.name if run.path.exists() else "none yet: optkit ask begins it"
    done = f"{len(run):,} done"
    if budget is None:
        yield "evaluations", f"{done}, with no budget set"
    elif ending:
        yield "evaluations", f"{done} of {budget:,}"
    else:
        yield "evaluations", f"{done} of {budget:,}, {budget - len(run):,} left"
    if (n_pending := run.contents.pending.total()) and not ending:
        yield "pending", f"{n_pending:,}"
    if n_failed := int(run.has_failed.sum()):
        yield "failed", f"{n_failed:,}"
    if run.n_given_back:
        yield "given back", f"{counted(run.n_given_back, 'failure')}, not counted here"
    if run.constraints.size or run.header["n_constraints"]:
        yield "feasible", f"{run.is_feasible.sum():,}"
    if not np.isnan(run.durations).all():
        total, mean = float(np.nansum(run.durations)), float(np.nanmean(run.durations))
        each = f"{mean:.2g} s" if mean < 10 else duration(mean)
        yield "time spent", f"{duration(total)} in all evaluations together, {each} each"
    if n_outside := int(run.is_outside.sum()):
        yield "outside", f"{n_outside:,} beyond the ranges, and so not counted for the answer"
    if not (ending or run.contents.has_asks or run.sheet_rows is not None):
        yield "time left", _time_left(run, budget)


def _method(run: Snapshot) -> Iterator[str]:
    direction = run.header["direction"]
    yield str(run.header.get("method", "unknown"))
    if run.has_front:
        yield from map(" ".join, zip(direction, run.objectives, strict=True))
    else:
        yield " ".join([direction, *run.roles.objectives])
    if run.is_noisy:
        yield "noisy"
    if (workers := run.contents.latest("batch_size")) > 1:
        yield counted(workers, "worker")


def _state(run: Snapshot, ending: str | None) -> str:
    written = f"last written {duration(run.age)} ago"
    if run.is_live:
        return f"running{' again after it had finished' if ending else ''}; {written}"
    if ending:
        state = "stopped" if ending == Ending.OUTAGE.value else "finished"
        return f"{state}: {ending[:1].lower()}{ending[1:]}"
    is_old = run.contents.parts[-1:] == [UNKNOWN_PART]
    state = "perhaps finished (format 1 does not say)" if is_old else "not finished"
    if run.is_live is not None and not run.contents.has_asks:
        state += ", and not running on this machine"
    return f"{state}; {written}"


def _time_left(run: Snapshot, budget: int | None) -> str:
    if budget is None:
        return "unknown without a budget"
    if (seconds := seconds_for(run, budget - len(run))) is None:
        return "unknown, since no duration is recorded"
    text = f"{'about ' * (seconds >= 1)}{duration(seconds)} in evaluations"
    limits = [name for name in run.contents.latest("limits") or () if name != "ftol"]
    return f"{text}, unless {' or '.join(limits)} ends it sooner" if limits else text


def _answer(summary: Summary) -> Iterator[tuple[str, str]]:
    run, best = summary.run, summary.best
    label = "front" if run.has_front else "best value"
    if run.has_failed.all():
        yield label, "none: every evaluation has failed" if len(run) else "none yet"
    elif (run.has_failed | run.is_outside).all():
        yield label, "none: no point with a value lies within the ranges"
    elif not summary.is_feasible:
        least = best.maxcv if best else run.violations[~run.has_failed].min()
        yield label, f"none is feasible: the least violation of a constraint is {least:.3g}"
        if best:
            yield "closest", f"{_when(run, best.row)}, with the value {best.fun:.10g}"
    elif best:
        yield label, _value(best)
        yield "found at", _when(run, best.row)
    else:
        yield (
            label,
            counted(len(run.front), "point") + ", estimated by a model" * bool(run.estimates),
        )
        for name, column in zip(run.objectives, run.estimated_fun[run.front].T, strict=True):
            yield name, f"from {column.min():.6g} to {column.max():.6g}"
        yield "last gain at", _when(run, run.front.max())


def _value(best: BestPoint) -> str:
    if not best.basis:
        return f"{best.fun:.10g}"
    error = "" if math.isnan(best.stderr) else f" ± {best.stderr:.2g}"
    return f"{best.fun:.6g}{error}, {best.basis}"


def _when(run: Snapshot, row: int) -> str:
    if run.sheet_rows:
        return f"row {run.number_of(row)}"
    text = f"evaluation {row + 1:,}"
    if ago := len(run) - row - 1:
        text += f" ({ago:,} ago)"
    part = run.contents.parts[row]
    return text if part in (UNKNOWN_PART, REEVALUATION) else f"{text}, proposed by {part}"
