"""What the status and the report both say about a run, as plain text."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optkit._checkpoint.format import UNKNOWN_PART
from optkit._core.stages.noise.reevaluation import REEVALUATION
from optkit._numerics import pareto
from optkit._watch.best import best_point
from optkit._watch.bounds import bound_note
from optkit._watch.failures import failure_groups
from optkit._watch.progress import budget_of, ending_of, seconds_for
from optkit._watch.snapshot import Snapshot
from optkit._watch.wording import counted, duration, range_text, shortened, value_text

#: The most rows in the tables of reasons and of the front, and the most variables in the latter.
MAX_REASONS, MAX_FRONT_ROWS, MAX_FRONT_VARIABLES = 10, 12, 8
#: A reason is cut off at so many characters. The CSV file has all of it.
MAX_REASON = 200


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


class Summary:
    def __init__(self, run: Snapshot) -> None:
        self.run, self.best = run, best_point(run)
        #: The evaluations that make up the answer.
        self.rows = (
            run.front if run.has_front else np.array([self.best.row] if self.best else [], int)
        )
        #: For each variable, which bound the answer has it on; empty if none.
        self.bound_notes = [
            bound_note(variable, x[self.rows][is_active[self.rows]], x)
            for variable, x, is_active in zip(run.variables, run.x.T, run.is_active.T, strict=True)
        ]

    @property
    def is_feasible(self) -> bool:
        """Whether there is an answer that meets the constraints. With noise, it must on average."""
        if self.best:
            return self.best.maxcv <= self.run.header["constraint_tol"]
        return bool(len(self.rows))

    @property
    def title(self) -> str:
        """What the answer is called."""
        if self.run.has_front:
            return "front"
        if not self.is_feasible:
            return "least infeasible point"
        return "estimated best point" if self.run.is_noisy else "best point"

    def facts(self) -> dict[str, str]:
        return dict([*self._progress(), *self._answer()])

    def variables(self) -> Listing:
        """Each variable's value in the answer, its range, and whether it is on a bound."""
        run = self.run
        title = "variables on the front" if run.has_front else self.title
        rows = [
            [variable.name, self._values_in_answer(index), range_text(variable), note]
            for index, (variable, note) in enumerate(
                zip(run.variables, self.bound_notes, strict=True)
            )
        ]
        if not len(self.rows):
            return Listing("variables", ["variable", "range"], [row[:3:2] for row in rows])
        return Listing(title, ["variable", "value", "range", ""], rows)

    def front(self) -> Listing | None:
        """Points that are spread over it, with its ends among them."""
        run, rows = self.run, self.rows
        if not (run.has_front and len(rows)):
            return None
        size = max(MAX_FRONT_ROWS, 2 * len(run.signs))
        shown = rows[pareto.thinned(run.values[rows], size)]
        variables = list(enumerate(run.variables[:MAX_FRONT_VARIABLES]))
        table = [
            [
                f"{row + 1:,}",
                *(f"{value:.6g}" for value in run.fun[row]),
                *(
                    value_text(variable, run.x[row, index], 6) if run.is_active[row, index] else ""
                    for index, variable in variables
                ),
            ]
            for row in shown
        ]
        title = "front" if len(shown) == len(rows) else f"{len(shown)} points of the front"
        if len(variables) < len(run.variables):
            title += f", with the first {len(variables)} variables"
        header = ["evaluation", *run.objectives, *(variable.name for _, variable in variables)]
        return Listing(title, header, table)

    def failures(self) -> Listing | None:
        if not (groups := failure_groups(self.run)):
            return None
        rows = [
            [f"{group.count:,}", f"{group.last_row + 1:,}", shortened(group.reason, MAX_REASON)]
            for group in groups[:MAX_REASONS]
        ]
        if rest := groups[MAX_REASONS:]:
            count, last = sum(each.count for each in rest), max(each.last_row for each in rest)
            rows.append([f"{count:,}", f"{last + 1:,}", counted(len(rest), "other reason")])
        return Listing("failures", ["count", "latest", "reason"], rows)

    def _progress(self) -> Iterator[tuple[str, str]]:
        run, budget, ending = self.run, budget_of(self.run), ending_of(self.run)
        yield "method", ", ".join(self._method())
        yield "state", self._state(ending)
        done = f"{len(run):,} done"
        if budget is None:
            yield "evaluations", f"{done}, with no budget set"
        elif ending:
            yield "evaluations", f"{done} of {budget:,}"
        else:
            yield "evaluations", f"{done} of {budget:,}, {budget - len(run):,} left"
        if n_failed := int(run.has_failed.sum()):
            yield "failed", f"{n_failed:,}"
        if run.constraints.size or run.header["n_constraints"]:
            yield "feasible", f"{run.is_feasible.sum():,}"
        if not np.isnan(run.durations).all():
            total, mean = float(np.nansum(run.durations)), float(np.nanmean(run.durations))
            each = f"{mean:.2g} s" if mean < 10 else duration(mean)
            yield "time spent", f"{duration(total)} in all evaluations together, {each} each"
        if not ending:
            yield "time left", self._time_left(budget)

    def _method(self) -> Iterator[str]:
        run, direction = self.run, self.run.header["direction"]
        yield str(run.header.get("method", "unknown"))
        if run.has_front:
            yield from map(" ".join, zip(direction, run.objectives, strict=True))
        else:
            yield direction
        if run.is_noisy:
            yield "noisy"
        if (workers := run.contents.latest("batch_size")) > 1:
            yield counted(workers, "worker")

    def _state(self, ending: str | None) -> str:
        run = self.run
        written = f"last written {duration(run.age)} ago"
        if run.is_live:
            return f"running{' again after it had finished' if ending else ''}; {written}"
        if ending:
            return f"finished: {ending[:1].lower()}{ending[1:]}"
        is_old = run.contents.parts[-1:] == [UNKNOWN_PART]
        state = "perhaps finished (format 1 does not say)" if is_old else "not finished"
        if run.is_live is not None:
            state += ", and not running on this machine"
        return f"{state}; {written}"

    def _time_left(self, budget: int | None) -> str:
        run = self.run
        if budget is None:
            return "unknown without a budget"
        if (seconds := seconds_for(run, budget - len(run))) is None:
            return "unknown, since no duration is recorded"
        text = f"{'about ' * (seconds >= 1)}{duration(seconds)} in evaluations"
        limits = [name for name in run.contents.latest("limits") or () if name != "ftol"]
        return f"{text}, unless {' or '.join(limits)} ends it sooner" if limits else text

    def _answer(self) -> Iterator[tuple[str, str]]:
        run, best, label = self.run, self.best, "front" if self.run.has_front else "best value"
        if run.has_failed.all():
            yield label, "none: every evaluation has failed" if len(run) else "none yet"
        elif not self.is_feasible:
            least = best.maxcv if best else run.violations[~run.has_failed].min()
            yield label, f"none is feasible: the least violation of a constraint is {least:.3g}"
            if best:
                yield "closest", f"{self._when(best.row)}, with the value {best.fun:.10g}"
        elif best:
            error = "" if math.isnan(best.stderr) else f" ± {best.stderr:.2g}"
            yield (
                label,
                f"{best.fun:.6g}{error}, {best.basis}" if best.basis else f"{best.fun:.10g}",
            )
            yield "found at", self._when(best.row)
        else:
            yield label, counted(len(run.front), "point")
            for name, column in zip(run.objectives, run.fun[run.front].T, strict=True):
                yield name, f"from {column.min():.6g} to {column.max():.6g}"
            yield "last gain at", self._when(run.front.max())

    def _when(self, row: int) -> str:
        run, text = self.run, f"evaluation {row + 1:,}"
        if ago := len(run) - row - 1:
            text += f" ({ago:,} ago)"
        part = run.contents.parts[row]
        return text if part in (UNKNOWN_PART, REEVALUATION) else f"{text}, proposed by {part}"

    def _values_in_answer(self, index: int) -> str:
        variable, rows = self.run.variables[index], self.rows
        numbers = np.unique(self.run.x[rows, index][self.run.is_active[rows, index]])
        if not len(numbers):
            return "(inactive)"
        if len(numbers) == 1 or variable.choices is not None:
            return shortened(", ".join(value_text(variable, number) for number in numbers))
        return " to ".join(value_text(variable, number, 4) for number in numbers[[0, -1]])
