"""The text, tables and figures of a run's page."""

import math
import time
from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from optkit._html.page import table
from optkit._watch.facts import facts
from optkit._watch.importance import MAX_POINTS, MIN_EXPLAINED, Importance, importances
from optkit._watch.listings import Listing, answer_listings, failure_listing, front_listing
from optkit._watch.report import figures
from optkit._watch.report.fit import fit_parts
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import counted

#: The most charts of a value against a variable, over all objectives.
MAX_PANELS = 36
#: The most variables in the table of those that matter, and in the notice about bounds.
MAX_RANKED, MAX_ON_BOUND = 20, 8
#: The length of a bar for 100%, in rem.
BAR = 14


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
        judged = importances(run)
        yield _convergence(summary)
        yield _importance(run, judged)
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
    charts = figures.front_pairs(summary.run)
    return _section(
        "Front",
        "<p>The front holds the feasible points that no other point matches in every objective and"
        " beats in one. Points far from it are not drawn.</p>",
        _figures(charts, "large" if len(charts) == 1 else "small"),
        _listing(listing),
        legend=_legend(summary, with_failed=False),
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
    body = f"<p>{about}</p>", _figures(charts, "large")
    return _section("Convergence", *body, legend=_legend(summary))


def _importance(run: Snapshot, judged: list[Importance]) -> str:
    parts = [
        "<p>A Gaussian process, the model of optkit's Bayesian search, is fitted to evaluations"
        " that lie apart. A variable's share is how much the model changes with it, alone or"
        " together with others, over the ranges that the run has tried.</p>"
    ]
    for name, importance in zip(run.objectives, judged, strict=True):
        parts += [f"<h4>{escape(name)}</h4>"] * run.has_front
        if importance.shares is None:
            parts.append(f'<p class="notice">{_why_unknown(importance)}</p>')
            continue
        parts.append(
            f"<p>In cross-validation on {importance.n_points} points, the model predicts"
            f" {math.floor(100 * importance.explained)}% of the variance. The lower that is, the"
            " rougher are the shares.</p>"
        )
        rows = [
            [escape(run.variables[index].name), _bar(importance.shares[index])]
            for index in _ranked(run, importance)[:MAX_RANKED]
        ]
        parts.append(_words(["variable", "share"], rows))
    return _section("Which variables matter", *parts)


def _why_unknown(importance: Importance) -> str:
    n_points, n_needed, explained, _ = importance
    if n_needed > MAX_POINTS:
        return "There are too many variables for the model to tell which of them matter."
    if n_points < n_needed:
        return (
            f"There are too few evaluations to tell which variables matter: it takes {n_needed}"
            f" that have a value and lie apart, and the run has {n_points}."
        )
    if math.isnan(explained):
        return "The value is the same at all these points, so no variable is seen to matter."
    return (
        "The model fits too badly to tell which variables matter: in cross-validation it predicts"
        f" {max(0, math.floor(100 * explained))}% of the variance, where it should predict"
        f" {MIN_EXPLAINED:.0%}."
    )


def _by_variable(summary: Summary, judged: list[Importance]) -> str:
    run, count = summary.run, max(1, MAX_PANELS // len(judged))
    about = "Each dot is an evaluation. The other variables differ between the dots too."
    if count < len(run.variables):
        about += (
            f" Only {counted(count, 'variable')} of {len(run.variables):,} can be shown: those that"
            " matter most if that is known, and otherwise the first."
        )
    parts = [f"<p>{about}</p>"]
    for objective, name in enumerate(run.objectives):
        charts = figures.values_by_variable(
            summary, objective, sorted(_ranked(run, judged[objective])[:count])
        )
        parts += [f"<h4>{escape(name)}</h4>"] * run.has_front + [_figures(charts, "small")]
    return _section("The value against each variable", *parts, legend=_legend(summary))


def _failures(listing: Listing) -> str:
    about = "<p>Latest is the last such evaluation. A # stands for a number that varies.</p>"
    return _section("Failures", about, _words(listing.header, _escaped(listing.rows)))


def _ranked(run: Snapshot, importance: Importance) -> list[int]:
    if importance.shares is None:
        return list(range(len(run.variables)))
    return np.argsort(-importance.shares, kind="stable").tolist()


def _legend(summary: Summary, *, with_failed: bool = True) -> str:
    run = summary.run
    keys = [
        (figures.ANSWER, summary.title, len(summary.rows)),
        (
            figures.FEASIBLE,
            "feasible" if run.constraints.size else "evaluated",
            run.is_feasible.any(),
        ),
        (figures.INFEASIBLE, "infeasible", not (run.is_feasible | run.has_failed).all()),
        (figures.FAILED, "failed, in a row above the chart", with_failed and run.has_failed.any()),
    ]
    return "".join(
        f'<span><span class="key dots {style}"></span>{label}</span>'
        for style, label, is_present in keys
        if is_present
    )


def _section(title: str, *parts: str, legend: str = "") -> str:
    header = f'<header><h2>{title}</h2><div class="legend">{legend}</div></header>'
    return "\n".join(["<section>", header, *parts, "</section>"])


def _figures(charts: Iterable[str], size: str) -> str:
    return f'<div class="figures {size}">{"".join(charts)}</div>'


def _bar(share: float) -> str:
    return f'<span class="bar colour0" style="width: {BAR * share:.2f}rem"></span>{share:.0%}'


def _listing(listing: Listing) -> str:
    words = _words(listing.header, _escaped(listing.rows))
    return f"<h3>{escape(listing.title.capitalize())}</h3>{words}"


def _escaped(rows: list[list[str]]) -> list[list[str]]:
    return [[*map(escape, row)] for row in rows]


def _words(header: list[str], rows: list[list[str]]) -> str:
    """A table of text. Its header is plain, and its rows are HTML."""
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return table([*map(escape, header)], f"<tbody>{body}</tbody>", "words")
