"""The charts of a run."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from optkit._html.charts import Axis, Band, Dots, Label, Line, chart
from optkit._numerics.arrays import Array, Mask
from optkit._numerics.pareto import LARGEST
from optkit._watch.fronts import front_of, hypervolumes
from optkit._watch.report.scales import linear_axis, log_axis, value_axis, variable_axis
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import shortened

LARGE, SMALL = (520, 270), (280, 190)
#: The pixels that a character of a label takes.
CHARACTER = 6.5
#: The styles of the kinds of evaluation.
FEASIBLE, INFEASIBLE, FAILED, ANSWER, KNEE = "colour5", "reference", "failed", "answer", "knee"
#: The most steps of a curve, which is about one for each pixel.
MAX_STEPS = 400
#: A noisy run's trend is the median of each of so many stretches, of at least so many values.
N_STRETCHES, MIN_STRETCH = 40, 5
#: With more objectives, only neighbouring ones are drawn against each other.
MAX_PAIRED = 5
#: Beside the front, a chart shows dominated points up to this share of the front's extent.
SURROUNDINGS = 0.5


def values_over_time(summary: Summary, objective: int) -> str:
    """Every value, and the best so far. With noise that would be luck, so it is the median."""
    run = summary.run
    numbers, values, sign = (
        np.arange(len(run), dtype=float) + 1,
        run.fun[:, objective],
        run.signs[objective],
    )
    rows = np.flatnonzero(run.is_feasible)
    if run.is_noisy:
        line = _medians(numbers[rows], values[rows])
    else:
        line = _steps(numbers[rows], sign * np.minimum.accumulate(sign * values[rows]), len(run))
    scatter = _evaluations(run, numbers, values)
    scatter.append(_answer(summary, numbers, values))
    title = run.objectives[objective]
    if line:
        title += ", and its median" if run.is_noisy else ", and the best so far"
    return framed(
        title, _count_axis(run), objective_axis(summary, objective), LARGE, scatter, [line]
    )


def distance_to_best(run: Snapshot) -> str:
    """The late gains, which are too small to see among the values. Empty if there are none."""
    rows = np.flatnonzero(run.is_feasible & np.isfinite(run.fun[:, 0]))
    lowest = np.minimum.accumulate(run.values[rows, 0])
    with np.errstate(over="ignore"):
        gaps = lowest - lowest[-1:]
    if len(np.unique(gaps)) < 3:
        return ""
    axis = log_axis(gaps[gaps > 0].min() / 10, gaps.max())
    count = int(np.sum(gaps > 0)) + 1
    line = _steps(rows[:count] + 1, gaps[:count], rows[count - 1] + 1)
    return framed(
        "how much the best value was yet to gain", _count_axis(run), axis, LARGE, [], [line]
    )


def violations_over_time(run: Snapshot) -> str:
    """Empty if no evaluation has violated a constraint."""
    rows = np.flatnonzero(~run.has_failed & ~run.is_feasible & np.isfinite(run.violations))
    if not len(rows):
        return ""
    violations = run.violations[rows]
    axis = log_axis(violations.min(), violations.max())
    scatter = [Dots(INFEASIBLE, rows.astype(float) + 1, violations)]
    return framed("the largest violation of a constraint", _count_axis(run), axis, LARGE, scatter)


def hypervolume_over_time(run: Snapshot) -> str:
    rows = np.flatnonzero(run.is_feasible)
    front = run.values[front_of(run.values, run.is_feasible)]
    counts, volumes = hypervolumes(rows + 1, run.values[rows], len(run), [front])
    line = _steps(counts, volumes, len(run))
    return framed("hypervolume", _count_axis(run), linear_axis(0, 1), LARGE, [], [line])


def front_pairs(summary: Summary) -> list[str]:
    """The front and the points near it, for each pair of objectives."""
    run, knee = summary.run, [] if summary.knee is None else [summary.knee]
    indices = range(len(run.signs))
    is_few = len(indices) <= MAX_PAIRED
    is_near = [_is_near_front(run, index) for index in indices]
    axes = [
        linear_axis(values[near].min(), values[near].max(), name)
        for name, values, near in zip(run.objectives, run.estimated_fun.T, is_near, strict=True)
    ]
    figures = []
    for across, up in itertools.combinations(indices, 2) if is_few else itertools.pairwise(indices):
        x, y = run.estimated_fun[:, across], run.estimated_fun[:, up]
        scatter = _evaluations(run, x, y, is_near[across] & is_near[up])
        scatter.append(Dots(ANSWER, x[run.front], y[run.front]))
        scatter.append(Dots(f"{KNEE} large", x[knee], y[knee]))
        named = summary.listed if len(indices) == 2 else knee
        rises = (
            run.signs[across] != run.signs[up]
        )  # A label after its point would lie on the front.
        labels = [
            Label(f"{run.number_of(row):,}", x[row].item(), y[row].item(), rises) for row in named
        ]
        title = f"{run.objectives[up]} against {run.objectives[across]}"
        size = LARGE if len(indices) == 2 else SMALL
        figures.append(framed(title, axes[across], axes[up], size, scatter, labels=labels))
    return figures


def values_by_variable(summary: Summary, objective: int, indices: Sequence[int]) -> list[str]:
    run, values = summary.run, summary.run.fun[:, objective]
    y_axis = objective_axis(summary, objective)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(run))
    figures = []
    for index in indices:
        variable, is_active = run.variables[index], run.is_active[:, index]
        x = run.x[:, index] + (0 if variable.choices is None else jitter)
        scatter = [*_evaluations(run, x, values, is_active), _answer(summary, x, values, is_active)]
        x_axis = variable_axis(variable, run.x[:, index])
        figures.append(framed(shortened(variable.name), x_axis, y_axis, SMALL, scatter))
    return figures


def framed(
    title: str,
    x_axis: Axis,
    y_axis: Axis,
    size: tuple[int, int],
    scatter: list[Dots],
    lines: Sequence[Line | None] = (),
    *,
    bands: Sequence[Band] = (),
    labels: Sequence[Label] = (),
) -> str:
    """A chart whose margins have room for its ticks' labels."""
    left = max(map(_width, y_axis.labels), default=0) + 10
    right = max(map(_width, x_axis.labels[-1:]), default=0) // 2 + 2
    return chart(
        title,
        [*filter(None, lines)],
        x_axis,
        y_axis,
        size,
        scatter=scatter,
        bands=bands,
        labels=labels,
        margins=(left, right),
    )


def _width(label: str) -> int:
    return round(CHARACTER * len(re.sub("<.*?>", "", label)))


def _count_axis(run: Snapshot) -> Axis:
    return linear_axis(0, len(run), "evaluations", whole=True)


def objective_axis(summary: Summary, objective: int, needed: Sequence[float] = ()) -> Axis:
    run = summary.run
    values, apart = run.fun[:, objective], run.surfaces[run.surfaces.objectives[objective]].apart
    needed = [*needed, *run.estimated_fun[summary.rows, objective]]
    return value_axis(values[~run.has_failed], values[apart], run.signs[objective], needed)


def _is_near_front(run: Snapshot, objective: int) -> Mask:
    """Where the front has no extent to judge by, every point with a value is near."""
    values = (run.signs[objective] * run.estimated_fun[:, objective]).clip(-LARGEST, LARGEST)
    low, high = values[run.front].min(), values[run.front].max()
    reach = SURROUNDINGS * (high - low) or np.inf
    return ~run.has_failed & (low - reach <= values) & (values <= high + reach)


def _evaluations(run: Snapshot, x: Array, y: Array, shown: Mask | bool = True) -> list[Dots]:
    is_infeasible = shown & ~run.is_feasible & ~run.has_failed
    return [
        Dots(INFEASIBLE, x[is_infeasible], y[is_infeasible]),
        Dots(FEASIBLE, x[shown & run.is_feasible], y[shown & run.is_feasible]),
        Dots(FAILED, x[shown & run.has_failed]),
    ]


def _answer(summary: Summary, x: Array, y: Array, shown: Mask | None = None) -> Dots:
    """The best point at its value, which with noise is an estimate; or else the front."""
    rows = summary.rows if shown is None else summary.rows[shown[summary.rows]]
    if best := summary.best:
        return Dots(f"{ANSWER} large", x[rows], np.full(len(rows), best.fun))
    return Dots(ANSWER, x[rows], y[rows])


def _steps(numbers: np.ndarray, heights: Array, end: int) -> Line | None:
    """A curve that keeps each height until the next, and the last until `end`."""
    if not len(numbers):
        return None
    changes = np.flatnonzero(np.r_[True, heights[1:] != heights[:-1]])
    columns = numbers[changes] * MAX_STEPS // end
    kept = changes[np.r_[columns[1:] != columns[:-1], True] | (changes == 0)]
    x = np.r_[numbers[kept].repeat(2)[1:], end]
    return Line("so far", "colour0", x, heights[kept].repeat(2))


def _medians(numbers: np.ndarray, values: Array) -> Line | None:
    if (count := min(N_STRETCHES, len(values) // MIN_STRETCH)) < 2:
        return None
    x, y = (np.array([*map(np.median, np.array_split(each, count))]) for each in (numbers, values))
    return Line("median", "colour0", x, y)
