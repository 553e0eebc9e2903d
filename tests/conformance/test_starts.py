"""Several starts and tiny ones, on every optimizer."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

STARTS = [[-4.1, 0.3], [3.1, 2.8], [0.0, -0.7]]


def two_wells(x):
    """Only the second start lies in the deeper one, which is narrow."""
    return min(np.sum((x + 2) ** 2) / 20, 3 * np.sum((x - 3) ** 2) - 1)


@pytest.mark.parametrize("seed", range(3))
def test_each_is_evaluated_once_and_the_search_goes_on_from_the_best(make, record, seed):
    fun = record(two_wells)
    make(x0=[*STARTS, STARTS[0]], sigma0=0.2, max_evals=15, random_state=seed).fit(fun)
    assert fun.X[:3].tolist() == STARTS
    assert len(np.unique(fun.X, axis=0)) == 15
    assert np.median(np.linalg.norm(fun.X[3:] - STARTS[1], axis=1)) < 1.5


def test_a_batch_may_be_larger_than_the_list(make):
    opt = make(x0=STARTS)
    X = opt.ask(8)
    assert X[:3].tolist() == STARTS
    opt.tell(X[::-1], [*map(two_wells, X[::-1])])
    assert len(np.unique(np.vstack([X, opt.ask(4)]), axis=0)) == 12


def test_those_that_were_told_are_left_out(make):
    assert make(x0=STARTS).tell(STARTS[1], 0.0).ask(2).tolist() == STARTS[::2]


def test_a_checkpoint_takes_further_starts(make, record, tmp_path):
    fun, path = record(), tmp_path / "run.jsonl"
    make(x0=STARTS[:2], max_evals=6).fit(fun, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="cannot be replayed"):
        make(x0=STARTS, max_evals=9).fit(fun, checkpoint=path)
    assert fun.X[[0, 1, 6]].tolist() == STARTS
    assert len(np.unique(fun.X, axis=0)) == len(fun.X) == 9


@pytest.mark.parametrize(("limit", "n_allowed"), [(0, 2), (-4, 0)])
def test_keep_feasible_holds_for_them_too(make, record, limit, n_allowed):
    fun, rule = record(), LinearConstraint([1, 1], ub=limit, keep_feasible=True)
    make(x0=STARTS, max_evals=5).fit(fun, constraints=rule)
    assert fun.X[:n_allowed].tolist() == STARTS[::2][:n_allowed]
    assert len(fun.X) == 5
    assert fun.X.sum(axis=1).max() <= limit


UNITS = np.array([1.0, 1e-8, -1e-11])


def in_tiny_units(x):
    return float(np.sum(np.log1p((x / UNITS - [1.5, 3, 2]) ** 2)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bounds", [None, [(0, 3), (0, 1), (None, 0)]])
def test_a_tiny_start_sets_the_scale(make, record, bounds, seed):
    fun = record(in_tiny_units)
    opt = make(bounds=bounds, x0=UNITS, max_evals=16, random_state=seed).fit(fun)
    assert fun.X[0].tolist() == UNITS.tolist()
    assert opt.result_.nfev_by_part["scale probes"] == 5
    assert len(np.unique(fun.X, axis=0)) == 16
    assert 0.1 < np.abs(fun.X[5:] / UNITS - 1)[:, 1:].max() < 1e4


@pytest.mark.parametrize(
    "fun", [lambda x: np.sum((x - 3) ** 2), lambda x: np.sum(x - np.log(x))], ids=["bowl", "log"]
)
def test_a_start_that_stands_for_zero_costs_only_the_probes(make, record, fun):
    params, plain, probed = {"bounds": [(1e-12, 5)] * 2, "x0": [1e-9, 1]}, record(fun), record(fun)
    make(**params, init_bounds=params["bounds"], max_evals=14).fit(plain)
    make(**params, max_evals=16).fit(probed)
    assert np.delete(probed.X, [1, 2], axis=0)[:4].tolist() == plain.X[:4].tolist()


@pytest.mark.parametrize("seed", [0, 1], ids=["replayed", "rebuilt"])
@pytest.mark.parametrize("n_before", [3, 8])
@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_the_scale_outlasts_a_checkpoint(make, record, tmp_path, n_before, seed):
    fun, path, params = record(in_tiny_units), tmp_path / "run.jsonl", {"bounds": None, "x0": UNITS}
    make(**params, max_evals=n_before).fit(fun, checkpoint=path)
    make(**params, max_evals=12, random_state=seed).fit(fun, checkpoint=path)
    assert len(np.unique(fun.X, axis=0)) == len(fun.X) == 12
    assert np.abs(fun.X[8:] / UNITS).max() < 1e4


def test_the_scale_is_found_in_batches_and_under_known_constraints(make):
    space = {"r": (0, 3), "l": (0, None), "c": (None, 0), "kind": ["a", "b"]}
    x0 = [dict(zip(space, size * UNITS, strict=False)) for size in (1, 2)]
    opt = make(bounds=None, space=space, x0=x0, constraints="r ** 2 <= 5")
    for _ in range(2):
        points = opt.ask(8)
        X = np.array([[*point.values()][:3] for point in points])
        opt.tell(points, [*map(in_tiny_units, X)])
    assert np.median(np.abs(X / UNITS).max(axis=1)) < 1e4
