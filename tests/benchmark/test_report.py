"""The HTML page."""

import os
import re
import shutil
import subprocess
from html import escape
from pathlib import Path

import numpy as np
import pytest

from optkit import benchmark
from optkit.benchmark import _cocopp
from optkit.benchmark._report.sections import _distribution

SAMPLE = Path(__file__).parents[1] / "formats" / "benchmark-v1"
ODD_NAME = '<img src="x"> & co'


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A finished run, an interrupted one with an odd name, and one without our manifest."""
    root = tmp_path_factory.mktemp("runs")
    settings = {"functions": [1, 6], "dimensions": [2, 5], "instances": [1, 2], "workers": 1}
    benchmark.run("cma-es", folder=root / "cma", budget=200, **settings)
    benchmark.run("random-search", folder=root / "odd", name=ODD_NAME, budget=20, **settings)
    (root / "odd" / "bbobexp_f6_DIM5.info").unlink()
    shutil.copytree(root / "cma", root / "theirs", ignore=shutil.ignore_patterns("*.json"))
    return root


@pytest.fixture(scope="module")
def page(data):
    return benchmark.report(data, data / "page.html")


def scores(html):
    body = re.search('<tbody class="scores">(.*?)</tbody>', html)[1]
    rows = [re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in body.split("</tr>")[:-1]]
    texts = [[re.sub("<.*?>", " ", cell).split() for cell in row] for row in rows]
    return {" ".join(label): list(map(" ".join, cells)) for label, *cells in texts}


def test_the_page_has_the_scores_of_ours_theirs_and_the_reference(data, page):
    table = scores(page.read_text("utf-8"))
    ours = benchmark.load(data / "cma")
    assert table["cma-es"] == table["theirs"] == [f"{ours.score(d):,.0f}" for d in (2, 5)]
    assert 2 < float(table["best2009"][1]) < ours.score(5)
    assert table[f"{escape(ODD_NAME)} interrupted"][1].endswith("on only 1 function")


def test_the_page_is_self_contained_and_escapes_names(page):
    html = page.read_text("utf-8")
    assert "<img" not in html
    assert "http" not in html
    assert f"{escape(ODD_NAME)} was interrupted: 6 of 8 trials" in html


def test_the_page_shows_each_budget_and_ranks_equal_ones_alone(data, page, tmp_path, monkeypatch):
    def is_ranked(html):
        return "<b>" in re.search('<tbody class="scores">(.*?)</tbody>', html)[1]

    html = page.read_text("utf-8")
    for budget in "200 × D", "20 × D", "at least 200 × D":
        assert f"<td>{budget}</td><td>1–2</td><td>0</td>" in html
    assert "to agree in budget," in html and not is_ranked(html)

    monkeypatch.setattr(_cocopp, "reference", lambda suite: None)
    settings = {"functions": [1, 6], "dimensions": 2, "budget": 200, "workers": 1}
    for name, change, ranked in [
        (None, {}, True),
        ("instances", {"instances": [1, 3]}, True),
        ("shift", {"shift": 0.1}, False),
    ]:
        folder = tmp_path / str(name)
        benchmark.run("random-search", folder=folder, **settings, **{"instances": [1, 2]} | change)
        html = benchmark.report([data / "cma", folder], tmp_path / "page.html").read_text("utf-8")
        assert re.findall(r"to agree in (\w+),", html) == ([name] if name else [])
        assert is_ranked(html) == ranked


def test_the_page_says_where_trials_shared_their_noise(tmp_path, monkeypatch):
    monkeypatch.setattr(_cocopp, "reference", lambda suite: None)
    page = benchmark.report(SAMPLE.with_name("benchmark-v1-noisy"), tmp_path / "page.html")
    assert "the same noise" in page.read_text("utf-8")


def test_a_distribution_counts_trials_and_targets_up_to_the_longest_trial():
    series = benchmark.load(SAMPLE)._series[1, 2]  # reaches 5 after 5 and 1, 1 after none and 1
    shares = _distribution({1: series}, {1: [5, 1]}, np.array([1, 4, 5, 6, 7]))
    np.testing.assert_equal(shares, [0.5, 0.5, 0.75, 0.75, np.nan])


def test_a_folder_without_data_gets_a_clear_message(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        benchmark.report(tmp_path / "nowhere")
    with pytest.raises(ValueError, match="holds no COCO data"):
        benchmark.report(tmp_path)
    (tmp_path / "manual.info").write_text("This is a GNU manual.")
    with pytest.raises(ValueError, match="holds no COCO data"):
        benchmark.report(tmp_path)


def test_cocopp_gets_each_solvers_folder(data, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(_cocopp, "reference", lambda suite: None)
    monkeypatch.setattr(_cocopp, "standard_report", lambda *arguments: asked.append(arguments))
    folders = [data / "cma", data / "odd"]
    benchmark.report([*folders, data / "cma"], tmp_path / "page.html", cocopp=tmp_path / "full")
    assert asked == [(folders, tmp_path / "full")]


CLICK = """<script>
document.querySelector('button[value="5"]').click();
document.querySelector(".legend [data-solver]").dispatchEvent(new Event("mouseenter"));
const shown = query => [...document.querySelectorAll(query)].filter(e => e.checkVisibility());
const solvers = shown("g:not(.dimmed)").filter(g => g.getBBox().width).map(g => g.dataset.solver);
document.title = [shown("h4").map(e => e.textContent), shown("svg").length, [...new Set(solvers)],
                  document.images.length].join("|");
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
def test_in_a_browser_a_click_shows_one_dimension_and_the_legend_one_solver(page, tmp_path):
    driven = tmp_path / "driven.html"
    driven.write_text(page.read_text("utf-8") + CLICK, "utf-8")
    command = [
        *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", driven.as_uri()),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root without it
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    # Three distributions and two scalings, drawn for the first solver alone.
    assert re.search("<title>(.*?)</title>", dom)[1] == "5-D,5-D|5|cma-es|0"
