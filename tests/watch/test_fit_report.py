"""The report's section on a least-squares fit."""

import re

import numpy as np
import pytest

import optkit
from optkit._watch.report import write_report
from optkit._watch.snapshot import Snapshot


@pytest.mark.parametrize("length", [20, 1500])
def test_it_has_the_residuals_and_the_error_bars_of_the_result(length, tmp_path):
    t = np.linspace(0, 4, length)
    y = 3 * np.exp(-t) + 0.05 * np.cos(40 * t)
    fit = optkit.least_squares(
        lambda p: p["<height>"] * np.exp(-p["rate"] * t) - y,
        space={
            "<height>": (0.0, 9.0),
            "rate": optkit.Real(0.01, 100, log=True),
            "idle": (0.0, 1.0),
        },
        max_evals=40,
        checkpoint=tmp_path / "fit.jsonl",
        rng=0,
    )
    write_report(Snapshot(tmp_path / "fit.jsonl"), tmp_path / "fit.html")
    html = (tmp_path / "fit.html").read_text("utf-8")
    assert "<figcaption>residuals</figcaption>" in html and "<height>" not in html
    error = re.search(
        f"<td>rate</td><td>{fit.x[1]:.6g}</td><td>(.*?)<", html.split("Error bars")[1]
    )[1]
    assert float(error) == pytest.approx(fit.stderr[1], rel=0.01) and "not determined" in html
    assert f"<td>{fit.covariance[0, 1] / fit.stderr[:2].prod():+.2f}</td>" in html


def test_it_draws_the_fit_against_the_measurements(write, report):
    series = {"against": "time", "positions": [0, 1, 2], "deviations": [0.5] * 3}
    write(
        np.array([[1.0]]),
        [2.0],
        {"residuals": [[0, 0, 0, 0, 0, 2]]},
        squares={"loss": "linear", "f_scale": 1.0},
        measured=[series | {"name": name, "values": [3, 5, 4]} for name in ("heat", "light")],
    )
    for name, ends_level in ("heat", False), ("light", True):  # At 4 + 2 × 0.5.
        line = re.search(f'<figcaption>{name}<.*?polyline points="(.*?)"', report())[1]
        heights = [point.split(",")[1] for point in line.split()]
        assert (heights[1] == heights[2]) == ends_level
