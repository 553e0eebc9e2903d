"""Several starts, on every optimizer."""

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
