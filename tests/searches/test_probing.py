"""The integer probes, around a search that does as it is told."""

from math import inf

import numpy as np
import pytest

from optkit._searches.base import ALL, Sequential
from optkit._searches.wrappers.integers import Probing, probed


class Stuck(Sequential):
    """Asks for the same points for ever."""

    def __init__(self, context, points):
        super().__init__(context)
        self.points = np.array(points, dtype=float)

    def propose(self):
        return self.points

    def update(self, points, values):
        pass


@pytest.fixture
def make(make_context):
    """Makes probes for one real variable and one integer from −3 to 3."""
    return lambda *points: Probing(Stuck(make_context(2, reach=3.5, grid=[0, 1]), points))


def asked(probing, answer, fun, steps):
    return [answer(probing, fun)[:, 1].tolist() for _ in range(steps)]


def test_only_integers_are_probed(make_context):
    search = Stuck(make_context(2), [[0, 0]])
    assert probed(search) is search


def test_neglected_neighbours_are_probed_ever_more_seldom(make, answer):
    batches = asked(make([0.5, 0.2]), answer, lambda x: x[1] ** 2, 60)
    assert [i for i, batch in enumerate(batches) if batch == [1, -1]] == [8, 8 + 17, 8 + 17 + 33]


def test_a_way_that_the_search_still_tries_is_not_probed(make, answer):
    batches = asked(make([0.5, 0.2], [0.5, 2]), answer, lambda x: x[1] ** 2, 8)
    assert [batch for batch in batches if batch != [0.2, 2]] == [[-1]]


def test_a_better_probe_is_adopted_and_followed_up_to_the_bound(make, answer):
    probing = make([0.5, 1])
    assert asked(probing, answer, lambda x: -x[1], 12)[8:] == [[2, 0], [3, 1], [2], [1]]
    injected = [(point.tolist(), value) for point, value in probing.search.injected]
    assert injected == [([0.5, 2], -2), ([0.5, 3], -3)]


def test_an_ended_search_has_ended_once_no_neighbour_is_better(make, answer):
    probing = make([0.5, 0])
    batch = probing.ask(None)
    probing.search.stop = "stuck"
    probing.tell(batch, ALL, np.ones(1))
    assert asked(probing, answer, lambda x: (x[1] - 1) ** 2, 1) == [[1, -1]]
    last = probing.ask(None)
    assert (probing.ask(None), probing.stop) == (None, None)
    probing.tell(last, ALL, np.ones(2))
    assert probing.stop == "stuck"


def test_nothing_is_probed_around_a_failure(make, answer):
    assert asked(make([0.5, 0.2]), answer, inf, 20) == [[0.2]] * 20


def test_a_search_that_is_ended_from_outside_is_probed_and_then_ends(make, answer):
    probing = make([0.5, 0])
    answer(probing, 0)
    probing.leaf.stop = "noise"
    assert asked(probing, answer, 1, 1) == [[1, -1]]
    assert probing.stop == "noise"
