"""The tables and figures that the page shows for one suite."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from optkit._html.charts import Axis, Line, chart
from optkit._html.page import table
from optkit.benchmark._report.conditions import conditions, differences
from optkit.benchmark._report.names import function_groups, function_name
from optkit.benchmark._results import (
    SHARED_NOISE,
    UNKNOWN_BEST,
    Floats,
    Results,
    Series,
    ert_score,
    format_count,
    format_functions,
    format_target,
)
from optkit.benchmark._targets import ONE_OBJECTIVE, targets_of

_SHARES = Axis([0, 0.25, 0.5, 0.75, 1], ["0", "25%", "50%", "75%", "100%"], logarithmic=False)
_POINTS_PER_CURVE = 200


@dataclass(frozen=True)
class ReportEntry:
    """One solver's results, with how the page shows them."""

    label: str
    style: str
    results: Results

    @property
    def is_reference(self) -> bool:
        return self.style == "reference"

    @property
    def interrupted(self) -> bool:
        return self.results.n_trials < self.results.n_planned

    def series(self, functions: Iterable[int], dimension: int) -> dict[int, Series]:
        """Return the trials on those of the functions that this solver ran."""
        ran = self.results._series
        return {f: ran[f, dimension] for f in functions if (f, dimension) in ran}

    def key(self) -> str:
        """Return the label, behind a sample of the line."""
        mark = ' <span class="flag">interrupted</span>' if self.interrupted else ""
        return f'<span class="key {self.style}"></span>{escape(self.label)}{mark}'


def suite_section(suite: str, entries: Sequence[ReportEntry]) -> str:
    """Return all that the page says about one suite."""
    cells = sorted({key for one in entries if not one.is_reference for key in one.results.ert})
    functions = {d: [f for f, e in cells if e == d] for d in sorted({d for _, d in cells})}
    legend = "".join(
        f'<span data-solver="{escape(one.label)}" tabindex="0">{one.key()}</span>'
        for one in entries
    )
    buttons = "".join(f'<button value="{d}">{d}-D</button>' for d in functions)
    notices = "".join(f'<p class="notice">{escape(text)}</p>' for text in _notices(entries))
    distributions = {d: _distributions(suite, entries, ran, d) for d, ran in functions.items()}
    tables = {d: _ert_table(suite, entries, ran, d) for d, ran in functions.items()}
    targets = targets_of(suite)
    about_reference = (
        f"{entries[-1].label} is no solver: it is the best of that year's entries to COCO's"
        " workshop, chosen afresh for each function and target."
        if entries[-1].is_reference
        else ""
    )
    return f"""<section>
<header><h2>{escape(suite)}</h2><div class="legend">{legend}</div><nav>{buttons}</nav></header>
{notices}
<h3>ERT score</h3>
<p>ERT, the expected running time, is the number of evaluations that it takes to reach a target: the
evaluations that all trials spent before reaching it, divided by the number of trials that did. A
trial is one run on one instance, which is a shifted or rotated copy of a function.
{_about_targets(suite)}</p>
<p>The ERT score reads as typical evaluations per dimension; lower is better. It is the geometric
mean of min(ERT / D, 10,000) over the functions and the targets
{", ".join(map(format_target, targets.scored))}, where D is the number of variables.
{about_reference}</p>
{_score_table(entries, functions)}
<h3>Conditions</h3>
<p>The evaluations that each trial could spend, the instances, and how far the box was moved at
random. Other people's data does not state its budget, so its longest trial is shown.</p>
{_conditions_table(entries)}
<h3>Runtime distributions</h3>
<p>The share of trials and targets that is reached within so many evaluations per dimension; higher
is better. The targets fall by equal factors from
{targets.symbol} = {format_target(targets.fine[0])} to the one at which trials ended.</p>
{_by_dimension(distributions)}
<h3>Scaling with the dimension</h3>
{_scaling(suite, entries, functions)}
<h3>ERT by function</h3>
<p>Evaluations spent per trial that reached the target. The best solver's is bold. ∞: no trial
reached it. A dash: trials were ended before it.</p>
{_by_dimension(tables)}
</section>"""


def _about_targets(suite: str) -> str:
    if targets_of(suite) is ONE_OBJECTIVE:
        return "A target Δf is a distance from the function's optimal value."
    return (
        "The hypervolume is the area that the points evaluated so far dominate, with each objective"
        " scaled so that the best front runs from 0 to 1. A target ΔI is a distance from the best"
        " known hypervolume."
    )


def _differences(entries: Sequence[ReportEntry]) -> list[str]:
    return differences([one.results for one in entries if not one.is_reference])


def _notices(entries: Sequence[ReportEntry]) -> Iterator[str]:
    """Say what keeps the scores from being compared."""
    if unequal := _differences(entries):
        yield (
            f"These runs are not known to agree in {' and '.join(unequal).lower()}, which affects"
            " their scores:"
            " see Conditions below."
        )
    if any(one.results._lacks_best_values() for one in entries):
        yield UNKNOWN_BEST
    for one in entries:
        if one.interrupted:
            yield (
                f"{one.label} was interrupted: {one.results.n_trials} of"
                f" {one.results.n_planned} trials are done, and are reported here."
            )
        if one.results._has_shared_noise():
            yield f"{one.label}: {SHARED_NOISE}"


def _conditions_table(entries: Sequence[ReportEntry]) -> str:
    rows = [(one, conditions(one.results)) for one in entries if not one.is_reference]
    body = "".join(
        f"<tr><th>{one.key()}</th>{''.join(f'<td>{text}</td>' for text in row.values())}</tr>"
        for one, row in rows
    )
    return table(["Solver", *rows[0][1]], f"<tbody>{body}</tbody>")


def _by_dimension(parts: dict[int, str]) -> str:
    return "".join(f'<div data-dimension="{d}"><h4>{d}-D</h4>{parts[d]}</div>' for d in parts)


def _cell(value: float, rivals: Sequence[float], note: str = "") -> str:
    """Return a cell, in bold if its value is the lowest of several rivals."""
    text = "∞" if np.isinf(value) else f"{value:,.0f}" if value >= 1000 else format_count(value)
    best = len(rivals) > 1 and np.isfinite(value) and value == np.fmin.reduce(rivals)
    return f"<td>{f'<b>{text}</b>' if best else text}{note}</td>"


def _score(entry: ReportEntry, functions: Sequence[int], dimension: int) -> float:
    erts = [entry.results.ert[f, dimension] for f in entry.series(functions, dimension)]
    return ert_score(erts, dimension) if erts else np.nan


def _score_table(entries: Sequence[ReportEntry], functions: dict[int, list[int]]) -> str:
    rows = [f"<th>{one.key()}</th>" for one in entries]
    is_ranked = not {"Budget", "Shift"} & set(_differences(entries))
    for dimension, ran in functions.items():
        # A score over fewer functions cannot be compared with the others.
        rivals = {
            one.label: _score(one, ran, dimension)
            for one in entries
            if not one.is_reference and len(one.series(ran, dimension)) == len(ran)
        }
        for row, one in enumerate(entries):
            count = len(one.series(ran, dimension))
            note = (
                f"<small>on only {format_functions(count)}</small>" if 0 < count < len(ran) else ""
            )
            competing = list(rivals.values()) if is_ranked and one.label in rivals else []
            rows[row] += _cell(_score(one, ran, dimension), competing, note)
    header = [f"{d}-D<small>{format_functions(len(ran))}</small>" for d, ran in functions.items()]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return table(["Solver", *header], f'<tbody class="scores">{body}</tbody>')


def _distributions(
    suite: str, entries: Sequence[ReportEntry], functions: Sequence[int], dimension: int
) -> str:
    runs = [one.series(functions, dimension) for one in entries if not one.is_reference]
    # All solvers are held to the same targets: those that every one of them ran to.
    finals = {f: max(run[f].final_target for run in runs if f in run) for f in functions}
    fine = targets_of(suite).fine
    targets = {f: [t for t in fine if t >= finals[f]] or [finals[f]] for f in functions}
    longest = max(series.lengths().max() for run in runs for series in run.values())
    x_axis = Axis.decades(1, longest / dimension, "evaluations / D")
    budgets = np.geomspace(1, x_axis.ticks[-1], _POINTS_PER_CURVE)
    figures = []
    for title, group in function_groups(suite, functions).items():
        lines = []
        for one in entries:
            if ran := one.series(group, dimension):
                shares = _distribution(ran, targets, budgets * dimension)
                lines.append(Line(one.label, one.style, budgets, shares))
        figures.append(chart(title, lines, x_axis, _SHARES, (360, 240)))
    return f'<div class="figures">{"".join(figures)}</div>'


def _distribution(
    ran: dict[int, Series], targets: dict[int, list[float]], budgets: Floats
) -> Floats:
    """Return the share of trials and targets within each budget, as a mean over functions."""
    runtimes = [np.sort(series.runtimes(targets[f]), axis=None) for f, series in ran.items()]
    shares = np.mean([np.searchsorted(r, budgets, side="right") / r.size for r in runtimes], axis=0)
    # Past the longest trial, nothing is known of the targets that were missed.
    last = np.searchsorted(budgets, max(series.lengths().max() for series in ran.values()))
    if shares[-1] < 1:
        shares[last + 1 :] = np.nan
    return shares


def _scaling(suite: str, entries: Sequence[ReportEntry], functions: dict[int, list[int]]) -> str:
    if len(functions) < 2:
        return "<p>This needs runs in two dimensions or more.</p>"
    dimensions = np.array(list(functions), dtype=float)
    x_axis = Axis(list(functions), list(map(str, functions)), title="D")
    targets = targets_of(suite).scored
    figures = []
    for function in sorted({f for ran in functions.values() for f in ran}):
        missing = np.full(len(targets), np.nan)
        erts = np.array(
            [[one.results.ert.get((function, d), missing) for d in functions] for one in entries]
        )
        runs = erts[[not one.is_reference for one in entries]]
        n_dimensions = np.isfinite(runs).sum(axis=1).max(axis=0)
        column = np.flatnonzero(n_dimensions == n_dimensions.max())[-1] if n_dimensions.any() else 0
        costs = erts[:, :, column] / dimensions
        finite = costs[np.isfinite(costs)]
        y_axis = Axis.decades(finite.min(initial=10), finite.max(initial=10))
        lines = [
            Line(one.label, one.style, dimensions, cost)
            for one, cost in zip(entries, costs, strict=True)
        ]
        title = f"{function_name(suite, function)}, {format_target(targets[column])}"
        figures.append(chart(title, lines, x_axis, y_axis, (260, 165), dots=True))
    return (
        "<p>ERT / D against D, to the hardest target that a solver reached in most dimensions."
        " A flat line is a cost linear in D. A point is missing where no trial reached it.</p>"
        f'<div class="figures small">{"".join(figures)}</div>'
    )


def _ert_table(
    suite: str, entries: Sequence[ReportEntry], functions: Sequence[int], dimension: int
) -> str:
    bodies = []
    for function in functions:
        key = function, dimension
        present = [one for one in entries if key in one.results.ert]
        rivals = np.array([one.results.ert[key] for one in present if not one.is_reference]).T
        rows = []
        for one in present:
            series = one.results._series[key]
            solved = "" if one.is_reference else f"{series.successes()}/{len(series.trials)}"
            cells = "".join(
                _cell(ert, [] if one.is_reference else list(others))
                for ert, others in zip(one.results.ert[key], rivals, strict=True)
            )
            rows.append(f"<th>{one.key()}</th>{cells}<td>{solved}</td>")
        name = f'<th rowspan="{len(rows)}">{function_name(suite, function)}</th>'
        bodies.append(f"<tbody><tr>{name}{'</tr><tr>'.join(rows)}</tr></tbody>")
    targets = map(format_target, targets_of(suite).scored)
    return table(["Function", "Solver", *targets, "Solved"], "".join(bodies))
