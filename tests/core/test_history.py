"""The history that searches read."""

import numpy as np
import pytest

from optkit._data import history as limits
from optkit._data.history import History
from optkit._space.domain import Domain


def make(dim=2, **options):
    return History(Domain(np.zeros(dim), np.ones(dim), np.full(dim, 0.5), np.zeros(dim)), **options)


@pytest.mark.parametrize("batch", [1, 7, 5000])
def test_it_keeps_the_latest_and_the_best_and_stays_small(batch):
    history, values = make(), np.random.default_rng(0).random((5000, 1))
    for first in range(0, len(values), batch):
        rows = values[first : first + batch]
        history.add(np.c_[rows, rows], rows, f"search {first}")
    rows = history.rows()
    assert len(rows.points) <= limits.SLACK * (limits.N_LATEST + limits.N_BEST)
    assert (rows.outputs == values[rows.numbers]).all()
    assert rows.proposers.tolist() == [f"search {n - n % batch}" for n in rows.numbers]
    assert (history.latest(limits.N_LATEST).outputs == values[-limits.N_LATEST :]).all()
    assert (history.best(limits.N_BEST).outputs == np.sort(values, axis=0)[: limits.N_BEST]).all()


def test_in_very_many_variables_it_keeps_fewer():
    history = make(100_000)
    for value in range(60):
        history.add(np.zeros((1, 100_000)), np.array([[value]], float))
    assert history.rows().points.size <= limits.SLACK * limits.MAX_NUMBERS
    assert history.best(1).numbers == [0]


def test_feasible_points_come_first_and_failures_last():
    history = make()
    history.constrain(1, 0.1)
    outputs = np.array([[np.nan, 0], [0, 2], [5, 0.05], [np.nan, 1], [4, -1]])
    history.add(np.zeros((5, 2)), outputs)
    assert history.best(5).numbers.tolist() == [4, 2, 3, 1, 0]


def test_with_several_objectives_the_front_comes_first():
    history = make(n_objectives=2)
    history.add(np.zeros((4, 2)), np.array([[1, 5], [np.nan] * 2, [0, 4], [9, 0]]))
    assert history.best(4).numbers.tolist() == [2, 3, 0, 1]


def test_a_pending_point_is_settled_by_its_evaluation():
    history, points = make(), np.array([[0.1, 0.2], [0.3, 0.4]])
    history.pending.add(points)
    history.add(points[:1], np.ones((1, 1)))
    assert (history.pending.points == points[1:]).all()
