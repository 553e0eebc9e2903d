"""Each rule of Nelder-Mead, against points worked out by hand."""

from collections import Counter
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optkit import NelderMead
from optkit._searches.simplex.restarts import Halfruns, Launcher
from optkit._searches.simplex.search import Simplex

SIMPLEX = NelderMead()._simplex_settings()


def bowl(x):
    return float(np.sum([1, 30] * (x - [0.3, -0.2]) ** 2))


@pytest.fixture
def start(make_context, answer):
    """Makes the simplex (0, 0), (1, 0), (0, 1), by default with the values 1, 2 and 3."""

    def make(values=(1, 2, 3), **settings):
        search = Simplex(make_context(2), replace(SIMPLEX, **settings), np.zeros(2), np.ones(2))
        assert answer(search, values).tolist() == [[0, 0], [1, 0], [0, 1]]
        return search

    return make


REFLECTED, EXPANDED, OUTSIDE, INSIDE = [1, -1], [1.5, -2], [0.75, -0.5], [0.25, 0.5]


@pytest.mark.parametrize(
    ("values", "asked", "kept"),
    [
        pytest.param([1.5], [REFLECTED], REFLECTED, id="reflection"),
        pytest.param([2], [REFLECTED], REFLECTED, id="a tie with the second worst"),
        pytest.param([0.5, 0.2], [REFLECTED, EXPANDED], EXPANDED, id="expansion"),
        pytest.param([0.5, 0.8], [REFLECTED, EXPANDED], EXPANDED, id="it need only beat the best"),
        pytest.param([0.5, 1], [REFLECTED, EXPANDED], REFLECTED, id="failed expansion"),
        pytest.param([2.5, 2.5], [REFLECTED, OUTSIDE], OUTSIDE, id="outside contraction"),
        pytest.param([4, 3], [REFLECTED, INSIDE], INSIDE, id="inside contraction"),
        pytest.param([inf, 0], [REFLECTED, INSIDE], INSIDE, id="failed reflection"),
    ],
)
def test_one_step(start, answer, values, asked, kept):
    search = start()
    assert [answer(search, value)[0].tolist() for value in values] == asked
    assert sorted(search.points.tolist()) == sorted([[0, 0], [1, 0], kept])
    assert search.steps == search.context.iterations == 1


@pytest.mark.parametrize(("values", "third"), [([4, 3.5], [0, 0.5]), ([2.5, 2.6], [0.5, -0.5])])
def test_a_failed_contraction_halves_the_simplex(start, answer, values, third):
    search = start()
    for value in values:
        answer(search, value)
    assert answer(search, [7, 0]).tolist() == [[0.5, 0], third]
    assert search.points.tolist() == [third, [0, 0], [0.5, 0]]
    assert (search.values, search.steps) == ([0, 1, 7], 1)


@pytest.mark.parametrize(("worst", "contraction"), [(3, OUTSIDE), (inf, INSIDE)])
def test_on_a_plateau_it_contracts(start, answer, worst, contraction):
    search = start([1, worst, worst])
    answer(search, worst)
    assert answer(search, 2)[0].tolist() == contraction


def test_reshaping_builds_a_fresh_simplex_of_the_old_size(start, answer):
    search = start(reshape_every=1)
    answer(search, 1.5)
    size = (np.sqrt(5) + np.sqrt(2) + np.sqrt(5)) / 9  # Of (0, 0), (1, 0) and (1, -1).
    assert_allclose(answer(search, [0, 5]), [[size, 0], [0, size]])
    assert_allclose(search.points, [[size, 0], [0, 0], [0, size]])
    assert search.steps == 1


def test_it_reshapes_at_every_multiple(start, answer):
    search, reshaped_at = start([bowl(x) for x in np.eye(3, 2, -1)], reshape_every=45), []
    while search.steps < 100:
        steps = search.steps
        if len(answer(search, bowl)) == 2 and search.steps == steps:
            reshaped_at.append(steps)
    assert reshaped_at == [45, 90]


@pytest.mark.parametrize(
    ("settings", "fun", "reason"),
    [
        ({"max_steps": 7}, bowl, "it has run out of steps"),
        ({}, bowl, "the step has vanished"),
        ({}, lambda x: 1 + bowl(x), "the values no longer differ"),
        ({}, lambda x: x[0], "the step grows without limit"),
    ],
)
def test_the_stops(start, answer, settings, fun, reason):
    search = start([fun(x) for x in np.eye(3, 2, -1)], **settings)
    while not search.stop:
        answer(search, fun)
    assert search.stop == reason
    assert (search.steps == 14) == bool(settings)
    assert search.ask(None) is None


def test_a_start_in_a_corner_steps_inwards(make_context, answer):
    corner = np.array([0.5, -0.5])
    search = Simplex(make_context(2, reach=0.5), SIMPLEX, corner, np.array([0.2, 3]))
    expected = [[0.5, -0.5], [0.3, -0.5], [0.5, 0.5]]
    assert_allclose(answer(search, [1, 2, 3]), expected)
    assert_allclose(search.points, expected)


def test_a_simplex_beyond_a_bound_is_replaced_by_its_mirror_image(make_context, answer):
    search = Simplex(make_context(2, reach=0.5), SIMPLEX, np.zeros(2), np.full(2, 0.1))
    answer(search, [1, 2, 3])
    search.vertices[:, 0] = 1.06 - search.vertices[:, 0]
    assert_allclose(answer(search, 1.5), [[0.1, -0.1]])
    assert_allclose(search.vertices, [[0, 0], [0.1, 0], [0.1, -0.1]], atol=1e-15)


def test_with_no_start_it_builds_on_the_best_told_point_and_does_not_pay_for_it(
    make_context, answer
):
    search = Simplex(make_context(2), SIMPLEX, None, np.ones(2))
    search.adopt(np.array([[9.0, 9], [4, 5]]), np.array([8.0, 1]))
    assert answer(search, [2, 3]).tolist() == [[5, 5], [4, 6]]
    assert (search.location.tolist(), search.best_value) == ([4, 5], 1)


def test_a_told_point_replaces_a_vertex_without_flattening_the_simplex(start):
    search = start()
    search.adopt(np.array([[0.5, 0.0]]), np.array([0.0]))  # On the edge opposite the worst.
    search.ask(None)
    assert search.points.tolist() == [[0.5, 0], [0, 0], [0, 1]]


def test_a_better_told_point_far_away_moves_the_simplex(start, answer):
    search = start()
    search.adopt(np.array([[50.0, 50], [-60, 9]]), np.array([0.0, 1.5]))
    answer(search, [1, 2])
    assert search.points.tolist() == [[50, 50], [51, 50], [50, 51]]


def make_halfruns(context, **settings):
    launch = Launcher(context, replace(SIMPLEX, min_size=1e-5), np.full(2, 0.2))
    return Halfruns(context, launch, replace(NelderMead()._halfrun_settings(), steps=3, **settings))


def test_one_halfrun_in_three_is_completed(make_context, answer):
    halfruns = make_halfruns(make_context(2))
    while len(halfruns.context.restarts) < 4:
        answer(halfruns, bowl)
    assert halfruns.completed == 4
    assert [part.steps for part in halfruns.waiting] == [6] * 5


def test_the_waiting_halfruns_are_dropped_in_the_end(make_context, answer):
    halfruns = make_halfruns(make_context(2), max_completed=3)
    while len(halfruns.context.restarts) < 3:
        answer(halfruns, bowl)
    assert (halfruns.completed, halfruns.waiting) == (0, [])


def test_the_choice_is_half_greedy_and_half_uniform(make_context):
    halfruns = make_halfruns(make_context(2))
    parts = [halfruns.launch() for _ in range(4)]
    for part, value in zip(parts, [3, 1, 2, 4], strict=True):
        part.values[0] = value
    chosen = Counter()
    for _ in range(2000):
        halfruns.waiting, halfruns.completed, halfruns.is_halfrun = parts.copy(), 1, False
        chosen[halfruns.successor()] += 1 / 2000
    assert_allclose([chosen[part] for part in parts], [1 / 8, 5 / 8, 1 / 8, 1 / 8], atol=0.03)


def test_a_search_that_waits_is_not_asked_again_until_it_is_told(monkeypatch):
    calls, ask = [], Simplex.ask
    monkeypatch.setattr(Simplex, "ask", lambda self, n: calls.append(self) or ask(self, n))
    opt = NelderMead(bounds=[(-5, 5)] * 2, random_state=0)
    X = np.vstack([opt.ask(1) for _ in range(600)])
    assert 600 <= len(calls) <= 3 * 600

    searches = list(dict.fromkeys(calls))
    for number in 70, 30:  # Each has handed out its three vertices.
        opt.tell(X[3 * number : 3 * number + 3], [1.0, 2.0, 3.0])
    for number in 30, 70:
        opt.ask(1)
        assert calls[-1] is searches[number]
