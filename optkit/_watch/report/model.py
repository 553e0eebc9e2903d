"""The parts of a run's page that come from its model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from optkit._html.charts import Band, Dots, Line
from optkit._html.page import figure_grid, text_table
from optkit._predictor.surface import MIN_R2
from optkit._watch.importance import Importance, importance_of
from optkit._watch.report import figures
from optkit._watch.report.scales import HEADROOM, variable_axis
from optkit._watch.slices import Slice, slice_through
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import shortened

#: The most variables in a table of those that matter.
MAX_RANKED = 20
#: The length of a bar for 100%, in rem.
BAR = 14
#: A band reaches this many standard deviations to each side, and so holds about 95%.
BAND = 2
#: Half the width of a category's band, where categories are 1 apart.
CATEGORY = 0.3


def judge(run: Snapshot) -> dict[str, Importance]:
    """For each objective, and then each constraint that some evaluation has broken."""
    names = [*run.surfaces.objectives, *run.surfaces.constraints]
    return {name: importance_of(run.surfaces[name], run.x) for name in names}


def ranked(run: Snapshot, judged: Mapping[str, Importance], objective: str) -> list[int]:
    """The variables, by their largest share in this objective or in a constraint."""
    names = [objective, *run.surfaces.constraints]
    shares = [each for name in names if (each := judged[name].shares) is not None]
    largest = np.max([np.zeros(len(run.variables)), *shares], axis=0)
    return np.argsort(-largest, kind="stable").tolist()


def importance_parts(run: Snapshot, judged: Mapping[str, Importance]) -> Iterator[str]:
    yield (
        "<p>A Gaussian process is fitted to the evaluations. A variable's share is how much that"
        " model changes with it, alone or together with others, over the ranges that the run has"
        " tried.</p>"
    )
    for name, importance in judged.items():
        if name in run.surfaces.constraints:
            yield f"<h4>For feasibility: {escape(name)}</h4>"
        elif len(judged) > 1:
            yield f"<h4>{escape(name)}</h4>"
        if (shares := importance.shares) is None:
            yield f'<p class="notice">{_why_unknown(importance)}</p>'
            continue
        yield (
            f"<p>In cross-validation on {importance.n_points} points, the model predicts"
            f" {_percent(importance.explained)} of the variance"
            f"{' of the ranks of the values' * importance.is_of_ranks}. The lower that is, the"
            " rougher are the shares.</p>"
        )
        order = np.argsort(-shares, kind="stable")[:MAX_RANKED]
        rows = [[escape(run.variables[index].name), _bar(shares[index])] for index in order]
        yield text_table(["variable", "share"], rows)
    known = set().union(*(c.names for c in run.roles.comparisons if c not in run.roles.measured))
    if names := [variable.name for variable in run.variables if variable.name in known]:
        yield (
            f"<p>Known constraints also limit {escape(shortened(', '.join(names), 200))}. Such a"
            " variable may decide what is feasible, however small its share.</p>"
        )


def prediction_parts(summary: Summary, objective: int, indices: Sequence[int]) -> Iterator[str]:
    """How well the model predicts, and its slices along these variables."""
    run, name = summary.run, summary.run.surfaces.objectives[objective]
    rows, predictions, r2 = run.surfaces[name].validation
    if r2 >= MIN_R2:
        yield f"<p>In cross-validation the model predicts {_percent(r2)} of the variance.</p>"
    else:
        yield (
            f'<p class="notice">In cross-validation the model predicts only {_percent(r2)} of the'
            " variance, so do not rely on it.</p>"
        )
    axis = figures.objective_axis(summary, objective)
    ends = np.array(axis.ends)
    charts = [
        figures.framed(
            "predicted against measured",
            *(axis, axis, figures.SMALL),
            [Dots(figures.FEASIBLE, run.fun[rows, objective], predictions)],
            [Line("equal", "guide", ends, ends)],
        )
    ]
    if (row := summary.centre) is not None:
        shown = [index for index in indices if run.is_active[row, index]]
        slices = [slice_through(run, row, index, name) for index in shown]
        charts += _slice_charts(summary, objective, dict(zip(shown, slices, strict=True)))
    yield figure_grid(charts, "small")


def _slice_charts(summary: Summary, objective: int, slices: Mapping[int, Slice]) -> Iterator[str]:
    """They share an axis, which has room for the bands to show better values than the answer."""
    run, row = summary.run, summary.centre
    assert row is not None
    mean, std, _ = run.surfaces[run.surfaces.objectives[objective]].predict(run.x[[row]])
    low, high = figures.objective_axis(summary, objective).ends or (0, 0)
    better = mean - run.signs[objective] * np.maximum(BAND * std, HEADROOM * (high - low))
    y_axis = figures.objective_axis(summary, objective, [*better, *mean])
    for index, each in slices.items():
        variable, lines, bands = run.variables[index], [], []
        for rows in _stretches(each, are_apart=variable.choices is not None):
            x, middle, reach = each.x[rows], each.mean[rows], BAND * each.std[rows]
            if variable.choices is not None:
                x, middle, reach = (
                    x + np.array([-CATEGORY, CATEGORY]),
                    middle.repeat(2),
                    reach.repeat(2),
                )
            style = "colour0" if each.is_feasible[rows[0]] else figures.INFEASIBLE
            lines.append(Line("prediction", style, x, middle))
            bands.append(Band(style, x, middle - reach, middle + reach))
        x_axis = variable_axis(variable, run.x[:, index])
        dot = Dots(f"{figures.ANSWER} large", run.x[[row], index], mean)
        title = f"along {shortened(variable.name)}"
        yield figures.framed(title, x_axis, y_axis, figures.SMALL, [dot], lines, bands=bands)


def _stretches(along: Slice, *, are_apart: bool) -> Iterator[np.ndarray]:
    """Runs of allowed points that are all feasible or all not, each with the next allowed one."""
    is_allowed = np.isfinite(along.mean) & np.isfinite(along.std)
    kinds = np.where(is_allowed, along.is_feasible, -1)
    for rows in np.split(np.arange(len(kinds)), 1 + np.flatnonzero(np.diff(kinds) | are_apart)):
        after = rows[-1] + 1
        if is_allowed[rows[0]]:
            goes_on = not are_apart and after < len(kinds) and is_allowed[after]
            yield np.append(rows, after) if goes_on else rows


def _why_unknown(importance: Importance) -> str:
    if importance.has_too_many_variables:
        return "There are too many variables for the model to tell which of them matter."
    if importance.n_points < importance.n_needed:
        return (
            "There are too few evaluations to tell which variables matter: it takes"
            f" {importance.n_needed} that have a value and lie apart, and the run has"
            f" {importance.n_points}."
        )
    if not importance.is_tested:
        return "The value is the same at all these points, so no variable is seen to matter."
    return (
        "The model fits too badly to tell which variables matter: in cross-validation it predicts"
        f" {_percent(importance.explained)} of the variance, where it should predict {MIN_R2:.0%}."
    )


def _percent(r2: float) -> str:
    return f"{math.floor(100 * max(0.0, r2))}%"


def _bar(share: float) -> str:
    return f'<span class="bar colour0" style="width: {BAR * share:.2f}rem"></span>{share:.0%}'
