"""`optkit report` on a checkpoint."""

import re
import sys
from html import escape
from pathlib import Path

import numpy as np
import pytest

from optkit._html.charts import MAX_DOTS
from optkit._watch.slices import slice_through
from optkit._watch.snapshot import Snapshot

ODD = '<img src="x"> & co'


def points(count, dim):
    return np.random.default_rng(0).uniform(0, 10, (count, dim))


def figure(html, title):
    return re.search(f"<figcaption>{title}</figcaption>(.*?)</figure>", html)[1]


def dots(svg, style="colour5"):
    path = re.search(f'class="dots {style}" d="(.*?)"', svg)[1]
    return np.array(re.findall(r"M(\d+) (\d+)", path), dtype=int)


def shares(html):
    return {name: int(n) for name, n in re.findall(r"<td>(\w+)</td><td><span.*?>(\d+)%", html)}


def test_the_page_is_self_contained_and_escapes_all_text(write, report):
    variables = [
        {"name": ODD, "type": "real", "low": 0, "high": 10, "when": {}},
        {"name": "kind", "type": "categorical", "choices": ["<img>", ODD], "when": {}},
    ]
    x = np.c_[np.linspace(0, 10, 40), np.arange(40) % 2]
    lines = {"failure": [None] * 39 + [ODD], "part": [ODD] * 40}
    for fun, direction in (x[:, 0], "minimize"), (x[:, [0, 0]], ["minimize", "maximize"]):
        write(
            x,
            [*fun[:-1], fun[-1] * np.nan],
            lines,
            variables=variables,
            method=ODD,
            direction=direction,
        )
        html = report()
        assert f"{escape(ODD)} is on its lower bound" in html
        assert not re.search("<img|<script|http", html)


def test_it_needs_neither_coco_nor_matplotlib_nor_a_suffix(write, report, monkeypatch):
    for name in "cocoex", "cocopp", "matplotlib", "optkit.benchmark", "optkit.plot":
        monkeypatch.setitem(sys.modules, name, None)
    write([1, 2], [2, 1])
    assert "Report on state" in report(Path("run.jsonl").rename("state"))


@pytest.mark.parametrize(
    ("fun", "constraint", "notice", "sections"),
    [
        ([], 0, "No evaluation has finished yet", ["Summary"]),
        ([np.nan] * 3, 0, "Every evaluation has failed", ["Summary", "Failures"]),
        ([1, 2], 1, "No feasible point", ["Summary", "Convergence", "Which var", "The value"]),
    ],
)
@pytest.mark.parametrize("count", [1, 2])
def test_a_run_without_an_answer_says_so(fun, constraint, notice, sections, count, write, report):
    values = fun if count == 1 else np.c_[fun, fun]
    lines = {"constraints": [[constraint]] * len(fun)}
    write(range(1, len(fun) + 1), values, lines, direction=["minimize"] * count, n_constraints=1)
    html = report()
    assert f'<p class="notice">{notice}' in html and "best point" not in html.lower()
    titles = re.findall("<h2>(.*?)</h2>", html)
    assert len(titles) == len(sections) and all(map(str.startswith, titles, sections))


def test_each_variable_is_drawn_on_its_own_scale_where_it_is_active(write, report):
    variables = [
        {"name": "rate", "type": "real", "low": 1e-4, "high": 1, "log": True, "when": {}},
        {"name": "kernel", "type": "categorical", "choices": ["rbf", None], "when": {}},
        {"name": "degree", "type": "integer", "low": 2, "high": 5, "when": {"kernel": [1]}},
    ]
    x = [[1e-4, 0, 2], [1e-2, 1, 3], [1, 1, 5], [1, 0, 2]]
    write(x, [1, 3, 2, np.nan], variables=variables, direction="maximize")
    html = report()
    low, middle, high = dots(figure(html, "rate"))
    assert abs(low[0] + high[0] - 2 * middle[0]) <= 2 and middle[1] < high[1] < low[1]
    assert dots(figure(html, "rate"), "answer large").tolist() == [middle.tolist()]
    assert dots(figure(html, "rate"), "failed")[0, 0] == high[0]
    assert ">rbf</text>" in html and ">None</text>" in html
    assert len(dots(figure(html, "degree"))) == 2


def test_one_penalty_does_not_flatten_the_other_values(write, report):
    write(range(9), [*range(-8, 0), 1e30])
    assert np.ptp(dots(figure(report(), "x0"))[:8, 1]) > 100


def test_the_shares_are_those_of_the_variance(write, report):
    x = points(80, 4)
    write(x, 3 * x[:, 2] + x[:, 0])
    found = shares(report())
    assert list(found)[:2] == ["x2", "x0"]
    assert found == pytest.approx({"x2": 90, "x0": 10, "x1": 0, "x3": 0}, abs=4)


def test_a_category_and_its_dependent_variable_can_matter(write, report):
    variables = [
        {"name": "idle", "type": "real", "low": 0, "high": 10, "when": {}},
        {"name": "kind", "type": "categorical", "choices": ["a", "b"], "when": {}},
        {"name": "child", "type": "real", "low": 0, "high": 10, "when": {"kind": [1]}},
    ]
    x = points(80, 3)
    x[:, 1] = x[:, 1] > 5
    x[:, 2] *= x[:, 1]
    write(x, x[:, 2], variables=variables)
    found = shares(report())
    assert found["kind"] > found["child"] > 10 > 1 > found["idle"]


def test_no_shares_are_given_without_a_model_that_predicts(write, report):
    x, noise = points(60, 3), np.random.default_rng(1).normal(size=60)
    # Points close together predict one another, even where the function has no pattern.
    write(np.r_[x, x + 1e-4, x + 2e-4], np.tile(noise, 3))
    assert "The model fits too badly" in report() and not shares(report())
    write(x[:10], x[:10, 0])
    assert "it takes 15 that have a value and lie apart, and the run has 10" in report()
    write(x, np.ones(60))
    assert "The value is the same" in report()


@pytest.mark.parametrize(("count", "n_pairs"), [(2, 1), (3, 3), (6, 5)])
def test_a_front_is_drawn_for_pairs_of_objectives(count, n_pairs, write, report):
    fun = np.array([[1, 1], [2, 2], [1.5, 1]])[:, [0, 1] + [1] * (count - 2)]
    write(range(3), fun, direction=["minimize"] + ["maximize"] * (count - 1))
    html = report()
    assert len(re.findall(r"<figcaption>fun\d against", html)) == n_pairs
    first, second = dots(figure(html, "fun1 against fun0"), "answer")
    assert first[0] < second[0] and first[1] > second[1]


@pytest.mark.parametrize("fun", [[-1.7e308, 0, 1.7e308], [1, 5e-324, 0], [2, 1, -np.inf], [7] * 3])
def test_extreme_values_stay_inside_their_charts(fun, write, report):
    write([1, 2, 1e300], fun, bounds=[[None, None]])
    for shape in re.findall(' (?:d|points)="(.*?)"', report()):
        assert re.fullmatch(r"([MHVh ,]*\d{1,3}(\.\d)?)+", shape)


def test_a_long_run_gives_a_small_page_that_keeps_its_outliers(write, report):
    x = points(20_000, 2)
    fun = np.linspace(2, 1, len(x)) + x[:, 1] * (np.arange(len(x)) % 2)
    fun[12_345] = 25
    write(x, fun)
    html = report()
    drawn = dots(figure(html, "x0"))
    assert len(html) < 80_000 and MAX_DOTS / 4 < len(drawn) <= MAX_DOTS
    assert np.sum(drawn[:, 1] < 30) == 1


def curve(svg, style="colour0"):
    pairs = re.search(f'<g class="{style}".*?points="(.*?)"', svg)[1].split()
    return np.array([pair.split(",") for pair in pairs], dtype=float)


def test_a_constraint_has_shares_of_its_own_and_greys_the_slices(write, report):
    x = points(30, 2)
    write(x, x[:, 0], {"constraints": (x[:, 1:] - 5).tolist()}, n_constraints=1)
    html = report()
    assert shares(html.partition("For feasibility: constraint0")[2]) == {"x1": 100, "x0": 0}
    along = figure(html, "along x1")
    assert curve(along)[-1, 0] == curve(along, "reference")[0, 0] == pytest.approx(150, abs=15)
    assert "<polygon" in along and len(dots(figure(html, "predicted against measured"))) > 20


def test_a_slice_of_a_mixture_keeps_its_sum(write, report):
    x = 10 * np.random.default_rng(0).dirichlet([1, 1, 1], 25)
    write(x, x[:, 1] + x[:, 2] - 20, known=["x0 + x1 + x2 == 10"])
    along = slice_through(Snapshot(Path("run.jsonl")), 0, 0, "fun")
    assert along.mean == pytest.approx(-10 - along.x, abs=0.15)
    assert "Known constraints also limit x0, x1, x2" in report()


def test_a_front_marks_its_knee(write, report):
    write(range(4), [[0, 10], [1, 4], [5, 2], [10, 0]], direction=["minimize"] * 2)
    html = report()
    chart = figure(html, "fun1 against fun0")
    assert "<td>2 (knee)</td>" in html and re.findall('(?:after|before)">(.)', chart) == [*"1234"]
    assert dots(chart, "knee large").tolist() == [dots(chart, "answer")[1].tolist()]


def test_a_few_bad_values_do_not_flatten_the_good_ones(write, report):
    write(range(10), [*range(-8, 0), 60, 90])
    assert np.ptp(dots(figure(report(), "x0"))[:8, 1]) > 100
