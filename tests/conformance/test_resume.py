"""Runs that go on from their data, because they cannot be replayed."""

import json
import logging
import warnings

import numpy as np
import pytest

from optkit import Integer, Real, read_checkpoint
from optkit._core.stages.noise import successive_halving


def bowl(x):
    return float((x[0] - 1) ** 2 + 30 * (x[0] + x[1]) ** 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def spoil(path, keep=None):
    """Change the last digits of the points, as another processor would. Returns those points."""
    header, *lines = map(json.loads, path.read_text().splitlines())
    lines = lines[:keep]
    for line in lines[2:]:
        line["x"] = [number * (1 - 1e-15) for number in line["x"]]
    path.write_text("".join(json.dumps(line) + "\n" for line in [header, *lines]))
    return [line["x"] for line in lines]


def test_a_rebuilt_run_warns_once_repeats_nothing_and_goes_on(make, record, path, caplog):
    caplog.set_level(logging.INFO, "optkit")
    whole = make(max_evals=3000, target=1e-12).minimize(bowl, checkpoint=path)
    stored, f = spoil(path, keep=whole.nfev // 2), record(bowl)
    with pytest.warns(RuntimeWarning, match="rebuilt") as caught:
        resumed = make(max_evals=3000, target=1e-12).minimize(f, checkpoint=path)
    assert len(caught) == 1
    assert f"Took over {len(stored)} evaluations" in caplog.text
    assert not any(x in stored for x in f.X.tolist())
    assert resumed.nfev == len(stored) + len(f.X) == len(resumed.evaluations["fun"])
    assert resumed.fun <= 1e-12


@pytest.mark.parametrize(
    "limit", [{}, {"tol": 1e-5}, {"max_evals": 70}, {"max_iter": 5}, {"max_stall": 20}], ids=str
)
def test_a_finished_run_gives_its_answer_with_no_evaluation(make, path, limit):
    first = make(**limit).minimize(lambda x: 1 + bowl(x), checkpoint=path)
    spoil(path)
    again = make(**limit).minimize(pytest.fail, checkpoint=path)
    for key in "fun", "message", "nfev", "nit", "nfev_by_part", "found_by":
        assert again[key] == first[key]


@pytest.mark.parametrize("limit", [{"max_evals": 300}, {"target": 1.0}, {"max_iter": 12}], ids=str)
def test_a_finished_noisy_run_keeps_its_answer_in_a_later_release(make, path, monkeypatch, limit):
    rng = np.random.default_rng(0)
    first = make(noisy=True, **limit).minimize(
        lambda x: bowl(x) + rng.normal(0, 0.1), checkpoint=path
    )
    monkeypatch.setattr(successive_halving, "RACE", 0.3)
    again = make(noisy=True, **limit).minimize(pytest.fail, checkpoint=path)
    assert (again.x.tolist(), again.fun, again.fun_stderr) == (
        first.x.tolist(),
        first.fun,
        first.fun_stderr,
    )


def test_a_finished_run_goes_on_under_a_tighter_limit(make, path):
    loose = make(tol=1e-2).minimize(bowl, checkpoint=path)
    spoil(path)
    with pytest.warns(RuntimeWarning, match="rebuilt"):
        tight = make(tol=1e-7).minimize(bowl, checkpoint=path)
    assert tight.nfev > loose.nfev
    assert tight.fun < 1e-10


def test_wider_bounds_are_used_and_then_required(make, path):
    def far(x):
        return float(np.sum((x - 8) ** 2))

    make(max_evals=60).fit(far, checkpoint=path)
    wide = {"bounds": [(-5, 10)] * 2}
    assert make(max_evals=3000, target=1e-3, **wide).fit(far, checkpoint=path).fun_ <= 1e-3
    make(max_evals=3000, target=1e-3, **wide).fit(pytest.fail, checkpoint=path)
    with pytest.raises(ValueError, match=r"bounds\[0\] = \[-5.0, 10.0\]"):
        make().fit(pytest.fail, checkpoint=path)


def test_a_wider_named_space_is_used(make, path):
    def run(low, choices, **limits):
        space = {
            "c": choices,
            "r": Real(low, 1, log=True),
            "n": Integer(int(low * 1e3), 9, when={"c": "a"}),
        }
        opt = make(bounds=None, space=space, **limits)
        return opt.fit(lambda p: p["r"] + (p["c"] != "z"), checkpoint=path)

    run(5e-3, ["a", "b"], max_evals=30)
    assert run(1e-6, ["a", "b", "z"], max_evals=3000, target=1e-4).fun_ <= 1e-4
    with pytest.raises(ValueError, match=r"space\['c'\].choices"):
        run(1e-6, ["b", "a", "z"])


def test_more_workers_are_used(make, path):
    sizes = []

    class Map:
        _max_workers = 5

        def __call__(self, function, points):
            sizes.append(len(points))
            return map(function, points)

    make(max_evals=30).fit(bowl, checkpoint=path)
    make(max_evals=400).fit(bowl, checkpoint=path, workers=Map())
    assert {size % 5 for size in sizes[1:-1]} == {0}
    make(max_evals=410).fit(bowl, checkpoint=path)  # It replays, or a warning would fail it.


def test_a_run_whose_evaluations_all_raised_is_retried(make, path):
    with warnings.catch_warnings(action="ignore"):
        make(max_evals=20).fit(lambda x: {}["{typo}"], checkpoint=path, on_error="nan")
    stored = read_checkpoint(path)
    assert stored.failure == ["it raised KeyError('{typo}')"] * 20
    assert (stored.duration > 0).all()
    mended = make(max_evals=20).minimize(bowl, checkpoint=path, on_error="nan")
    assert (mended.nfev, mended.fun) == (20, make(max_evals=20).fit(bowl).fun_)


def test_a_run_whose_function_returned_nan_is_finished(make, path):
    make(max_evals=20).fit(lambda x: np.nan, checkpoint=path)
    assert make(max_evals=20).fit(pytest.fail, checkpoint=path).n_evals_ == 20


def test_told_points_are_not_asked_for(make, record):
    first, again = record(bowl), record(bowl)
    make(x0=[3, 3], max_evals=40).fit(first)
    opt = make(x0=[3, 3], max_evals=200, warm_start=True)
    for x, value in zip(first.X, first.values, strict=True):
        opt.tell(x, value)
    opt.fit(again)
    assert len(again.X) == 160
    assert not {x.tobytes() for x in first.X} & {x.tobytes() for x in again.X}


def test_a_tighter_tol_goes_on_by_replay(make, path):
    values = [make(tol=tol).minimize(bowl, checkpoint=path).fun for tol in (1e-2, 1e-4, 1e-7, 1e-7)]
    assert values[0] >= values[1] >= values[2] == values[3] < 1e-10


def test_wider_bounds_reopen_a_stalled_run(make, path):
    def far(x):
        return float(np.sum((x - 7) ** 2))

    make(max_stall=150).fit(far, checkpoint=path)
    assert make(max_stall=150, bounds=[(-10, 10)] * 2).fit(far, checkpoint=path).fun_ < 1


@pytest.mark.filterwarnings("ignore:.*rebuilt")
def test_a_new_x0_is_evaluated_first_and_followed_if_it_is_the_best(make, record, path):
    def two_basins(x):
        return min(bowl(x), float(np.sum((x + 4) ** 2)) - 9)

    make(x0=[1, -1], sigma0=0.1, max_evals=10).fit(two_basins, checkpoint=path)
    f = record(two_basins)
    opt = make(x0=[-4.5, -4], sigma0=0.1, max_evals=400).fit(f, checkpoint=path)
    assert f.X[0].tolist() == [-4.5, -4]
    assert opt.fun_ < -8.99


def test_a_noisy_run_is_not_reopened_as_an_exact_one(make, path):
    make(noisy=True, max_evals=20).fit(bowl, checkpoint=path)
    with pytest.raises(ValueError, match="has noisy=True"):
        make(max_evals=20).fit(bowl, checkpoint=path)


def test_a_table_of_evaluations_is_a_start_and_no_stall(make):
    X = np.vstack([[1.1, -1], np.random.default_rng(0).uniform(2, 5, (60, 2))])
    table = make().tell(X, [bowl(x) for x in X]).evaluations_
    opt = make(max_stall=30, warm_start=True).tell(table, table["fun"])
    assert not opt.done
    assert opt.fit(bowl).n_evals_ >= 61 + 30
