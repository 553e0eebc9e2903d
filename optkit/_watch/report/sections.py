"""The text, tables and figures of a run's page."""

import math
import time
from collections.abc import Iterator
from html import escape

from optkit._html.page import figure_grid, text_table
from optkit._watch.facts import facts
from optkit._watch.importance import Importance
from optkit._watch.listings import Listing, answer_listings, failure_listing, front_listing
from optkit._watch.report import figures, model
from optkit._watch.report.fit import fit_parts
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import counted

#: The most charts of a value against a variable, over all objectives.
MAX_PANELS = 36
#: The most variables in the notice about bounds.
MAX_ON_BOUND = 8


def run_sections(summary: Summary) -> Iterator[str]:
    """Those that the run has data for."""
    run = summary.run
    yield f"<p>As it stood on {time.strftime('%Y-%m-%d at %H:%M %Z')}.</p>"
    yield from (f'<p class="notice">{escape(text)}</p>' for text in _notices(summary))
    yield _section("Summary", _facts(summary), *map(_listing, answer_listings(summary)))
    if front := front_listing(summary):
        yield _front(summary, front)
    if fit := [*fit_parts(summary)]:
        yield _section("Fit", *fit)
    if not run.has_failed.all():
        judged = model.judge(run)
        yield _convergence(summary)
        yield _section("Which variables matter", *model.importance_parts(run, judged))
        yield _predictions(summary, judged)
        yield _by_variable(summary, judged)
    if failures := failure_listing(run):
        yield _failures(failures)


def _notices(summary: Summary) -> Iterator[str]:
    """What the reader must know before trusting the answer."""
    run = summary.run
    if not len(run):
        yield "No evaluation has finished yet."
    elif run.has_failed.all():
        yield "Every evaluation has failed, so there is no answer. The reasons are below."
    elif not summary.is_feasible:
        yield "No feasible point has been found, so nothing on this page is a solution."
    elif run.is_noisy:
        yield "The function is noisy, so its best single values are luck. The answer is estimated."
    pairs = zip(run.variables, summary.bound_notes, strict=True)
    if notes := [f"{variable.name} is {note}" for variable, note in pairs if note]:
        if len(notes) > MAX_ON_BOUND:
            notes[MAX_ON_BOUND - 1 :] = [f"{len(notes) - MAX_ON_BOUND + 1:,} more are at a bound"]
        yield f"{'; '.join(notes)}. Wider bounds may hold better points."


def _facts(summary: Summary) -> str:
    cells = (f"<th>{escape(label)}</th><td>{escape(text)}</td>" for label, text in facts(summary))
    return f'<table class="words facts"><tr>{"</tr><tr>".join(cells)}</tr></table>'


def _front(summary: Summary, listing: Listing) -> str:
    charts = figures.front_pairs(summary)
    about = (
        "The front holds the feasible points that no other point matches in every objective and"
        " beats in one. Points far from it are not drawn, and a number is that of an evaluation."
    )
    if summary.run.estimates:
        about += " Its points are drawn and listed at their estimates, and the others as measured."
    if summary.knee is not None:
        about += " The knee is a compromise: beyond it, a gain in one objective costs the most."
    return _section(
        "Front",
        f"<p>{about}</p>",
        figure_grid(charts, "large" if len(charts) == 1 else "small"),
        _listing(listing),
        legend=_legend(summary, of_front=True),
    )


def _convergence(summary: Summary) -> str:
    run = summary.run
    about = "Each dot is an evaluation. One on a chart's edge may stand for a value beyond it."
    charts = [figures.values_over_time(summary, index) for index in range(len(run.signs))]
    if run.has_front and len(run.front):
        about += (
            " The hypervolume is the share of a box around the present front that the points so far"
            " had beaten. It levels off when the front stops improving."
        )
        charts.insert(0, figures.hypervolume_over_time(run))
    elif not (run.has_front or run.is_noisy):
        charts.append(figures.distance_to_best(run))
    charts.append(figures.violations_over_time(run))
    body = f"<p>{about}</p>", figure_grid(charts, "large")
    return _section("Convergence", *body, legend=_legend(summary))


def _predictions(summary: Summary, judged: dict[str, Importance]) -> str:
    """Empty if no objective has a model that could be tested."""
    run, parts = summary.run, []
    for objective, name in enumerate(run.surfaces.objectives):
        if not (
            judged[name].has_too_many_variables or math.isnan(run.surfaces[name].validation.r2)
        ):
            parts += [f"<h4>{escape(name)}</h4>"] * run.has_front
            parts += model.prediction_parts(summary, objective, _shown(run, judged, name))
    centre = (
        "knee"
        if summary.knee is not None
        else "front's first point"
        if run.has_front
        else summary.title
    )
    about = (
        "The first chart tests the model: each dot is an evaluation that it predicted without"
        " having seen it. In the others one variable moves, and the rest stay as at the"
        f" {centre}. The band should hold the true value 19 times in 20."
    )
    if any(each.is_equality and each not in run.roles.measured for each in run.roles.comparisons):
        about += " Variables that an equality ties to the moving one give way in proportion."
    if run.surfaces.constraints:
        about += " The curve is grey where a constraint is predicted to be broken."
    return _section("What the model predicts", f"<p>{about}</p>", *parts) if parts else ""


def _by_variable(summary: Summary, judged: dict[str, Importance]) -> str:
    run, parts = summary.run, []
    for objective, name in enumerate(run.surfaces.objectives):
        charts = figures.values_by_variable(summary, objective, _shown(run, judged, name))
        parts += [f"<h4>{escape(name)}</h4>"] * run.has_front + [figure_grid(charts, "small")]
    about = "Each dot is an evaluation. The other variables differ between the dots too."
    if len(charts) < len(run.variables):
        about += (
            f" Only {counted(len(charts), 'variable')} of {len(run.variables):,} can be shown:"
            " those that matter most if that is known, and otherwise the first."
        )
    title = "The value against each variable"
    return _section(title, f"<p>{about}</p>", *parts, legend=_legend(summary))


def _shown(run: Snapshot, judged: dict[str, Importance], objective: str) -> list[int]:
    """The variables that get a chart."""
    return sorted(model.ranked(run, judged, objective)[: max(1, MAX_PANELS // len(run.signs))])


def _failures(listing: Listing) -> str:
    about = "<p>Latest is the last such evaluation. A # stands for a number that varies.</p>"
    return _section("Failures", about, text_table(listing.header, _escaped(listing.rows)))


def _legend(summary: Summary, *, of_front: bool = False) -> str:
    run = summary.run
    keys = [
        (figures.ANSWER, summary.title, len(summary.rows)),
        (figures.KNEE, "knee", of_front and summary.knee is not None),
        (
            figures.FEASIBLE,
            "feasible" if run.constraints.size else "evaluated",
            run.is_feasible.any(),
        ),
        (figures.INFEASIBLE, "infeasible", not (run.is_feasible | run.has_failed).all()),
        (figures.FAILED, "failed, in a row above the chart", not of_front and run.has_failed.any()),
    ]
    return "".join(
        f'<span><span class="key dots {style}"></span>{label}</span>'
        for style, label, is_present in keys
        if is_present
    )


def _section(title: str, *parts: str, legend: str = "") -> str:
    header = f'<header><h2>{title}</h2><div class="legend">{legend}</div></header>'
    return "\n".join(["<section>", header, *parts, "</section>"])


def _listing(listing: Listing) -> str:
    words = text_table(listing.header, _escaped(listing.rows))
    return f"<h3>{escape(listing.title.capitalize())}</h3>{words}"


def _escaped(rows: list[list[str]]) -> list[list[str]]:
    return [[*map(escape, row)] for row in rows]
