"""The report's section on a least-squares fit: its residuals, error bars and correlations."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from optkit._checkpoint.residuals import ResidualFolder
from optkit._html.charts import Dots, Line, chart
from optkit._html.page import table
from optkit._numerics.arrays import Array
from optkit._optimizers.auto import Auto
from optkit._watch.report.figures import FEASIBLE, LARGE, MAX_STEPS
from optkit._watch.report.scales import linear_axis
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary

#: The most parameters in the table of correlations, and the most charts of measurements.
MAX_CORRELATED, MAX_SERIES = 20, 12
#: The pixels beside the chart, of which the left ones hold its labels.
MARGINS = (60, 12)


def fit_parts(summary: Summary) -> Iterator[str]:
    """None unless the run is a fit whose best point has its residuals."""
    run = summary.run
    if not (run.header.get("squares") and summary.best):
        return
    if not run.n_given_back:  # The folder goes by the places in the file.
        ResidualFolder(run.path, run.contents)
    if (residuals := run.contents.evaluations[summary.best.row].residuals) is None:
        return
    if charts := [*_series_charts(run.header.get("measured", []), residuals)]:
        yield "<p>The dots are the measurements, and the line is the output at the best point.</p>"
        yield f'<div class="figures large">{"".join(charts[:MAX_SERIES])}</div>'
    yield (
        "<p>The residuals at the best point, in their order. They should scatter evenly around 0:"
        " a trend is something that the model does not explain.</p>"
    )
    yield f'<div class="figures large">{_residual_chart(residuals)}</div>'
    if found := _error_bars(run, summary.best.row):
        yield from _tables(*found)


def _series_charts(measured: list[dict[str, Any]], residuals: Array) -> Iterator[str]:
    for series in measured:
        x, y = np.array(series["positions"], float), np.array(series["values"], float)
        simulated, residuals = y + residuals[: len(y)] * series["deviations"], residuals[len(y) :]
        order, both = x.argsort()[:: 1 + len(x) // MAX_STEPS], np.append(y, simulated)
        line = Line("fit", "colour0", x[order], simulated[order])
        axes = linear_axis(x.min(), x.max(), series["against"]), linear_axis(both.min(), both.max())
        scatter = [Dots(FEASIBLE, x, y)]
        yield chart(series["name"], [line], *axes, LARGE, scatter=scatter, margins=MARGINS)


def _residual_chart(residuals: Array) -> str:
    numbers, largest = np.arange(len(residuals), dtype=float), float(np.abs(residuals).max())
    axes = linear_axis(0, numbers[-1], "index", whole=True), linear_axis(-largest, largest)
    scatter = [Dots(FEASIBLE, numbers, residuals)]
    return chart("residuals", [], *axes, LARGE, scatter=scatter, margins=MARGINS)


def _error_bars(run: Snapshot, best: int) -> tuple[list[str], OptimizeResult] | None:
    """The names of the continuous variables, and the result of an optimizer that is told the run.

    There is none where that would differ from the run's own: under noise, under known
    constraints, and for a loss that the file cannot hold.
    """
    goal = run.header["squares"]
    is_discrete = [each.step or each.choices or each.levels for each in run.variables]
    is_real = ~np.array([*map(bool, is_discrete)]) & run.is_active[best]
    if run.is_noisy or run.header.get("known") or goal["loss"] == "callable" or not is_real.any():
        return None
    residuals = [each.residuals for each in run.contents.evaluations]
    is_alike = (run.x == run.x[best])[:, ~is_real & run.is_active[best]].all(axis=1)
    is_usable = is_alike & ~run.is_outside & (run.values[:, 0] >= run.values[best, 0])
    rows = [row for row in np.flatnonzero(is_usable) if residuals[row] is not None]
    variables = [run.variables[column] for column in np.flatnonzero(is_real)]
    bounds = [(each.low, each.high) for each in variables]
    optimizer = Auto(x0=run.x[best, is_real], bounds=bounds, residuals=True, **goal)
    optimizer.tell(run.x[np.ix_(rows, is_real)], [residuals[row] for row in rows])
    return [each.name for each in variables], optimizer.result_


def _tables(names: list[str], fit: OptimizeResult) -> Iterator[str]:
    rows = []
    for name, value, error, side in zip(names, fit.x, fit.stderr, fit.active_mask, strict=True):
        remark = "on a bound" if side else "not determined" if error == np.inf else "fixed"
        rows.append([name, f"{value:.6g}", f"{error:.3g}" if np.isfinite(error) else remark])
    yield "<h3>Error bars</h3>" + _table(["parameter", "value", "standard error"], rows)
    shown = np.flatnonzero(np.isfinite(fit.stderr) & (fit.stderr > 0))[:MAX_CORRELATED]
    if len(shown) > 1:
        errors, labels = fit.stderr[shown], [names[index] for index in shown]
        correlations = fit.covariance[np.ix_(shown, shown)] / np.outer(errors, errors)
        cells = [[f"{each:+.2f}" for each in row] for row in correlations]
        rows = [[label, *row] for label, row in zip(labels, cells, strict=True)]
        yield "<h3>Correlations</h3>" + _table(["", *labels], rows)


def _table(header: list[str], rows: list[list[str]]) -> str:
    body = "".join(f"<tr><td>{'</td><td>'.join(map(escape, row))}</td></tr>" for row in rows)
    return table([*map(escape, header)], f"<tbody>{body}</tbody>", "words")
