"""A paper's experiment, and its comparison with published runs."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

from optkit import benchmark
from optkit.benchmark._papers import PAPERS
from optkit.benchmark._published import agreement

SMALL = {"functions": 1, "instances": [1, 2], "workers": 1}

# Replaces the network in cocopp's process, by a folder that stands for COCO's archive.
NO_NETWORK = """
import pathlib, shutil, urllib.request
def retrieve(url, file):
    shutil.copy(pathlib.Path(__file__).parent / "archive" / url.rpartition("/")[2], file)
urllib.request.urlretrieve = retrieve
"""


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(NO_NETWORK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    for home in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(home, str(tmp_path))
    return tmp_path / "archive"


def reproduce(**settings):
    return benchmark.reproduce("cma-es", **{"variants": "cma-IH"} | SMALL | settings)


def write_table(file, erts):
    header = "algorithm,function,dimension,1e1,1e0,1e-1,1e-2,1e-3,1e-5,1e-7"
    file.write_text(f"{header}\ncma-IH,1,5,{','.join(map(str, erts))}\nother,1,5{',1' * 7}")
    return file


def test_agreement_counts_the_cells_within_the_budget_and_caps_ours():
    published = {(1, 2): [10, 100, 20_001], (2, 2): [5000, np.inf, np.inf], (3, 2): [np.inf] * 3}
    ours = {(1, 2): [40, 50, 1], (2, 2): [np.inf] * 3, (3, 2): [1, 1, 1]}
    found = agreement(*({key: np.array(t[key]) for key in t} for t in (ours, published)), 2)
    assert found.ratio == pytest.approx((4 * 0.5 * 4) ** (1 / 3))
    assert found.by_function == pytest.approx({1: 2**0.5, 2: 4})
    assert found.within_factor_2 == 0.5


def test_a_function_without_published_runs_is_named(tmp_path):
    found = reproduce(published=write_table(tmp_path / "table.csv", [9] * 7), functions=[1, 5])
    assert found.notes == ["The published runs of cma-IH lack f5 in 5-D."]


def test_stopping_early_leaves_the_agreement_unchanged(tmp_path):
    ert = reproduce(published=[]).results["cma-IH"].ert[1, 5]
    table = write_table(tmp_path / "table.csv", [*(4 * ert[:4]), 50_001, np.inf, np.inf])
    found = reproduce(published=table, stop_early=True)
    assert found.agreement["cma-IH", 5].ratio == pytest.approx(0.25)
    assert np.isnan(found.results["cma-IH"].ert[1, 5]).tolist() == [False] * 4 + [True] * 3
    assert "agreement    0.25" in str(found)


def test_published_runs_can_be_a_folder(tmp_path):
    reproduce(variants=["cma-IH", "cma-NoIH"], published=[], folder=tmp_path / "runs")
    found = reproduce(variants=["cma-noih", "CMA-ESwM"], published=tmp_path / "runs")
    assert {key: one.ratio for key, one in found.agreement.items()} == {("cma-NoIH", 5): 1}
    assert found.notes == ["No published runs of CMA-ESwM were found."]


def test_published_runs_come_from_the_archive_by_name(archive, tmp_path):
    reproduce(published=[], folder=tmp_path / "runs")
    packed = Path(shutil.make_archive(tmp_path / "packed", "gztar", tmp_path / "runs"))
    archive.mkdir()
    entry = packed.rename(archive / "cma-IH_Author.tgz")
    digest = hashlib.sha256(entry.read_bytes()).hexdigest()
    entries = [("2023/cma-IH2_Author.tgz", digest, 1), (f"2023/{entry.name}", digest, 1)]
    (archive / "coco_archive_definition.txt").write_text(repr(entries))
    assert reproduce().agreement["cma-IH", 5].ratio == pytest.approx(1)


def test_without_a_network_it_says_so_and_prints_our_table():
    text = str(reproduce())
    assert "COCO's archive is out of reach" in text
    assert "cma-IH on bbob-mixint, 5-D" in text


def test_bad_choices_are_refused(tmp_path):
    table = write_table(tmp_path / "table.csv", [1] * 7)
    with pytest.raises(ValueError, match=r"paper must be among .*cma-es.*'cma'"):
        benchmark.reproduce("cma")
    with pytest.raises(ValueError, match=r"variants must be among cma-IH.*'IH'"):
        reproduce(variants="IH")
    with pytest.raises(ValueError, match=r"no runs of cma-NoIH .* it has cma-IH, other"):
        reproduce(variants="cma-NoIH", published=table)
    with pytest.raises(FileNotFoundError, match=r"'tabel\.csv' is no file"):
        reproduce(published="tabel.csv")


@pytest.mark.parametrize("name", PAPERS)
def test_every_variant_of_every_paper_runs(name):
    paper = PAPERS[name]
    settings = SMALL | {"functions": paper.quick_functions[0], "budget": 10}
    found = benchmark.reproduce(name, published=[], **settings)
    assert [one.n_trials for one in found.results.values()] == [2] * len(paper.variants)
